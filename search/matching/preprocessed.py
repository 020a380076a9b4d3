"""Spectra as the search scores them: the peaks worth keeping, each ranked among its neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dmss.arrays import Array, offsets_from, ranks_in_groups, row_numbers, take_rows
from dmss.chem.tolerance import Tolerance
from dmss.io.spectra import SpectrumBatch
from search.kernels.batching import in_batches
from search.kernels.device import Device
from search.kernels.matching.declarations import MAX_PEAKS, RANK_PEAKS

DEEPEST_RANK = 30  # within 50 m/z either way. An Orbitrap's spectra seldom have so many peaks.
RESOLVING_TOLERANCE = 0.08  # Da at m/z 1000; beyond it, isotopes of 2+ and 3+ ions run together
_BYTES_PER_PEAK = 16


@dataclass(frozen=True, eq=False)
class RankedPeaks:
    """Peak lists, ascending in m/z. This much of a run stays on disk between the stages."""

    mz: Array  # (P,) float32
    intensity: Array  # (P,) float32, as measured; 0 where another peptide has taken the peak
    ranks: Array  # (P,) uint8; 1 for the highest peak within 50 m/z, 0 for a taken one
    offsets: Array  # (S + 1,)

    @classmethod
    def of(
        cls, device: Device, mz: Array, intensity: Array, offsets: Array, tolerance: Tolerance
    ) -> "RankedPeaks":
        """Rank the peaks, and drop those that are noise among their neighbours."""
        mz = mz.astype(np.float32, copy=False)

        def rank(span: slice) -> Array:
            first, end = offsets[span.start], offsets[span.stop]
            _, ranks = RANK_PEAKS(
                device,
                mz=device.upload(mz[first:end]),
                intensity=device.upload(intensity[first:end]),
                peak_offsets=device.upload(offsets[span.start : span.stop + 1] - first),
                absolute=tolerance.absolute,
                relative=tolerance.relative,
                highest_charge=3 if tolerance.width(1000.0) <= RESOLVING_TOLERANCE else 1,
                deepest=DEEPEST_RANK,
            )
            return device.download(ranks)

        parts = in_batches(device, np.diff(offsets) * _BYTES_PER_PEAK, rank)
        ranks = np.concatenate([np.empty(0, np.uint8), *parts])
        keep = ranks <= DEEPEST_RANK
        if (crowded := np.diff(offsets_from(keep)[offsets]) > MAX_PEAKS).any():
            at, own = take_rows(offsets, crowded)
            keep[at] &= ranks_in_groups(row_numbers(own), -ranks[at].astype(int)) < MAX_PEAKS
        return cls(mz[keep], intensity[keep], ranks[keep], offsets_from(keep)[offsets])

    @classmethod
    def concatenate(cls, parts: Sequence["RankedPeaks"]) -> "RankedPeaks":
        columns = zip(*((part.mz, part.intensity, part.ranks) for part in parts), strict=True)
        mz, intensity, ranks = map(np.concatenate, columns)
        sizes = np.concatenate([np.diff(part.offsets) for part in parts])
        return cls(mz, intensity, ranks, offsets_from(sizes))

    def take(self, rows: Array) -> "RankedPeaks":
        at, offsets = take_rows(self.offsets, rows)
        return RankedPeaks(self.mz[at], self.intensity[at], self.ranks[at], offsets)


@dataclass(frozen=True, eq=False)
class PreprocessedSpectra:
    """Some spectra of a run, on one device. What a stage returns numbers them from 0."""

    headers: SpectrumBatch  # without peaks
    rows: Array  # among the run's spectra, ascending
    peaks: RankedPeaks
    tolerance: Tolerance
    device: Device

    @classmethod
    def of(
        cls, spectra: SpectrumBatch, tolerance: Tolerance, device: Device
    ) -> "PreprocessedSpectra":
        peaks = RankedPeaks.of(device, spectra.mz, spectra.intensity, spectra.offsets, tolerance)
        return cls(without_peaks(spectra), np.arange(len(spectra)), peaks, tolerance, device)

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Array) -> "PreprocessedSpectra":
        chosen = self.headers.take(rows), self.rows[rows], self.peaks.take(rows)
        return PreprocessedSpectra(*chosen, self.tolerance, self.device)

    def with_peaks(self) -> SpectrumBatch:
        mz, peaks = self.peaks.mz.astype(np.float64), self.peaks
        return replace(self.headers, mz=mz, intensity=peaks.intensity, offsets=peaks.offsets)

    @cached_property
    def arguments(self) -> dict[str, Any]:
        """How kernels take the spectra, with base peaks of 1. They go to the device only once."""
        peaks, keep = self.peaks, self.device.keep
        sizes = np.diff(peaks.offsets)
        base = np.maximum.reduceat(np.append(peaks.intensity, 0), peaks.offsets[:-1])
        return {
            "mz": keep(peaks.mz),
            "intensity": keep(peaks.intensity / base.clip(1e-30).repeat(sizes), np.float32),
            "peak_offsets": keep(peaks.offsets),
            "absolute": self.tolerance.absolute,
            "relative": self.tolerance.relative,
            "ranks": keep(peaks.ranks),
        }

    @property
    def unranked(self) -> dict[str, Any]:
        """`arguments`, for the kernels that take no ranks."""
        return {name: value for name, value in self.arguments.items() if name != "ranks"}


def without_peaks(spectra: SpectrumBatch) -> SpectrumBatch:
    nothing = np.zeros_like(spectra.offsets)
    return replace(spectra, mz=np.empty(0), intensity=np.empty(0, np.float32), offsets=nothing)
