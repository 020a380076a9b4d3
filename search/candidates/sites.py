"""Where peptides carry modifications other than the fixed ones."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import RESIDUE_MASS
from dmss.chem.modifications import Modification
from dmss.chem.rules import ModRule, ModRules
from dmss.columns import Columns

TERMINI = ("N-term", "Protein-N-term", "C-term", "Protein-C-term")


class SiteMod(NamedTuple):
    """A modification on one kind of site."""

    modification: Modification
    site: str  # a residue's letter, or one of TERMINI

    @classmethod
    def of_rule(cls, rule: ModRule) -> list["SiteMod"]:
        """A modification that stacks on a label counts as its own part."""
        own = (rule.modification.parts or (rule.modification,))[-1]
        if not rule.terminus:
            return [cls(own, letter) for letter in rule.residues or RESIDUE_MASS]
        return [cls(own, TERMINI[2 * (rule.terminus == "c") + rule.protein_only])]

    def rule(self) -> ModRule:
        if self.site not in TERMINI:
            return ModRule(self.modification, self.site)
        terminus: Literal["n", "c"] = "n" if self.site.endswith("N-term") else "c"
        return ModRule(self.modification, "", terminus, self.site.startswith("Protein"))

    def widened(self) -> "SiteMod":
        """A protein's terminus is a peptide's too."""
        return SiteMod(self.modification, self.site.removeprefix("Protein-"))


@dataclass(frozen=True, eq=False)
class Sites(Columns):
    row: Array  # of the peptide
    position: Array  # of the residue, from 0
    number: Array  # into the list of `SiteMod` that comes with the table


def variable_sites(
    peptides: PeptideBatch, protein_ends: Array, rules: ModRules
) -> tuple[Sites, list[SiteMod]]:
    """`protein_ends` is (N, 2) bool: does each peptide start, and end, its protein?"""
    at, every = np.flatnonzero(peptides.mods), np.arange(len(peptides))
    owners = np.searchsorted(peptides.offsets, at, side="right") - 1
    rows = np.concatenate([owners, every, every])
    places = np.concatenate([at - peptides.offsets[owners], 0 * every, peptides.lengths - 1])
    mods = np.concatenate([peptides.mods[at], peptides.n_term, peptides.c_term]).astype(np.int64)
    codes = np.concatenate([peptides.letters[at], protein_ends[:, 0], 2 + protein_ends[:, 1]])
    keys, numbers = np.unique((mods * 128 + codes)[mods > 0], return_inverse=True)

    fixed = {each for rule in rules.fixed_mods for each in SiteMod.of_rule(rule)}
    found = []
    for mod, code in zip(*np.divmod(keys, 128), strict=True):
        whole, site = peptides.table[mod], TERMINI[code] if code < len(TERMINI) else chr(code)
        assert whole is not None
        found.append(SiteMod((whole.parts or (whole,))[-1], site))
    is_variable = np.array([not {each, each.widened()} & fixed for each in found], bool)
    variable = [each for each, kept in zip(found, is_variable, strict=True) if kept]
    sites = Sites(rows[mods > 0], places[mods > 0], (np.cumsum(is_variable) - 1)[numbers])
    return sites.take(is_variable[numbers]), variable


def is_searched(site_mods: list[SiteMod], rules: ModRules) -> Array:
    """Bool: which of them the user's variable modifications allow."""
    allowed = {each for rule in rules.variable_mods for each in SiteMod.of_rule(rule)}
    return np.array([bool({each, each.widened()} & allowed) for each in site_mods], bool)
