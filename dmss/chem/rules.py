"""Fixed and variable modifications: where they may sit, and every form that they give."""

import re
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from math import comb
from typing import Literal

import numpy as np

from dmss.arrays import Array, ranges, row_numbers
from dmss.chem.batch import ModTable, PeptideBatch
from dmss.chem.masses import RESIDUE_MASS, composition_mass, parse_formula
from dmss.chem.modifications import C_TERM, N_TERM, Modification
from dmss.chem.notation import MAX_SHIFT, parse_modification
from dmss.errors import InputError

MAX_COMBINATIONS = 256  # multisets of variable modifications
MAX_FORMS = 20_000_000  # modified forms of one batch

_LOSS = re.compile(r"\s*/\s*loss\s*[:=]\s*", re.IGNORECASE)
_SITE = re.compile(r"(protein[ _-]?)?([nc])[ _-]?term(?:[: ]([a-z]+))?", re.IGNORECASE)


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
        rule = cls._parse_without_loss(text)
        if not loss:
            return rule
        return replace(rule, modification=replace(rule.modification, loss=_parse_loss(loss[0])))

    @classmethod
    def _parse_without_loss(cls, text: str) -> "ModRule":
        found = (
            re.fullmatch(r"(?P<what>.+)@(?P<where>.+)", text)
            or re.fullmatch(r"(?P<what>.+) \((?P<where>.+)\)", text)
            or re.fullmatch(r"(?P<where>[A-Z]+)\[(?P<what>.+)\]", text)
        )
        if not found:
            raise InputError(f"{text!r} needs a site, as in Oxidation@M or Acetyl@N-term")
        end = _SITE.fullmatch(found["where"].strip())
        residues = ((end[3] or "") if end else found["where"].strip()).upper()
        if not set(residues) <= set(RESIDUE_MASS) or not (end or residues):
            raise InputError(
                f"the site of {text!r} is not residue letters, N-term, C-term or Protein-N-term"
            )
        what = re.sub(r"^(?=[\d.]+$)", "+", found["what"].strip())  # a bare number is a shift
        if not end:
            return cls(parse_modification(what, residues), residues)
        if end[2].lower() == N_TERM:
            return cls(parse_modification(what, residues + N_TERM), residues, "n", bool(end[1]))
        return cls(parse_modification(what, residues + C_TERM), residues, "c", bool(end[1]))

    def allowed_letters(self) -> Array:
        """(256,) bool by ASCII code."""
        return np.array([not self.residues or chr(code) in self.residues for code in range(256)])


def _parse_loss(text: str) -> float:
    is_mass = re.fullmatch(r"-?(\d+\.?\d*)", text.strip())
    loss = float(is_mass[1]) if is_mass else composition_mass(parse_formula(text))
    if not 0 <= loss <= MAX_SHIFT:
        raise InputError(f"the neutral loss {text[:40]!r} is not from 0 to {MAX_SHIFT:g} Da")
    return loss


