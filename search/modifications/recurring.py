"""The shifts that recur in a run, as variable modifications to search for again."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement

import numpy as np

from dmss.arrays import Array
from dmss.chem.modifications import Modification
from dmss.chem.rules import ModRules
from search.candidates.sites import SiteMod, Sites
from search.modifications.names import UBIQUITOUS, rules_for
from search.psms import Psms

RECURRING_PEPTIDES = 3  # distinct ones; among a run's wrong hits, so many seldom share a shift
SAME_SHIFT = 0.008  # Da, as an Orbitrap measures a peptide
SITE_SHARE = 0.25  # of an unnamed shift's peptides, for a site to be one of its own
# These bound the time of the search, which tries each combination on each spectrum.
MOST_RULES, MOST_COMBINATIONS, MOST_ON_A_PEPTIDE = 16, 32, 4
_SITES_PER_LETTER = 0.7  # in an average peptide


def recurring_rules(hits: Psms, sites: Sites, site_mods: list[SiteMod], told: ModRules) -> ModRules:
    """The user's variable modifications, those of every digest, and the commonest of the `hits`."""
    hashes = hits.peptides.hashes()
    seen = np.unique(np.column_stack([sites.number.astype(np.uint64), hashes[sites.row]]), axis=0)
    counts = Counter({site_mods[n]: c for n, c in enumerate(np.bincount(seen[:, 0].astype(int)))})
    shifted = np.flatnonzero(hits.mass_shift)
    counts.update(
        dict(_unnamed(hits.take(shifted[np.unique(hashes[shifted], return_index=True)[1]])))
    )
    common = [each for each, count in counts.most_common(MOST_RULES) if count >= RECURRING_PEPTIDES]
    rules = dict.fromkeys(
        [*told.variable_mods, *UBIQUITOUS, *(r for each in common for r in rules_for(each))]
    )
    return told.offering(rules)


def likeliest_combinations(
    rules: ModRules, told: ModRules, rates: Callable[[list[SiteMod]], Array]
) -> list[tuple[int, ...]]:
    """Numbers into `rules.variable_mods`: each new rule alone, and the commonest of several."""
    listed = rules.variable_mods
    per_peptide = [
        rates(SiteMod.of_rule(rule)).sum()
        * (
            0.05
            if rule.protein_only or (rule.terminus and rule.residues)
            else 1
            if rule.terminus
            else _SITES_PER_LETTER
        )
        for rule in listed
    ]
    is_new = [rule not in told.variable_mods for rule in listed]
    commonest = np.argsort(per_peptide, kind="stable")[::-1][:MOST_RULES].tolist()
    several = [
        each
        for size in range(2, MOST_ON_A_PEPTIDE + 1)
        for each in combinations_with_replacement(commonest, size)
        if any(is_new[n] for n in each)
        and max(Counter(listed[n].terminus for n in each if listed[n].terminus).values(), default=0)
        < 2
    ]
    several.sort(key=lambda each: -np.prod([per_peptide[n] for n in each]))
    alone = [(number,) for number in np.flatnonzero(is_new).tolist()]
    return [*alone, *several[: max(MOST_COMBINATIONS - len(alone), 8)]]


def shift_clusters(shifts: Array) -> Iterator[Array]:
    """The rows of each group of equal shifts, from the largest group down."""
    order = np.argsort(shifts, kind="stable")
    ordered, is_free = shifts[order], np.ones(len(shifts), bool)
    low, high = np.searchsorted(ordered, [ordered - SAME_SHIFT, ordered + SAME_SHIFT])
    for centre in np.argsort(low - high, kind="stable"):
        if is_free[centre]:
            rows = low[centre] + np.flatnonzero(is_free[low[centre] : high[centre]])
            is_free[rows] = False
            yield order[rows]


def _unnamed(hits: Psms) -> Iterator[tuple[SiteMod, int]]:
    letters = hits.peptides.letters[hits.peptides.offsets[:-1] + hits.shift_site]
    for rows in shift_clusters(hits.mass_shift):
        modification = Modification(round(float(np.median(hits.mass_shift[rows])), 4))
        sites = ["N-term" if hits.shift_site[row] == 0 else chr(letters[row]) for row in rows]
        for site, count in Counter(sites).items():
            if count >= SITE_SHARE * len(rows):
                yield SiteMod(modification, site), count
