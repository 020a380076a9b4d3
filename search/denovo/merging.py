"""Merging the spectra of one precursor, as PEAKS did before sequencing."""

from dataclasses import replace

import numpy as np

from dmss.arrays import Array, row_numbers
from dmss.chem.tolerance import Tolerance
from dmss.io.skipped import Skipped
from dmss.io.spectra import SpectrumBatch
from search.matching.peaks import centre, from_unsorted


def leaders_of(files: Array, charge_masks: Array, precursor_mz: Array, within: float) -> Array:
    """For each spectrum, the row of the first spectrum of its group.

    A group shares a file and its stated charges, and spans at most `within` Da. Measuring from its
    lightest member keeps a dense run from chaining into one group.
    """
    highest_charge = np.log2(np.maximum(charge_masks, 2)).astype(np.int64)
    masses = precursor_mz * highest_charge
    order = np.lexsort((masses, charge_masks, files))
    leaders = np.empty(len(order), np.int64)
    changes = np.flatnonzero((np.diff(files[order]) != 0) | (np.diff(charge_masks[order]) != 0))
    for rows in np.split(order, changes + 1):
        ends, start = np.searchsorted(masses[rows], masses[rows] + within, side="right"), 0
        while start < len(rows):
            group = rows[start : ends[start]]
            leaders[group], start = group.min(), ends[start]
    return leaders


class Merger:
    """Joins spectra as they stream by. A group is given out with the last of its members."""

    def __init__(self, leaders: Array, tolerance: Tolerance) -> None:
        self._leaders, self._tolerance = leaders, tolerance
        self._last = np.zeros(len(leaders), np.int64)
        np.maximum.at(self._last, leaders, np.arange(len(leaders)))
        self._seen = 0
        self._waiting, self._waiting_rows = SpectrumBatch.concatenate([]), np.zeros(0, np.int64)

    def feed(self, batch: SpectrumBatch) -> tuple[SpectrumBatch, list[Skipped]]:
        """The groups that `batch` completes, and their members but the first."""
        spectra = SpectrumBatch.concatenate([self._waiting, batch])
        rows = np.append(self._waiting_rows, self._seen + np.arange(len(batch)))
        self._seen += len(batch)
        done = self._last[self._leaders[rows]] < self._seen
        self._waiting, self._waiting_rows = spectra.take(~done), rows[~done]
        return self._merged(spectra.take(done), self._leaders[rows[done]])

    def _merged(
        self, spectra: SpectrumBatch, leaders: Array
    ) -> tuple[SpectrumBatch, list[Skipped]]:
        _, firsts, groups = np.unique(leaders, return_index=True, return_inverse=True)
        owners = groups[row_numbers(spectra.offsets)]
        peaks = from_unsorted(owners, spectra.mz, spectra.intensity, len(firsts))
        peaks = centre(peaks, self._tolerance)
        merged = replace(
            spectra.take(firsts),
            mz=peaks.mz,
            intensity=peaks.intensity.astype(np.float32),
            offsets=peaks.offsets,
            precursor_mz=np.bincount(groups, spectra.precursor_mz) / np.bincount(groups),
        )
        absorbed = np.setdiff1d(np.arange(len(spectra)), firsts).tolist()
        reasons = (f"merged into spectrum {merged.index[groups[row]]}" for row in absorbed)
        return merged, list(map(spectra.skip, absorbed, reasons))
