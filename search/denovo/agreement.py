"""Where two sequences agree: a residue of the same mass, equally far from the N terminus."""

import numpy as np

from dmss.arrays import Array, row_cumsums, row_numbers, row_sums
from dmss.chem.batch import PeptideBatch

SAME_MASS = 0.005  # Da: I is L and deamidated N is D, but K is not Q


def same_peptides(a: PeptideBatch, b: PeptideBatch) -> Array:
    """(N,) bool, row by row."""
    same: Array = a.lengths == b.lengths
    a, b = a.take(same), b.take(same)
    differs = abs(a.residue_masses() - b.residue_masses()) >= SAME_MASS
    same[same] = row_sums(differs, a.offsets) == 0
    return same


def agreeing_residues(
    answers: PeptideBatch, truths: PeptideBatch, residue_error: float = SAME_MASS
) -> Array:
    """(R,) bool over the residues of `answers`; a place may be off by half a dalton.

    GASK against AGSK gives False, False, True, True.
    """
    if not len(truths.letters):
        return np.zeros(len(answers.letters), bool)
    masses, true_masses = answers.residue_masses(), truths.residue_masses()
    places, true_places = _places(masses, answers), _places(true_masses, truths)
    nearest = np.searchsorted(true_places, places - 0.5).clip(max=len(true_places) - 1)
    agrees: Array = abs(true_places[nearest] - places) < 0.5
    agrees &= abs(true_masses[nearest] - masses) < residue_error
    return agrees


def _places(masses: Array, peptides: PeptideBatch) -> Array:
    """Prefix masses, with the rows far apart on one axis."""
    places: Array = row_cumsums(masses, peptides.offsets) + 1e6 * row_numbers(peptides.offsets)
    return places
