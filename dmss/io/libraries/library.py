"""Precursors to predict, and their predicted fragments, as flat arrays."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array, row_numbers, take_rows
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import NO_LOSSES, IonLayout, loss_names
from dmss.chem.masses import PROTON
from dmss.columns import Columns
from dmss.io.skipped import Skipped


@dataclass(frozen=True, eq=False)
class PrecursorList(Columns):
    """N precursors. A row that cannot be predicted keeps its place, with its `fault`."""

    peptides: PeptideBatch
    charges: Array  # (N,) int64, like all that follow in shape; 0 where none is stated
    nce: Array  # float32; NaN where unknown
    proteins: Array  # str objects, joined by ";"
    file: Array  # int32: the number of the input file
    index: Array  # int64: the row in that file, or the peptide's number in a digest
    faults: Array  # str objects; "" for a sound row

    @classmethod
    def of(
        cls, peptides: PeptideBatch, charges: Array, nce: Array, file: int = 0, first_index: int = 0
    ) -> "PrecursorList":
        """Sound rows without proteins, which follow one another in a file."""
        proteins, faults = np.full((2, len(peptides)), "", object)
        files = np.full(len(peptides), file, np.int32)
        index = first_index + np.arange(len(peptides))
        return cls(peptides, charges, nce.astype(np.float32), proteins, files, index, faults)

    def mz(self) -> Array:
        mz: Array = self.peptides.masses() / self.charges + PROTON
        return mz

    def skipped(self) -> list[Skipped]:
        """The rows that have a fault, for the table of what was left out."""
        faulty = self.take(self.faults != "")
        titles = [
            f"{text}/{charge}" if text and charge else text
            for text, charge in zip(faulty.peptides.proforma(), faulty.charges, strict=True)
        ]
        return list(
            map(Skipped, faulty.file.tolist(), faulty.index.tolist(), titles, faulty.faults)
        )


@dataclass(frozen=True, eq=False)
class Fragments:
    """F fragments, spelled out."""

    rows: Array  # the precursor of each
    series: Array  # "b" or "y"
    numbers: Array  # the 3 of y3
    charges: Array
    mz: Array
    losses: Array  # positions in `loss_names`
    loss_names: list[str]  # such as "H2O"; "" for none

    def names(self) -> Array:
        """Like `y7`, `y5-H2O`, or `b3^2` for a charge above 1."""
        numbers = np.arange(self.numbers.max(initial=0) + 1).astype(str)[self.numbers]
        losses = np.array([name and f"-{name}" for name in self.loss_names], str)[self.losses]
        charges = np.array(["", "", "^2", "^3"])[self.charges]
        names: Array = self.series + numbers + losses + charges
        return names


@dataclass(frozen=True, eq=False)
class Library:
    """N precursors with their F fragments in all. A faulty precursor has none."""

    precursors: PrecursorList
    irt: Array  # (N,) float32
    offsets: Array  # (N + 1,) into the next two
    cells: Array  # (F,) uint16: the fragment's place in its peptide's flattened ion array
    intensities: Array  # (F,) float32; each precursor's strongest is 1
    layout: IonLayout = NO_LOSSES

    def __len__(self) -> int:
        return len(self.precursors)

    def without_faults(self) -> "Library":
        rows = self.precursors.faults == ""
        at, offsets = take_rows(self.offsets, rows)
        kept = self.precursors.take(rows)
        return Library(
            kept, self.irt[rows], offsets, self.cells[at], self.intensities[at], self.layout
        )

    def fragments(self) -> Fragments:
        peptides, at = self.precursors.peptides, self._batch_cells()
        layout, kinds = self.layout, self.cells % len(self.layout)
        lost = layout.loss_masses(peptides).ravel()[at]
        distinct = np.unique(lost)
        return Fragments(
            rows=row_numbers(self.offsets),
            series=np.array([ion.series for ion in layout.columns])[kinds],
            numbers=layout.ion_numbers(peptides).ravel()[at],
            charges=layout.charges[kinds],
            mz=layout.fragment_mz(peptides).ravel()[at],
            losses=np.searchsorted(distinct, lost),
            loss_names=loss_names(distinct).tolist(),
        )

    def ion_array(self) -> Array:
        """The intensities as (R, K), with 0 for fragments that were not kept."""
        ions = np.zeros((len(self.precursors.peptides.letters), len(self.layout)), np.float32)
        ions.ravel()[self._batch_cells()] = self.intensities
        return ions

    def _batch_cells(self) -> Array:
        first_cells = len(self.layout) * self.precursors.peptides.offsets[:-1]
        cells: Array = np.repeat(first_cells, np.diff(self.offsets)) + self.cells
        return cells
