"""The one or two substitutions that give a database peptide the mass of a precursor.

De novo sequencing needs a peak at nearly every cleavage. With a stretch to start from, the mass
that is missing already narrows a change down to a few dozen peptides, and the spectrum only has
to choose among those.
"""

from dataclasses import replace

import numpy as np

from dmss.arrays import Array, ranges, row_numbers
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import ISOBARIC_CODE, MASS_BY_CODE
from dmss.chem.rules import ModRules
from search.psms import Psms
from search.variants.homology import STANDARD_CODES, SUBSTITUTION_ODDS

WIDEST_FOR_PAIRS = 0.15  # Da; in a wider window hundreds of pairs fit any mass
LIKELY_ODDS = -3.2  # nats; the rarer two thirds of substitutions come only one at a time
_NEW_LETTERS = STANDARD_CODES[ord("I") != STANDARD_CODES]
_STRIDE = 4096.0  # Da between the peptides on one sorted axis; far more than any two changes


def substituted(forms: Psms, missing: Array, widths: Array, rules: ModRules) -> Psms:
    """The changed peptides that gain `missing` Da, to within `widths`.

    A residue with a variable modification stays as it is.
    """
    peptides = forms.peptides
    every_letter = PeptideBatch.unmodified(np.arange(128, dtype=np.uint8), np.array([0, 128]))
    fixed_mod = rules.fix(replace(every_letter, table=peptides.table)).mods
    shifts = np.array([mod.mass if mod else 0.0 for mod in peptides.table])
    mass = MASS_BY_CODE[:128] + shifts[fixed_mod]

    free = np.flatnonzero(peptides.mods == fixed_mod[peptides.letters])
    residue, choice = np.nonzero(ISOBARIC_CODE[peptides.letters[free], None] != _NEW_LETTERS)
    residue, new = free[residue], _NEW_LETTERS[choice]
    old, owner = peptides.letters[residue], row_numbers(peptides.offsets)[residue]
    gain = mass[new] - mass[old]

    single = np.flatnonzero(np.abs(gain - missing[owner]) <= widths[owner])
    pairs_up = (widths <= WIDEST_FOR_PAIRS) & (np.abs(missing) < _STRIDE / 4)
    likely = np.flatnonzero((SUBSTITUTION_ODDS[new, old] >= LIKELY_ODDS) & pairs_up[owner])
    first, second = (likely[edit] for edit in _pairs(owner[likely], gain[likely], missing, widths))
    in_order = residue[first] < residue[second]
    edits = np.hstack([[single, single], [first[in_order], second[in_order]]])  # (2, results)

    parents = owner[edits[0]]
    changed = forms.take(parents)
    at = residue[edits] - peptides.offsets[parents] + changed.peptides.offsets[:-1]
    changed.peptides.letters[at] = new[edits]
    changed.peptides.mods[at] = fixed_mod[new[edits]]
    return changed


def _pairs(owner: Array, gain: Array, missing: Array, widths: Array) -> tuple[Array, Array]:
    """All ordered pairs of one peptide's edits whose gains add up to what it is missing."""
    axis = owner * _STRIDE + gain
    order = np.argsort(axis, kind="stable")
    wanted = owner * _STRIDE + missing[owner] - gain
    low = np.searchsorted(axis[order], wanted - widths[owner])
    counts = np.searchsorted(axis[order], wanted + widths[owner], side="right") - low
    return np.repeat(np.arange(len(owner)), counts), order[ranges(low, counts)]