@dataclass(frozen=True)
class ModRules:
    """A variable modification takes the place of a fixed one on the same site."""

    fixed_mods: tuple[ModRule, ...]
    variable_mods: tuple[ModRule, ...]
    max_variable_mods: int

    def __post_init__(self) -> None:
        if self.max_variable_mods < 0:
            raise InputError("max_variable_mods cannot be negative")
        count = comb(len(self.variable_mods) + self.max_variable_mods, self.max_variable_mods)
        if count > MAX_COMBINATIONS:
            raise InputError(
                f"variable_mods and max_variable_mods={self.max_variable_mods} give {count:,} "
                f"combinations, over the limit of {MAX_COMBINATIONS}: lower one of them"
            )
        for number, rule in enumerate(self.fixed_mods):
            for other in self.fixed_mods[:number]:
                overlap = (rule.allowed_letters() & other.allowed_letters()).any()
                if rule.terminus == other.terminus and overlap:
                    raise InputError("fixed_mods puts two modifications on one site")

    @property
    def table(self) -> ModTable:
        rules = self.fixed_mods + self.variable_mods
        return (None, *dict.fromkeys(rule.modification for rule in rules))

    def combinations(self) -> list[tuple[int, ...]]:
        """Every multiset of `variable_mods` numbers that one peptide may carry, smallest first."""
        numbers = range(len(self.variable_mods))
        sizes = range(self.max_variable_mods + 1 if numbers else 1)
        return [chosen for size in sizes for chosen in combinations_with_replacement(numbers, size)]

    def fix(self, peptides: PeptideBatch, protein_ends: Array | None = None) -> PeptideBatch:
        """Put the fixed modifications on every site that is still free.

        `protein_ends` is (N, 2) bool: does the peptide start, and does it end, its protein?
        """
        table = peptides.table + tuple(mod for mod in self.table if mod not in peptides.table)
        slots = _Slots(replace(peptides, table=table), protein_ends)
        for rule in self.fixed_mods:
            at = slots.matching(rule)
            slots.mods[at[slots.mods[at] == 0]] = table.index(rule.modification)
        return slots.batch()

    def expand(
        self, peptides: PeptideBatch, protein_ends: Array | None = None
    ) -> tuple[PeptideBatch, Array]:
        """All forms of unmodified peptides, in their order, and the row that each came from."""
        fixed = self.fix(peptides, protein_ends)
        slots = _Slots(fixed, protein_ends)
        option_slot, option_mod = self._options(slots, fixed.table)
        parents, chosen = self._choices(option_slot, slots.offsets)
        forms = _Slots(fixed.take(parents), None)
        rows, columns = np.nonzero(chosen >= 0)
        options = chosen[rows, columns]
        shift = forms.offsets[rows] - slots.offsets[parents[rows]]
        forms.mods[option_slot[options] + shift] = option_mod[options]
        return forms.batch(), parents

    def _options(self, slots: "_Slots", table: ModTable) -> tuple[Array, Array]:
        """The distinct (slot, modification) pairs that would change a peptide, by slot."""
        keys = [np.empty(0, np.int64)]
        for rule in self.variable_mods:
            at, number = slots.matching(rule), table.index(rule.modification)
            keys.append(at[slots.mods[at] != number] * len(table) + number)
        return np.divmod(np.unique(np.concatenate(keys)), len(table))

    def _choices(self, option_slot: Array, offsets: Array) -> tuple[Array, Array]:
        """Each round gives every form of the last round one more option, further to the right."""
        bounds = np.searchsorted(option_slot, offsets)
        after = np.searchsorted(option_slot, option_slot, side="right")
        parents, first = np.arange(len(offsets) - 1), bounds[:-1]
        depth = min(self.max_variable_mods, int(np.diff(bounds).max(initial=0)))
        chosen = np.full((len(parents), depth), -1)
        rounds = [(parents, chosen)]
        for column in range(depth):
            counts = bounds[parents + 1] - first
            if counts.sum() > MAX_FORMS:
                raise InputError("too many modified forms: lower max_variable_mods")
            options = ranges(first, counts)
            parents, chosen = np.repeat(parents, counts), np.repeat(chosen, counts, axis=0)
            chosen[:, column], first = options, after[options]
            rounds.append((parents, chosen))
        parents, chosen = (np.concatenate(part) for part in zip(*rounds, strict=True))
        order = np.argsort(parents, kind="stable")
        return parents[order], chosen[order]


class _Slots:
    """The modifications of a batch in one array: N terminus, residues, C terminus, and so on."""

    def __init__(self, peptides: PeptideBatch, protein_ends: Array | None) -> None:
        self._peptides = peptides
        self._ends = np.zeros((len(peptides), 2), bool) if protein_ends is None else protein_ends
        self.offsets = peptides.offsets + 2 * np.arange(len(peptides) + 1)
        self._residues = np.arange(len(peptides.letters)) + 2 * row_numbers(peptides.offsets) + 1
        self.mods = np.empty(self.offsets[-1], np.uint16)
        self.mods[self._residues] = peptides.mods
        self.mods[self.offsets[:-1]] = peptides.n_term
        self.mods[self.offsets[1:] - 1] = peptides.c_term

    def matching(self, rule: ModRule) -> Array:
        allowed = rule.allowed_letters()[self._peptides.letters]
        if not rule.terminus:
            found: Array = self._residues[allowed]
            return found
        side, bounds = int(rule.terminus == C_TERM), self._peptides.offsets
        fits = allowed[bounds[1:] - 1 if side else bounds[:-1]]
        if rule.protein_only:
            fits &= self._ends[:, side]
        slots: Array = (self.offsets[1:] - 1 if side else self.offsets[:-1])[fits]
        return slots

    def batch(self) -> PeptideBatch:
        return replace(
            self._peptides,
            mods=self.mods[self._residues],
            n_term=self.mods[self.offsets[:-1]],
            c_term=self.mods[self.offsets[1:] - 1],
        )
