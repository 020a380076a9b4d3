"""Reads the b and y intensities of known peptides out of peak lists."""

import numpy as np

from dmss.arrays import Array, ranges, row_numbers
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import NO_LOSSES, IonLayout
from dmss.chem.tolerance import Tolerance
from dmss.io.spectra import SpectrumBatch


def observed_ions(
    spectra: SpectrumBatch,
    peptides: PeptideBatch,
    charges: Array,
    tolerance: Tolerance,
    layout: IonLayout = NO_LOSSES,
) -> Array:
    """The (R, K) ion array of peptide i in spectrum i: each ion's highest peak within tolerance.

    An ion without a peak is 0, and an impossible one -1. So is a loss whose peak an intact ion
    explains: its own height is unknown.
    """
    possible = layout.possible_ions(peptides, charges)
    residues, columns = np.nonzero(possible)
    mz = layout.fragment_mz(peptides)[possible]
    width = tolerance.width(mz)
    # Laying the spectra end to end on one m/z axis lets one binary search serve them all.
    stride = max(spectra.mz.max(initial=0), mz.max(initial=0)) + np.max(width, initial=0) + 1
    axis = spectra.mz + stride * row_numbers(spectra.offsets)
    centres = mz + stride * row_numbers(peptides.offsets)[residues]
    first = np.searchsorted(axis, centres - width)
    counts = np.searchsorted(axis, centres + width, side="right") - first
    heights = np.zeros(len(mz), np.float32)
    owners, peaks = np.repeat(np.arange(len(mz)), counts), ranges(first, counts)
    np.maximum.at(heights, owners, spectra.intensity[peaks])
    is_intact = columns[owners] < len(NO_LOSSES)
    is_explained = np.zeros(len(axis), bool)
    is_explained[peaks[is_intact]] = True
    heights[owners[~is_intact & is_explained[peaks]]] = -1
    ions = np.full(possible.shape, -1, np.float32)
    ions[possible] = heights
    return ions
