"""Tells what a file is, refuses at once one that lacks what is wanted, and picks its reader."""

import re
from collections.abc import Iterator
from pathlib import Path

from dmss.errors import InputError
from dmss.io.delimited import find_header
from dmss.io.formats.mgf import read_mgf
from dmss.io.formats.plain import read_plain
from dmss.io.hits.reader import is_hits_file
from dmss.io.measured import fragment_tables as fragments
from dmss.io.measured import identifications, msp, prospect, sqlite_libraries
from dmss.io.measured import precursor_tables as precursors
from dmss.io.measured.arrow_tables import ArrowTable, is_parquet, parquet_header, read_arrow_parts
from dmss.io.measured.peak_lists import from_library_scans
from dmss.io.measured.record import Labelling, Measured, Reading
from dmss.io.spectrum_files import choose_reader, spectrum_files
from dmss.io.tables import Table
from dmss.io.text import excerpt, format_suffix, read_blocks, read_start

TABLE_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".xls"}  # Spectronaut's .xls is text
_SPECTRUM_SUFFIXES = {".mgf", ".mzml", ".mzmlb", ".mzxml", ".ms2", ".raw", ".d", ".wiff"}
_FORMATS = (
    "Prosit HDF5, dlomix and PROSPECT Parquet, libraries (TSV, Parquet, MSP, sptxt, blib, dlib), "
    "MGF with SEQ lines, hits with --spectra, and tables of retention times"
)
_SEQ_LINE = re.compile(r"(?im)^[ \t]*SEQ[ \t]*=[ \t]*\S")
_MGF_TIME = re.compile(r"(?im)^[ \t]*RTIN|\d ?min\s*$")


class NoIntensitiesError(InputError):
    """A table without fragments, which may be meant for its retention times."""


def read_measured(path: Path, wants_ions: bool, labelling: Labelling) -> Iterator[Measured]:
    """Checks the file now, and reads it as the result is iterated.

    Args:
        path: A file of any format that docs/training-data.md lists, except Prosit HDF5.
        wants_ions: True for spectra, and False for retention times.
        labelling: How peptides and their spectra are read.

    Returns:
        The usable precursors, in parts. What was left out is logged after the last.
    """
    reading = Reading(path, wants_ions, labelling)
    return _counted(_parts(reading), reading)


def _counted(parts: Iterator[Measured], reading: Reading) -> Iterator[Measured]:
    kept = 0
    for part in filter(len, parts):
        kept += len(part)
        yield part
    reading.finish(kept)


def _parts(reading: Reading) -> Iterator[Measured]:
    path = reading.path
    if path.is_dir() and any(path.glob("*.parquet")):
        raise InputError(f"it is a folder; give its files, as in {path / '*.parquet'}", path)
    if path.is_dir() or format_suffix(path) in _SPECTRUM_SUFFIXES:
        return _labelled_spectra(reading)
    if sqlite_libraries.is_sqlite(path):
        _require_times(sqlite_libraries.has_times(path), reading)
        return from_library_scans(sqlite_libraries.read_sqlite_library(reading), reading)
    if is_parquet(path):
        return _table(parquet_header(path), reading)
    if msp.is_msp(path):
        _require_times(reading.wants_ions or _contains(path, msp.TIME_KEY), reading)
        return from_library_scans(msp.read_msp(reading), reading)
    header = find_header(path, precursors.PEPTIDES)
    columns = ArrowTable.of_text(Table(path, header.names if header else [], [], []))
    # As text, dlomix and PROSPECT have the columns that mark MaxQuant's hits.
    if is_hits_file(path) and not (columns.has("intensities_raw") or prospect.is_metadata(columns)):
        has_times = columns.has(*identifications.HIT_TIMES)
        if has_times and not (reading.wants_ions or reading.labelling.spectra):
            return identifications.read_hit_times(reading)
        return identifications.read_engine_hits(reading, _spectrum_files(reading))
    if re.search(r"(?im)^[ \t]*(BEGIN[ \t]+IONS|SEQ=)", read_start(path)):
        return _labelled_spectra(reading)
    if header is None and format_suffix(path) not in TABLE_SUFFIXES:
        raise InputError(f"its format is unknown; dmss learns from {_FORMATS}", path)
    if header is None:
        next(read_arrow_parts(path, precursors.PEPTIDES, 1))  # it says which column is missing
    return _table(columns, reading)


