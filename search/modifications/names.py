"""Unimod's modifications as names for mass shifts, and how common each is before a run says."""

from functools import cache, lru_cache

import numpy as np

from dmss.arrays import Array, ranges
from dmss.chem.batch import PeptideBatch
from dmss.chem.modifications import USUAL_SITES, Modification
from dmss.chem.rules import ModRule, ModRules
from dmss.chem.unimod import unimod_near
from search.candidates.sites import SiteMod

# Shares of the eligible sites that carry a modification: orders of magnitude, as open searches of
# tryptic digests report them. Every digest has these few, so they are searched for untold.
UBIQUITOUS = {
    ModRule.parse(text): rate
    for text, rate in {
        "Acetyl@Protein-N-term": 0.5,
        "Gln->pyro-Glu@N-term:Q": 0.1,
        "Glu->pyro-Glu@N-term:E": 0.01,
        "Ammonia-loss@N-term:C": 0.1,
        "Deamidated@N": 0.02,
        "Deamidated@Q": 0.003,
        "Oxidation@M": 0.1,
    }.items()
}
SEARCHED_RATE = 0.05  # what the user asks for is expected
COMMON_RATE = 3e-4  # on its usual sites
RATE_BY_CLASS = {"Post-translational": 1e-5, "Artefact": 1e-5, "Multiple": 1e-5}
RARE_RATE = 1e-6  # reagents and labels, which a sample has only if someone added them
_WIDEST = 2000.0  # Da


def usual_rate(site_mod: SiteMod) -> float:
    """A modification without a name is only ever searched for because it recurs."""
    rules = _rules_by_site()
    rates = [
        _catalogue()[rule]
        for each in (site_mod, site_mod.widened())
        for rule in rules.get(each, ())
    ]
    return max(rates, default=RARE_RATE if site_mod.modification.name else COMMON_RATE)


def rules_for(site_mod: SiteMod) -> list[ModRule]:
    """Unimod's rules for it, which may ask for a terminal residue; else one without conditions."""
    rules = _rules_by_site()
    known = rules.get(site_mod) or rules.get(site_mod.widened())
    return known or [site_mod.rule()]


def modification_of(mass: float, letter: str) -> Modification:
    """The commonest with this exact mass on this residue, or else one that is only a mass."""
    fitting = (
        rule.modification
        for rule in reversed(_catalogue())
        if rule.site() == letter and abs(rule.modification.mass - mass) < 1e-3
    )
    return next(fitting, Modification(round(mass, 4)))


@cache
def _rules_by_site() -> dict[SiteMod, list[ModRule]]:
    rules: dict[SiteMod, list[ModRule]] = {}
    for rule in _catalogue():
        for each in SiteMod.of_rule(rule):
            rules.setdefault(each, []).append(rule)
    return rules


@cache
def _catalogue() -> dict[ModRule, float]:
    """From the rarest to the commonest. Unimod's substitutions are variants, and left out."""
    rates = {}
    for site in unimod_near(0, _WIDEST):
        if site.classification != "AA substitution" and (site.residues or site.terminus):
            rule = ModRule(site.modification, site.residues, site.terminus, site.protein_only)
            is_usual = (site.terminus or site.residues) in USUAL_SITES.get(site.modification, "")
            is_usual &= site.classification != "Isotopic label"
            rates[rule] = (
                COMMON_RATE if is_usual else RATE_BY_CLASS.get(site.classification, RARE_RATE)
            )
    return dict(sorted((rates | UBIQUITOUS).items(), key=lambda item: item[1]))


class ShiftNames:
    """The rules of Unimod, by the mass that they add to a peptide with its fixed modifications."""

    def __init__(self, fixed: ModRules) -> None:
        self._rules = fixed.offering(_catalogue())
        listed = self._rules.variable_mods
        shifts = np.array(
            [self._rules.shift(n, (r.residues or "A")[0]) for n, r in enumerate(listed)]
        )
        inside = np.flatnonzero(np.abs(shifts) > 0.1)
        self._numbers = inside[np.argsort(shifts[inside], kind="stable")]
        self._shifts = shifts[self._numbers]
        self._letters = np.array([ord(rule.residues[:1] or "\0") for rule in listed])
        self._sites = np.array([" nc".index(rule.terminus or " ") for rule in listed])
        self._protein_only = np.array([rule.protein_only for rule in listed])

    def place(self, peptides: PeptideBatch, numbers: Array, positions: Array) -> PeptideBatch:
        """Put one rule on each peptide. Only those that are used enter its table."""
        used, numbers = np.unique(numbers, return_inverse=True)
        chosen = tuple(self._rules.variable_mods[number] for number in used)
        rules = ModRules((), (), 0).offering(chosen)
        return rules.place(peptides, np.arange(len(peptides)), numbers, positions)

    def fitting(
        self, shifts: Array, widths: Array, letters: Array, termini: Array, protein_ends: Array
    ) -> tuple[Array, Array]:
        """The (row, rule number) pairs at which a rule has the shift and fits the residue.

        `termini` and `protein_ends` are (N, 2) bool: is the residue at the peptide's N and C
        terminus, and is that the protein's?
        """
        first = np.searchsorted(self._shifts, shifts - widths)
        counts = np.searchsorted(self._shifts, shifts + widths, side="right") - first
        rows = np.repeat(np.arange(len(shifts)), counts)
        numbers = self._numbers[ranges(first, counts)]
        fits = (self._letters[numbers] == 0) | (self._letters[numbers] == letters[rows])
        end = self._sites[numbers] - 1  # -1 for a side chain
        fits &= (end < 0) | termini[rows, end] & (
            protein_ends[rows, end] | ~self._protein_only[numbers]
        )
        return rows[fits], numbers[fits]


shift_names = lru_cache(maxsize=2)(ShiftNames)
