"""Step 1 of PEAKS: peak centring, noise filtering, deisotoping and deconvolution."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dmss.arrays import Array, best_in_groups, offsets_from, ranks_in_groups, row_numbers, take_rows
from dmss.chem.masses import PROTON
from dmss.chem.tolerance import Tolerance
from search.kernels.device import Device
from search.kernels.matching.declarations import FIND_ENVELOPES

NOISE_WINDOW = 100.0  # m/z
# At a wider tolerance the isotopes of 2+ and 3+ fragments run together.
RESOLVING_TOLERANCE = 0.08  # Da, at m/z 1000


@dataclass(frozen=True, eq=False)
class Peaks:
    """Peak lists, ascending in m/z. Cleaned ones have a base peak of 1."""

    mz: Array  # (P,)
    intensity: Array  # (P,)
    offsets: Array  # (S + 1,) int64

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def take(self, rows: Array) -> "Peaks":
        at, offsets = take_rows(self.offsets, rows)
        return Peaks(self.mz[at], self.intensity[at], offsets)

    def where(self, keep: Array) -> "Peaks":
        """The same spectra, with only the peaks of a mask."""
        return Peaks(self.mz[keep], self.intensity[keep], offsets_from(keep)[self.offsets])

    def upload(self, device: Device, tolerance: Tolerance) -> dict[str, Any]:
        """The arguments with which every kernel takes spectra."""
        return {
            "mz": device.keep(self.mz, np.float32),
            "intensity": device.keep(self.intensity, np.float32),
            "peak_offsets": device.keep(self.offsets, np.int64),
            "absolute": tolerance.absolute,
            "relative": tolerance.relative,
        }


def clean_peaks(peaks: Peaks, tolerance: Tolerance, most: int) -> Peaks:
    """Centre the peaks, keep the `most` best of each spectrum, and scale its base peak to 1."""
    return _scaled(_without_noise(centre(peaks.where(peaks.intensity > 0), tolerance), most))


def centre(peaks: Peaks, tolerance: Tolerance) -> Peaks:
    """Join peaks closer than half the tolerance, at their centre of intensity.

    A run of close points is cut at its valleys, so that dense data does not collapse into one peak.
    """
    if not len(peaks.mz):
        return peaks
    rows = row_numbers(peaks.offsets)
    mz, intensity = peaks.mz.astype(np.float64), peaks.intensity.astype(np.float64)
    apart = (np.diff(mz) > tolerance.width(mz[1:]) / 2) | (np.diff(rows) > 0)
    rising = np.diff(intensity) > 0
    apart[1:] |= rising[1:] & ~rising[:-1] & ~apart[:-1]
    starts = np.flatnonzero(np.concatenate([[True], apart]))
    summed = np.add.reduceat(intensity, starts)
    centres = np.add.reduceat(mz * intensity, starts) / summed
    return Peaks(centres, summed, np.searchsorted(starts, peaks.offsets))


def from_unsorted(rows: Array, mz: Array, intensity: Array, spectra: int) -> Peaks:
    """Peak lists from loose peaks, each with the row of its spectrum."""
    order = np.lexsort((mz, rows))
    return Peaks(mz[order], intensity[order], offsets_from(np.bincount(rows, minlength=spectra)))


def deconvolve(device: Device, peaks: Peaks, charges: Array, tolerance: Tolerance) -> Peaks:
    """Fold each isotope envelope into its first peak, and move 2+ and 3+ ions to their 1+ m/z.

    `peaks` are cleaned, and `charges` are the precursors'.
    """
    resolved = tolerance.width(1000.0) <= RESOLVING_TOLERANCE
    highest = device.upload(np.clip(charges, 1, 3 if resolved else 1), np.int32)
    found = FIND_ENVELOPES(device, **peaks.upload(device, tolerance), highest_charges=highest)
    charge, parent = map(device.download, found)
    rows = row_numbers(peaks.offsets)
    summed = np.bincount(parent + peaks.offsets[rows], peaks.intensity, len(rows))
    first = summed > 0
    mz = (peaks.mz[first] - PROTON) * np.maximum(charge[first], 1) + PROTON
    return _scaled(centre(from_unsorted(rows[first], mz, summed[first], len(peaks)), tolerance))


def _without_noise(peaks: Peaks, most: int) -> Peaks:
    """Windows of m/z take turns to give their highest peak, which spares the faint high end."""
    rows = row_numbers(peaks.offsets)
    crowded = np.flatnonzero(np.diff(peaks.offsets)[rows] > most)
    rows, intensity = rows[crowded], peaks.intensity[crowded]
    window = np.floor(peaks.mz[crowded] / NOISE_WINDOW)
    new_window = (np.diff(window, prepend=-1) != 0) | (np.diff(rows, prepend=-1) != 0)
    turn = ranks_in_groups(np.cumsum(new_window), intensity)
    keep = np.ones(len(peaks.mz), bool)
    keep[crowded] = ranks_in_groups(rows, -turn) < most
    return peaks.where(keep)


def _scaled(peaks: Peaks) -> Peaks:
    base = best_in_groups(row_numbers(peaks.offsets), peaks.intensity)
    intensity = (peaks.intensity / base).astype(np.float32)
    return Peaks(peaks.mz.astype(np.float32), intensity, peaks.offsets)