def _table(columns: ArrowTable, reading: Reading) -> Iterator[Measured]:
    path = reading.path

    def require(what: str, names: tuple[str, ...]) -> None:
        if not columns.has(*names):
            present = excerpt(", ".join(columns.header))
            raise InputError(f"it has no {what}: no column {names[0]!r} among {present}", path)

    require("peptides", precursors.PEPTIDES)
    if columns.has("file") and columns.has("index"):
        return identifications.read_psms(reading, _spectrum_files(reading))
    if prospect.is_annotation(columns) and is_parquet(path):
        if not reading.wants_ions:
            raise InputError("PROSPECT's retention times are in its metadata file", path)
        return prospect.read_prospect(reading, prospect.metadata_file(path), [path])
    if not reading.wants_ions:
        require("retention times", precursors.TIMES)
    if all(map(columns.has, precursors.PEAKS)):
        require("precursors", precursors.PRECURSOR_MZ)
        _require_peptides(columns)
        return precursors.read_peak_arrays(reading)
    is_named = fragments.names_its_ions(columns)
    is_library = is_named or columns.has(*fragments.FRAGMENT_MZ[:-1])
    if reading.wants_ions and (is_library or columns.has(*precursors.VECTORS)):
        require("charges", precursors.CHARGES)
    if columns.has(*precursors.VECTORS):
        return precursors.read_vectors(reading)
    if is_library and (reading.wants_ions or columns.has(*fragments.INTENSITIES)):
        require("intensities", fragments.INTENSITIES)
        if is_named:
            return fragments.read_fragment_table(reading)
        require("precursors", precursors.PRECURSOR_MZ)
        return fragments.read_unnamed_fragments(reading)
    if not reading.wants_ions:
        return precursors.read_times(reading)
    if prospect.is_metadata(columns) and is_parquet(path):
        if files := prospect.annotation_files(path, reading.labelling.spectra):
            return prospect.read_prospect(reading, path, files)
        hint = "add task=irt, or give PROSPECT's annotation files with --spectra"
    elif columns.has(*precursors.TIMES):
        hint = "add task=irt"
    else:
        hint = (
            "it needs fragments with `RelativeIntensity`, `intensities_raw`, or `file` and `index`"
        )
    raise NoIntensitiesError(f"this table holds no intensities; {hint}", path)


def _labelled_spectra(reading: Reading) -> Iterator[Measured]:
    texts = [
        f for f in spectrum_files([reading.path]) if choose_reader(f) in (read_mgf, read_plain)
    ]
    if not any(_contains(file, _SEQ_LINE) for file in texts):
        cause = "no spectrum has a peptide (SEQ=); give the hits instead, and this with --spectra"
        raise InputError(cause, reading.path)
    _require_times(reading.wants_ions or any(_contains(file, _MGF_TIME) for file in texts), reading)
    return identifications.read_labelled_spectra(reading)


def _spectrum_files(reading: Reading) -> list[Path]:
    if not reading.labelling.spectra:
        raise InputError("hits need their spectrum files: add --spectra", reading.path)
    # PROSPECT's annotations may be given beside the spectra of other inputs.
    return spectrum_files(p for p in reading.labelling.spectra if p.suffix != ".parquet")


def _require_times(has_times: bool, reading: Reading) -> None:
    if not (has_times or reading.wants_ions):
        raise InputError("it has no retention times", reading.path)


def _require_peptides(columns: ArrowTable) -> None:
    """InstaNovo's input has the column even where it has no labels."""
    parts = read_arrow_parts(columns.path, precursors.PEPTIDES, fragments.FRAGMENT_ROWS)
    names = [name for name in precursors.PEPTIDES if columns.has(name)]
    if not any(any(part.texts(name)) for part in parts for name in names):
        cause = f"it has spectra but no peptides: its column {names[0]!r} is empty"
        raise InputError(cause, columns.path)


def _contains(path: Path, pattern: re.Pattern[str]) -> bool:
    return any(pattern.search(block) for _, block in read_blocks(path))
