"""b and y ions.

An ion array has the shape (R, 6), for the R residues of a `PeptideBatch`. Row i is the cleavage
after residue i, so the last row of a peptide is padding. For PEK:

    row 0    b1+ b1++ b1+++    y2+ y2++ y2+++
    row 1    b2+ b2++ b2+++    y1+ y1++ y1+++
    row 2    0   0    0        0   0    0
"""

import numpy as np

from dmss.arrays import Array, positions, row_cumsums
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import PROTON, WATER

ION_SERIES = ("b", "b", "b", "y", "y", "y")
ION_CHARGES = (1, 2, 3, 1, 2, 3)
ION_TYPES = len(ION_SERIES)


def fragment_mz(peptides: PeptideBatch) -> Array:
    """(R, 6) float64."""
    lengths = peptides.lengths
    last = peptides.offsets[1:][lengths > 0] - 1
    prefix = row_cumsums(peptides.residue_masses(), peptides.offsets)
    suffix = np.repeat(prefix[last], lengths[lengths > 0]) - prefix + WATER
    mz: Array = np.repeat(np.column_stack([prefix, suffix]), 3, axis=1) / ION_CHARGES + PROTON
    mz[last] = 0
    return mz


def ion_numbers(peptides: PeptideBatch) -> Array:
    """(R, 6): the 2 of b2 or y2."""
    before = positions(peptides.offsets) + 1
    after = np.repeat(peptides.lengths, peptides.lengths) - before
    return np.repeat(np.column_stack([before * (after > 0), after]), 3, axis=1)


def possible_ions(peptides: PeptideBatch, charges: Array) -> Array:
    """(R, 6) bool: real cleavages, at no higher charge than the precursor's."""
    possible: Array = np.repeat(charges, peptides.lengths)[:, None] >= np.array(ION_CHARGES)
    possible[peptides.offsets[1:][peptides.lengths > 0] - 1] = False
    return possible
