"""Spectral libraries as SQLite files: BiblioSpec's blib, and EncyclopeDIA's dlib and elib."""

import math
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.errors import InputError
from dmss.io.limits import MAX_PEAKS
from dmss.io.measured.record import DECOY, NOT_CONFIDENT, Reading
from dmss.io.scan import Scan
from dmss.io.text import require_file


@dataclass(frozen=True)
class _Layout:
    byte_order: str
    # The columns are: id, peptide, charge, m/z, seconds, peak count, m/z values, intensities,
    # whether it is a decoy, and a q-value. `{name}` is a column that older versions lack.
    query: str


_LAYOUTS = {
    "RefSpectra": _Layout(
        "<",
        """SELECT id, peptideModSeq, precursorCharge, precursorMZ, {retentionTime} * 60 AS seconds,
            numPeaks, peakMZ, peakIntensity, 0, CASE WHEN {scoreType} = 1 THEN {score} END
        FROM RefSpectra LEFT JOIN RefSpectraPeaks ON RefSpectraID = id""",
    ),  # Score type 1 is Percolator's q-value.
    "entries": _Layout(
        ">",
        """SELECT rowid, PeptideModSeq, PrecursorCharge, PrecursorMz, RTInSeconds AS seconds,
            MassEncodedLength / 8, MassArray, IntensityArray, {is_decoy}, NULL
        FROM entries""",
    ),
}
_ONLY_IN_DECOYS = """PeptideSeq IN (
    SELECT PeptideSeq FROM peptidetoprotein GROUP BY PeptideSeq HAVING min(isDecoy) = 1)"""


def is_sqlite(path: Path) -> bool:
    """By its content, or by its name so that a damaged file is reported as one."""
    require_file(path)
    with path.open("rb") as file:
        is_named_so = path.suffix.lower() in (".blib", ".dlib", ".elib")
        return file.read(16) == b"SQLite format 3\0" or is_named_so


def has_times(path: Path) -> bool:
    """Libraries without retention times hold 0 or nothing in their place."""
    with _opened(path) as (database, layout):
        timed = f"SELECT 1 FROM ({layout.query}) WHERE seconds != 0 LIMIT 1"
        return database.execute(timed).fetchone() is not None


def read_sqlite_library(reading: Reading) -> Iterator[Scan]:
    with _opened(reading.path) as (database, layout):
        for row in database.execute(layout.query):
            number, peptide, charge, mz, seconds, count, masses, heights, is_decoy, q_value = row
            try:
                if is_decoy or float(q_value or 0) > reading.labelling.max_q_value:
                    reading.leave_out(DECOY if is_decoy else NOT_CONFIDENT)
                    continue
                scan = Scan(
                    mz=_unpacked(masses, count, f"{layout.byte_order}f8"),
                    intensity=_unpacked(heights, count, f"{layout.byte_order}f4"),
                    precursor_mz=float(mz or math.nan),
                    charges=(int(charge),) if charge else (),
                    retention_time=math.nan if seconds is None else float(seconds),
                    title=f"entry {number}",
                    label=str(peptide or ""),
                    is_profile=False,
                )
            except (TypeError, ValueError, zlib.error) as error:
                raise InputError(
                    f"it is damaged ({error})", reading.path, f"entry {number}"
                ) from None
            yield scan


def _unpacked(blob: bytes | None, count: int, dtype: str) -> Array:
    """BiblioSpec compresses an array only where that saves space; EncyclopeDIA always does."""
    if not 0 <= count <= MAX_PEAKS:
        raise ValueError(f"the number of peaks must be 0 to {MAX_PEAKS:,}")
    data, size = blob or b"", count * np.dtype(dtype).itemsize
    if len(data) != size or dtype.startswith(">"):
        data = zlib.decompressobj().decompress(data, size + 1)
    if len(data) != size:
        raise ValueError(f"an array does not hold its {count} peaks")
    return np.frombuffer(data, dtype).astype(np.float64)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[sqlite3.Connection, _Layout]]:
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            yield database, _layout(database, path)
    except sqlite3.Error as error:
        raise InputError(f"not a whole blib or dlib library ({error})", path) from None


def _layout(database: sqlite3.Connection, path: Path) -> _Layout:
    def columns(table: str) -> set[str]:
        return {row[1].lower() for row in database.execute(f"PRAGMA table_info({table})")}

    for table, layout in _LAYOUTS.items():
        if present := columns(table):
            optional = ("retentionTime", "scoreType", "score")
            parts = {name: name if name.lower() in present else "NULL" for name in optional}
            parts["is_decoy"] = _ONLY_IN_DECOYS if "isdecoy" in columns("peptidetoprotein") else "0"
            return _Layout(layout.byte_order, layout.query.format(**parts))
    raise InputError("it has neither the table RefSpectra (blib) nor entries (dlib)", path)
