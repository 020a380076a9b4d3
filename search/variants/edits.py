"""The one or two substitutions that give a database peptide the mass of a precursor.

De novo sequencing needs a peak at nearly every cleavage. With a stretch to start from, the mass
that is missing already narrows a change down to a few dozen peptides, and the spectrum only has
to choose among those.
"""

from dataclasses import replace

import numpy as np

from dmss.arrays import Array, offsets_from, ranges, ranks_in_groups, row_numbers
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import ISOBARIC_CODE, MASS_BY_CODE
from dmss.chem.rules import ModRules
from search.psms import Psms
from search.variants.homology import STANDARD_CODES, SUBSTITUTION_ODDS

WIDEST_FOR_PAIRS = 0.15  # Da; in a wider window hundreds of pairs fit any mass
LIKELY_ODDS = -3.2  # nats; the rarer two thirds of substitutions come only one at a time
CHANGE_ODDS = -3.0  # nats for each change: a guess, which only orders a spectrum's variants
_NEW_LETTERS = STANDARD_CODES[ord("I") != STANDARD_CODES]


def substituted(
    forms: Psms, missing: Array, widths: Array, rules: ModRules, most: float = np.inf
) -> Psms:
    """The changed peptides that gain `missing` Da, to within `widths`: a spectrum's `most` likely.

    A residue with a variable modification stays as it is.
    """
    peptides = forms.peptides
    every_letter = PeptideBatch.unmodified(np.arange(128, dtype=np.uint8), np.array([0, 128]))
    fixed_mod = rules.fix(replace(every_letter, table=peptides.table)).mods
    shifts = np.array([mod.mass if mod else 0.0 for mod in peptides.table])
    mass = MASS_BY_CODE[:128] + shifts[fixed_mod]

    # The free residues, grouped by peptide and then by letter.
    free = np.flatnonzero(peptides.mods == fixed_mod[peptides.letters])
    letters = np.flatnonzero(np.bincount(peptides.letters[free]))
    groups = row_numbers(peptides.offsets)[free] * len(letters)
    groups += letters.searchsorted(np.arange(128))[peptides.letters[free]]
    sizes = np.bincount(groups, minlength=len(peptides) * len(letters))
    free, bounds = free[np.argsort(groups, kind="stable")], offsets_from(sizes)
    # There are few kinds of substitution, so those that fit are found before their places.
    old, new = np.nonzero(ISOBARIC_CODE[letters, None] != _NEW_LETTERS)
    new = _NEW_LETTERS[new]
    gains = mass[new] - mass[letters[old]]

    def placed(rows: Array, kinds: Array) -> tuple[Array, Array]:
        """Each place of each kind in its row: whose it is, and residue * 128 + new letter."""
        own = rows * len(letters) + old[kinds]
        which = np.arange(len(own)).repeat(sizes[own])
        return which, free[ranges(bounds[own], sizes[own])] * 128 + new[kinds[which]]

    single = np.sort(placed(*_fitting(gains, missing, widths))[1])
    likely = np.flatnonzero(SUBSTITUTION_ODDS[new, letters[old]] >= LIKELY_ODDS)
    one, other = (likely[each] for each in np.triu_indices(len(likely)))
    pair_widths = np.where(widths <= WIDEST_FOR_PAIRS, widths, -1)
    rows, pair = _fitting(gains[one] + gains[other], missing, pair_widths)
    which, first = placed(rows, one[pair])
    again, second = placed(rows[which], other[pair[which]])
    first, is_mixed = first[again], (one != other)[pair[which[again]]]
    is_kept = (first // 128 < second // 128) | (is_mixed & (first // 128 > second // 128))
    first, second = np.minimum(first, second)[is_kept], np.maximum(first, second)[is_kept]
    order = np.argsort(first * 2**16 + (second - first), kind="stable")
    residues, codes = np.divmod(np.hstack([[single, single], [first[order], second[order]]]), 128)

    parents = row_numbers(peptides.offsets)[residues[0]]
    odds = SUBSTITUTION_ODDS[codes, peptides.letters[residues]] + CHANGE_ODDS
    odds[1, : len(single)] = 0
    is_likely = ranks_in_groups(forms.spectrum[parents], odds.sum(axis=0)) < most
    parents, residues, codes = parents[is_likely], residues[:, is_likely], codes[:, is_likely]
    changed = forms.take(parents)
    at = residues - peptides.offsets[parents] + changed.peptides.offsets[:-1]
    changed.peptides.letters[at] = codes
    changed.peptides.mods[at] = fixed_mod[codes]
    return changed


def _fitting(gains: Array, missing: Array, widths: Array) -> tuple[Array, Array]:
    """Each peptide with each of the gains that it is missing, as numbers into both."""
    order = np.argsort(gains)
    low = gains[order].searchsorted(missing - widths)
    counts = (gains[order].searchsorted(missing + widths, side="right") - low).clip(0)
    return np.arange(len(missing)).repeat(counts), order[ranges(low, counts)]
