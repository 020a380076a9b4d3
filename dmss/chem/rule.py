"""One modification with its sites, as a user writes it in the settings."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from dmss.arrays import Array
from dmss.chem.masses import RESIDUE_MASS, composition_mass, parse_formula
from dmss.chem.modifications import C_TERM, CYCLISING, N_TERM, USUAL_SITES, Modification
from dmss.chem.notation import MAX_SHIFT, parse_modification
from dmss.errors import InputError

_LOSS = re.compile(r"\s*/\s*loss\s*[:=]\s*", re.IGNORECASE)
_TERMINUS = re.compile(
    r"(?:(?P<first>[A-Z]+)\^)?"  # AlphaPept's Q^Any_N-term
    r"(?:(?P<protein>protein)[ _-]?|(?:any|peptide)[ _-]?)?"
    r"(?P<end>[nc])[ _-]?term(?:inus|inal)?(?:[: ](?P<last>[a-z]+))?",
    re.IGNORECASE,
)
# The signs of MSFragger and Sage, which agree where both use one.
_SIGNS = {
    "n^": "N-term", "c^": "C-term", "[^": "Protein-N-term", "]^": "Protein-C-term",
    "^": "N-term", "$": "C-term", "[": "Protein-N-term", "]": "Protein-C-term",
}  # fmt: skip


@dataclass(frozen=True)
class ModRule:
    """A modification and its sites."""

    modification: Modification
    residues: str  # on a terminus: what the terminal residue must be; empty for any
    terminus: Literal["", "n", "c"] = ""
    protein_only: bool = False

    @classmethod
    def parse(cls, text: str) -> "ModRule":
        """Read `Phospho@STY`, `+15.995@M`, `Acetyl@Protein-N-term` or `UNIMOD:28@N-term:Q`.

        `Oxidation (M)` and `M[UNIMOD:35]` are understood too. A neutral loss follows as a formula
        or a mass: `Sulfo@Y/loss:SO3`, or `Phospho@Y/loss:0` for none.
        """
        text, *loss = _LOSS.split(text, maxsplit=1)
        found = (
            re.fullmatch(r"(?P<what>.+)@(?P<where>.+)", text)
            or re.fullmatch(r"(?P<what>.+) \((?P<where>.+)\)", text)
            or re.fullmatch(r"(?P<where>[A-Z]+)\[(?P<what>.+)\]", text)
        )
        if not found:
            raise InputError(f"{text!r} needs a site, as in Oxidation@M or Acetyl@N-term")
        what = re.sub(r"^(?=[\d.]+$)", "+", found["what"].strip())  # a bare number is a shift
        rule = cls._at(what, _spelled_out(what, found["where"].strip()), text)
        if not loss:
            return rule
        return replace(rule, modification=replace(rule.modification, loss=_parse_loss(loss[0])))

    @classmethod
    def _at(cls, what: str, where: str, text: str) -> "ModRule":
        end = _TERMINUS.fullmatch(where)
        residues = ((end["first"] or end["last"] or "") if end else where).upper()
        if not set(residues) <= set(RESIDUE_MASS) or not (end or residues):
            raise InputError(
                f"the site of {text!r} is not residue letters, N-term, C-term or Protein-N-term"
            )
        if not end:
            modification = parse_modification(what, residues)
            # Only a peptide's first residue has the amine with which to close a ring.
            is_ring = modification in CYCLISING and what[0] not in "+-"
            return cls(modification, residues, "n" if is_ring else "")
        side: Literal["n", "c"] = "n" if end["end"].lower() == N_TERM else "c"
        return cls(parse_modification(what, residues + side), residues, side, bool(end["protein"]))

    def allowed_letters(self) -> Array:
        """(256,) bool by ASCII code."""
        allowed = np.full(256, not self.residues)
        allowed[list(self.residues.encode())] = True
        return allowed

    def site(self) -> str:
        """As the settings write it: `STY`, `N-term:Q` or `Protein-N-term`."""
        if not self.terminus:
            return self.residues
        end = f"{'Protein-' * self.protein_only}{self.terminus.upper()}-term"
        return f"{end}:{self.residues}" if self.residues else end


def _spelled_out(what: str, where: str) -> str:
    """Other engines write a terminus as a sign or a small letter, which is no residue."""
    if where in _SIGNS:
        return _SIGNS[where]
    if signed := re.fullmatch(r"([\^$\[\]])([A-Z]+)", where):
        return f"{_SIGNS[signed[1]]}:{signed[2]}"
    if re.fullmatch(r"(?:n[QEC])+", where):  # the residues that close a ring
        return f"N-term:{where[1::2]}"
    if _TERMINUS.fullmatch(where) or not (small := re.search(f"[{N_TERM}{C_TERM}]", where)):
        return where
    if where.islower() and where.isalpha():
        usual = USUAL_SITES.get(parse_modification(what, where.upper() + where), "")
        if small[0].upper() in usual and where.upper()[0] in usual:
            return where
        if where in (N_TERM, C_TERM) and where in usual:
            return f"{where}-term"
    end, others = f"{small[0].upper()}-term", re.sub("[^A-Za-z]|[nc]", "", where).upper()
    advice = f"{end}:{others} for a terminal {others}, two rules for either" if others else end
    raise InputError(
        f"the {small[0]!r} in {what}@{where} means different things to different engines; "
        f"write {advice}, or {small[0].upper()} for the residue"
    )


def _parse_loss(text: str) -> float:
    is_mass = re.fullmatch(r"-?(\d+\.?\d*)", text.strip())
    loss = float(is_mass[1]) if is_mass else composition_mass(parse_formula(text))
    if not 0 <= loss <= MAX_SHIFT:
        raise InputError(f"the neutral loss {text[:40]!r} is not from 0 to {MAX_SHIFT:g} Da")
    return loss
