"""Splits data by peptide, the same way in every file, process and release."""

import numpy as np

from dmss.arrays import Array, mix_bits, positions, row_sums
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import ISOBARIC_CODE


def held_out(peptides: PeptideBatch, share: float) -> Array:
    """(N,) bool: the validation peptides, about `share` of all.

    Only the letters count, with I = L, so all charges and modified forms of a peptide fall on one
    side. A smaller share picks a subset of what a larger one picks.
    """
    placed = positions(peptides.offsets) * 256 + ISOBARIC_CODE[peptides.letters]
    sums = row_sums(mix_bits(placed.view(np.uint64)).view(np.int64), peptides.offsets)
    uniform: Array = (mix_bits(sums.view(np.uint64)) >> 11) / 2**53
    return uniform < share
