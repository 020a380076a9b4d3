"""Peptides with what was measured for them, in memory or in a file that is read piece by piece."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from dmss.arrays import Array, row_sums, take_rows
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import NO_LOSSES, IonLayout
from dmss.io.prosit import PrositFile
from dmss.model.encoding import unsupported

CHUNK_ROWS = 4096


@dataclass(frozen=True, eq=False)
class Examples:
    peptides: PeptideBatch
    charges: Array  # (N,); 0 for retention times
    nce: Array  # (N,); NaN where unknown
    targets: Array  # float32: an (R, K) ion array with -1 for ions not measured, or (N,) times
    fragmentation: Array  # (N,) uint8, as in a SpectrumBatch, like the next; 0 where unknown
    analyser: Array

    @classmethod
    def of_spectra(
        cls,
        peptides: PeptideBatch,
        charges: Array,
        nce: Array,
        observed: Array,
        fragmentation: Array | int = 0,
        analyser: Array | int = 0,
    ) -> "Examples":
        """`observed` is an ion array with or without losses."""
        possible = IonLayout.of(observed).possible_ions(peptides, charges)
        targets = np.where(possible, observed, -1).astype(np.float32, copy=False)
        method = (np.full(len(peptides), kind, np.uint8) for kind in (fragmentation, analyser))
        return cls(peptides, charges, nce, targets, *method)

    @classmethod
    def of_times(cls, peptides: PeptideBatch, times: Array) -> "Examples":
        charges, nce = np.zeros(len(peptides), np.int64), np.full(len(peptides), np.nan)
        unknown = np.zeros(len(peptides), np.uint8)
        return cls(peptides, charges, nce, times.astype(np.float32), unknown, unknown)

    @classmethod
    def concatenate(cls, parts: Sequence["Examples"]) -> "Examples":
        """If only some parts have losses, those of the others count as not measured."""
        targets = [part.targets for part in parts]
        if parts[0].are_spectra:
            layout = max((part.layout for part in parts), key=len)
            targets = [layout.fitted(ions, -1) for ions in targets]
        return cls(
            PeptideBatch.concatenate([part.peptides for part in parts]),
            np.concatenate([part.charges for part in parts]),
            np.concatenate([part.nce for part in parts]),
            np.concatenate(targets),
            np.concatenate([part.fragmentation for part in parts]),
            np.concatenate([part.analyser for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.peptides)

    @property
    def are_spectra(self) -> bool:
        return self.targets.ndim == 2

    @property
    def layout(self) -> IonLayout:
        return IonLayout.of(self.targets) if self.are_spectra else NO_LOSSES

    def in_layout(self, layout: IonLayout) -> "Examples":
        """Ions that these examples lack count as not measured."""
        return replace(self, targets=layout.fitted(self.targets, -1)) if self.are_spectra else self

    def take(self, rows: Array) -> "Examples":
        """Select by row numbers."""
        at = take_rows(self.peptides.offsets, rows)[0] if self.are_spectra else rows
        return Examples(
            self.peptides.take(rows),
            self.charges[rows],
            self.nce[rows],
            self.targets.take(at, axis=0),
            self.fragmentation[rows],
            self.analyser[rows],
        )

    def faults(self) -> Array:
        """(N,) text: why a row cannot be learned from, or "" where it can."""
        faults = unsupported(self.peptides, self.charges if self.are_spectra else None)
        if self.are_spectra:
            cells = self.peptides.offsets * len(self.layout)
            peaks = row_sums((self.targets > 0).ravel(), cells)
            faults[(peaks == 0) & (faults == "")] = "no b or y peak"
            measured = row_sums((self.targets >= 0).ravel(), cells)
            faults[(measured == 1) & (faults == "")] = "only one ion, which any prediction fits"
        return faults


class Source(Protocol):
    """One file of examples."""

    @property
    def path(self) -> Path: ...

    @property
    def chunk_rows(self) -> int:
        """How many rows to read at once."""

    def __len__(self) -> int: ...

    def read(self, start: int, stop: int) -> Examples: ...


@dataclass(frozen=True, eq=False)
class MemorySource:
    path: Path
    examples: Examples
    chunk_rows: int = CHUNK_ROWS

    def __len__(self) -> int:
        return len(self.examples)

    def read(self, start: int, stop: int) -> Examples:
        return self.examples.take(np.arange(start, min(stop, len(self))))


class PrositSource:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = PrositFile(path, needs_intensities=True)
        # Reading part of a compressed HDF5 chunk costs as much as reading all of it.
        stored = min(self._file.stored_chunk_rows, 16 * CHUNK_ROWS)
        self.chunk_rows = stored * max(1, CHUNK_ROWS // stored)

    def __len__(self) -> int:
        return len(self._file)

    def read(self, start: int, stop: int) -> Examples:
        rows = self._file.precursors(start, stop)
        observed = self._file.intensities(start, rows.peptides)
        return Examples.of_spectra(rows.peptides, rows.charges, rows.nce, observed)
