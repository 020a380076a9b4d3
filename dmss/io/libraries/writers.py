"""Writing a library part by part, in the format that its file name or the user asks for."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Literal

from dmss.errors import InputError
from dmss.io.libraries.library import Library
from dmss.io.text import format_suffix, open_for_writing

LibraryFormat = Literal["diann", "openswath", "msp", "msp_openms", "mzspeclib", "parquet", "hdf5"]

_BY_SUFFIX: dict[str, LibraryFormat] = {
    ".tsv": "diann",
    ".msp": "msp",
    ".mzspeclib.txt": "mzspeclib",
    ".parquet": "parquet",
    ".hdf5": "hdf5",
    ".h5": "hdf5",
}


def choose_format(path: Path, requested: LibraryFormat | Literal["auto"]) -> LibraryFormat:
    suffix = ".mzspeclib" * (".mzspeclib." in path.name.lower()) + format_suffix(path)
    chosen = _BY_SUFFIX.get(suffix) if requested == "auto" else requested
    if chosen is None:
        raise InputError(f"end the name in {', '.join(_BY_SUFFIX)}, or set format=", path)
    if chosen in ("parquet", "hdf5") and format_suffix(path) != path.suffix.lower():
        raise InputError(f"{chosen} is compressed inside; leave out {path.suffix}", path)
    return chosen


def write_library(path: Path, kind: LibraryFormat, parts: Iterable[Library], settings: str) -> None:
    """HDF5 keeps a row for each faulty precursor. It and Parquet also record `settings`."""
    # Arrow takes long to import, and HDF5 does without it.
    if kind == "hdf5":
        from dmss.io.libraries.hdf5 import write_hdf5

        write_hdf5(path, parts, settings)
        return
    sound = filter(len, (part.without_faults() for part in parts))
    if kind == "parquet":
        from dmss.io.libraries.parquet import write_parquet

        write_parquet(path, sound, settings)
    else:
        _write_text(path, kind, sound)


def _write_text(path: Path, kind: LibraryFormat, parts: Iterable[Library]) -> None:
    from dmss.io.libraries import assay_tables, msp, mzspeclib

    spellers: dict[LibraryFormat, Callable[[Library, int], bytes]] = {
        "diann": assay_tables.diann_text,
        "openswath": assay_tables.openswath_text,
        "msp": msp.msp_text,
        "msp_openms": partial(msp.msp_text, for_openms=True),
        "mzspeclib": mzspeclib.mzspeclib_text,
    }
    written = 0
    with open_for_writing(path) as file:
        for part in parts:
            file.write(spellers[kind](part, written))
            written += len(part)
