"""Peptides against their spectra: matched ions, and how like a prediction they are."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import IonLayout
from dmss.chem.tolerance import Tolerance
from dmss.columns import Columns
from search.kernels import device as devices
from search.kernels.batching import in_batches
from search.kernels.matching.declarations import COMPARE_IONS, MATCH_FRAGMENTS, SUMMARISE_MATCHES
from search.matching.peaks import Peaks

BYTES_PER_RESIDUE = 500  # of a peptide that is being matched and scored


@dataclass(frozen=True, eq=False)
class Pairs(Columns):
    """Peptides, each with the row of a spectrum and a precursor charge."""

    peptides: PeptideBatch
    rows: Array
    charges: Array

    def __add__(self, other: "Pairs") -> "Pairs":
        return Pairs.concatenate([self, other])

    def upload(self, device: devices.Device) -> dict[str, Any]:
        """The arguments with which every kernel takes peptides. They go to a device only once."""
        if device not in self._uploaded:
            self._uploaded[device] = {
                "masses": device.keep(self.peptides.residue_masses(), np.float64),
                "offsets": device.keep(self.peptides.offsets, np.int64),
                "rows": device.keep(self.rows, np.int64),
                "charges": device.keep(self.charges, np.int32),
            }
        return self._uploaded[device]

    @cached_property
    def _uploaded(self) -> dict[devices.Device, dict[str, Any]]:
        return {}


def map_pairs(device: devices.Device, pairs: Pairs, work: Callable[[Pairs], Array]) -> Array:
    """A number for each pair, from `work` on batches that fit the device and hold whole spectra."""
    results = np.empty(len(pairs))
    _, numbers = np.unique(pairs.rows, return_inverse=True)

    def fill(span: slice) -> None:
        chosen = (numbers >= span.start) & (numbers < span.stop)
        results[chosen] = work(pairs.take(chosen))

    residues = np.bincount(numbers, pairs.peptides.lengths)
    list(in_batches(device, residues * BYTES_PER_RESIDUE, fill))
    return results


class Matcher:
    """Holds cleaned peaks on a device. Every result stays there, as float32."""

    def __init__(self, device: devices.Device, peaks: Peaks, tolerance: Tolerance) -> None:
        self.device, self.peaks, self.tolerance = device, peaks, tolerance
        self.spectra = peaks.upload(device, tolerance)

    def summary(self, pairs: Pairs) -> devices.Array:
        """(N, len(MATCH_FEATURES)). It needs no prediction, and suits long candidate lists."""
        return SUMMARISE_MATCHES(self.device, **self.spectra, **pairs.upload(self.device))[0]

    def ions(self, pairs: Pairs) -> tuple[devices.Array, devices.Array]:
        """Ion arrays of the observed intensities, and of the errors in m/z.

        An intensity is 0 without a peak, and -1 for an ion that is impossible or below the scan.
        """
        observed, errors = MATCH_FRAGMENTS(self.device, **self.spectra, **pairs.upload(self.device))
        return observed, errors


def similarity(
    device: devices.Device, observed: devices.Array, predicted: devices.Array, offsets: Array
) -> devices.Array:
    """(N, len(SIMILARITY_FEATURES)) of two ion arrays, over the ions that are not -1."""
    layout = IonLayout.of(observed)
    return COMPARE_IONS(
        device,
        observed=device.upload(observed, np.float32),
        predicted=device.upload(predicted, np.float32),
        offsets=device.upload(offsets, np.int64),
        columns=len(layout),
        y_columns=int(layout.is_y @ (1 << np.arange(len(layout)))),
    )[0]
