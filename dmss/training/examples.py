"""Peptides with what was measured for them, in memory or in a file that is read piece by piece."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from dmss.arrays import Array, row_sums, take_rows
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import ION_TYPES, possible_ions
from dmss.io.prosit import PrositFile
from dmss.model.encoding import unsupported

CHUNK_ROWS = 4096


@dataclass(frozen=True, eq=False)
class Examples:
    peptides: PeptideBatch
    charges: Array  # (N,); 0 for retention times
    nce: Array  # (N,); NaN where unknown
    targets: Array  # float32: an (R, 6) ion array with -1 for ions not measured, or (N,) times

    @classmethod
    def of_spectra(
        cls, peptides: PeptideBatch, charges: Array, nce: Array, observed: Array
    ) -> "Examples":
        targets = np.where(possible_ions(peptides, charges), observed, -1)
        return cls(peptides, charges, nce, targets.astype(np.float32, copy=False))

    @classmethod
    def of_times(cls, peptides: PeptideBatch, times: Array) -> "Examples":
        charges, nce = np.zeros(len(peptides), np.int64), np.full(len(peptides), np.nan)
        return cls(peptides, charges, nce, times.astype(np.float32))

    @classmethod
    def concatenate(cls, parts: Sequence["Examples"]) -> "Examples":
        return cls(
            PeptideBatch.concatenate([part.peptides for part in parts]),
            np.concatenate([part.charges for part in parts]),
            np.concatenate([part.nce for part in parts]),
            np.concatenate([part.targets for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.peptides)

    @property
    def are_spectra(self) -> bool:
        return self.targets.ndim == 2

    def take(self, rows: Array) -> "Examples":
        """Select by row numbers."""
        at = take_rows(self.peptides.offsets, rows)[0] if self.are_spectra else rows
        targets = self.targets.take(at, axis=0)
        return Examples(self.peptides.take(rows), self.charges[rows], self.nce[rows], targets)

    def faults(self) -> Array:
        """(N,) text: why a row cannot be learned from, or "" where it can."""
        faults = unsupported(self.peptides, self.charges if self.are_spectra else None)
        if self.are_spectra:
            peaks = row_sums((self.targets > 0).ravel(), self.peptides.offsets * ION_TYPES)
            faults[(peaks == 0) & (faults == "")] = "no b or y peak"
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
