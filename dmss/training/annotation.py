"""Reads the b and y intensities of known peptides out of peak lists."""

import numpy as np

from dmss.arrays import Array, ranges, row_numbers
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import fragment_mz, possible_ions
from dmss.chem.tolerance import Tolerance
from dmss.io.spectra import SpectrumBatch


def observed_ions(
    spectra: SpectrumBatch, peptides: PeptideBatch, charges: Array, tolerance: Tolerance
) -> Array:
    """The (R, 6) ion array of peptide i in spectrum i: each ion's highest peak within tolerance.

    An ion without a peak is 0, and an impossible one -1.
    """
    possible = possible_ions(peptides, charges)
    mz = fragment_mz(peptides)[possible]
    width = tolerance.width(mz)
    # Laying the spectra end to end on one m/z axis lets one binary search serve them all.
    stride = max(spectra.mz.max(initial=0), mz.max(initial=0)) + np.max(width, initial=0) + 1
    axis = spectra.mz + stride * row_numbers(spectra.offsets)
    centres = mz + stride * row_numbers(peptides.offsets)[np.nonzero(possible)[0]]
    first = np.searchsorted(axis, centres - width)
    counts = np.searchsorted(axis, centres + width, side="right") - first
    heights = np.zeros(len(mz), np.float32)
    np.maximum.at(
        heights, np.repeat(np.arange(len(mz)), counts), spectra.intensity[ranges(first, counts)]
    )
    ions = np.full(possible.shape, -1, np.float32)
    ions[possible] = heights
    return ions
