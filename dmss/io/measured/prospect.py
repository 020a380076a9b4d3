"""PROSPECT as it is published: one Parquet file of metadata, and many of annotated fragments."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.errors import InputError
from dmss.io.measured.arrow_tables import ArrowTable, is_parquet, parquet_header, read_arrow_parts
from dmss.io.measured.fragment_tables import (
    FRAGMENT_ROWS,
    NamedIons,
    measured_ions,
    whole_spectra,
)
from dmss.io.measured.precursor_tables import ENERGIES, PEPTIDES, trusted_rows
from dmss.io.measured.record import Measured, Reading
from dmss.io.tables import Table

_KEY = ("raw_file", "scan_number")
_WANTED = (
    "modified_sequence",
    "precursor_charge",
    "precursor_mz",
    "fragmentation",
    "mass_analyzer",
)


def is_metadata(table: Table) -> bool:
    return all(map(table.has, (*_KEY, "modified_sequence", "precursor_charge")))


def is_annotation(table: Table) -> bool:
    return all(map(table.has, (*_KEY, "ion_type", "no", "charge", "intensity")))


def annotation_files(metadata: Path, given: Sequence[Path]) -> list[Path]:
    """Those among `given`, which may be folders; else those beside the metadata, or just below."""
    patterns = ("*.parquet", "*/*.parquet")
    for places in (given, [metadata.parent]):
        files = [
            file
            for place in places
            for file in (
                [f for p in patterns for f in place.glob(p)] if place.is_dir() else [place]
            )
            if not file.name.startswith(".") and is_parquet(file)
        ]
        if found := sorted(file for file in files if is_annotation(parquet_header(file))):
            return found
    return []


def metadata_file(annotation: Path) -> Path:
    """The file beside this one, or one folder up, that describes its first run."""
    first = next(read_arrow_parts(annotation, PEPTIDES, 1), None)
    folder = annotation.absolute().parent
    for path in (
        *sorted(folder.glob("*meta*.parquet")),
        *sorted(folder.parent.glob("*meta*.parquet")),
    ):
        if first and is_metadata(parquet_header(path)):
            parts = read_arrow_parts(path, PEPTIDES, FRAGMENT_ROWS)
            if any(first.texts("raw_file")[0] in part.categories("raw_file")[0] for part in parts):
                return path
    cause = "PROSPECT's annotations lack the charges; give its metadata, and these with --spectra"
    raise InputError(cause, annotation)


def read_prospect(
    reading: Reading, metadata: Path, annotations: Sequence[Path]
) -> Iterator[Measured]:
    """The annotations list every ion that was found in a spectrum, so the others are 0."""
    scans = _Metadata(metadata)
    is_found = np.zeros(len(scans.table), bool)
    for path in annotations:
        for table, offsets in whole_spectra(read_arrow_parts(path, PEPTIDES, FRAGMENT_ROWS)):
            rows = scans.rows_of(table.take(offsets[:-1]))
            is_found[rows[rows >= 0]] = True
            if reading.path != metadata:
                reading.leave_out(f"a scan that {metadata.name} lacks", int((rows < 0).sum()))
            if (rows >= 0).any():
                heads = scans.table.take(rows.clip(0))
                kept = (rows >= 0) & trusted_rows(heads, reading)
                named = NamedIons.read(table, offsets, charges=("charge",))
                yield measured_ions(heads, named, reading, unlisted=0, kept=kept)
    if reading.path == metadata:
        reading.leave_out("a scan that no annotation file lists", int((~is_found).sum()))


class _Metadata:
    """The columns that are needed, and an index into them."""

    def __init__(self, path: Path) -> None:
        self._runs: dict[str, int] = {}
        parts, keys = [], []
        for part in read_arrow_parts(path, PEPTIDES, FRAGMENT_ROWS):
            keys.append(self._keys(part))
            found = (*map(part.find, _WANTED), part.find(*ENERGIES))
            columns = part.columns.select([column for column in found if column is not None])
            parts.append(replace(part, header=columns.column_names, columns=columns))
        if not parts:
            raise InputError("it holds no entries", path)
        table = ArrowTable.concatenate(parts)
        self.table = replace(table, columns=table.columns.combine_chunks())  # for a quick `take`
        self._sorted_keys, self._rows = np.unique(np.concatenate(keys), return_index=True)

    def rows_of(self, table: ArrowTable) -> Array:
        """The row of each scan, or -1."""
        keys = self._keys(table)
        at = np.searchsorted(self._sorted_keys, keys).clip(max=len(self._rows) - 1)
        return np.where(self._sorted_keys[at] == keys, self._rows[at], -1)

    def _keys(self, table: ArrowTable) -> Array:
        names, rows = table.categories("raw_file")
        runs = np.array([self._runs.setdefault(name, len(self._runs)) for name in names])
        keys: Array = runs[rows] << 32 | table.integers("scan_number")
        return keys
