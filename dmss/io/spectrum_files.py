"""Finding the spectrum files that the user means, and the reader for each."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from dmss.errors import InputError
from dmss.io.formats.mgf import read_mgf
from dmss.io.formats.ms2 import read_ms2
from dmss.io.formats.mzml import read_mzml
from dmss.io.formats.mzmlb import is_mzmlb, read_mzmlb
from dmss.io.formats.mzxml import read_mzxml
from dmss.io.formats.peak_lists import read_dta, read_pkl
from dmss.io.formats.plain import is_peak_list, read_plain
from dmss.io.formats.thermo import is_thermo_raw, read_thermo, require_thermo_reader
from dmss.io.repeated_runs import warn_of_repeated_runs, without_copies
from dmss.io.scan import Record
from dmss.io.text import format_suffix, read_start, require_file

logger = logging.getLogger(__name__)

Reader = Callable[[Path], Iterator[Record]]

_BY_CONTENT: dict[str, Reader] = {
    r"<(\w+:)?(indexed)?mzML[\s>]": read_mzml,
    r"<(\w+:)?(mzXML|msRun)[\s>]": read_mzxml,
    r"(?im)^[ \t]*BEGIN[ \t]+IONS": read_mgf,
    r"(?m)^S[ \t]+\d+[ \t]+\d+[ \t]+\d": read_ms2,
}
_BY_SUFFIX: dict[str, Reader] = {
    ".mgf": read_mgf,
    ".mzml": read_mzml,
    ".mzmlb": read_mzmlb,
    ".mzxml": read_mzxml,
    ".ms2": read_ms2,
    ".pkl": read_pkl,
    ".dta": read_dta,
}
_PLAIN_SUFFIXES = (".txt", ".csv", ".tsv", ".xy", ".peaks")
_VENDORS = {
    ".raw": "Thermo or Waters",
    ".d": "Bruker or Agilent",
    **dict.fromkeys((".baf", ".tdf", ".tdf_bin", ".tsf", ".yep"), "Bruker"),
    **dict.fromkeys((".wiff", ".wiff2", ".scan", ".t2d"), "SCIEX"),
    ".lcd": "Shimadzu",
}
_SNIFF_SIZE = 2**16
_FORMATS = "MGF, mzML, mzMLb, mzXML, Thermo raw, MS2, PKL, DTA or a plain peak list"


def spectrum_files(paths: Iterable[Path]) -> list[Path]:
    """The files behind `paths`, with folders opened. Each is checked to be of a known format."""
    files: dict[Path, Path] = {}
    for path in map(Path, paths):
        _refuse_vendor_format(path)
        for file in without_copies(_files_in(path), _first_spectra) if path.is_dir() else [path]:
            choose_reader(file)
            if file.resolve() in files:
                logger.warning("%s is given twice; reading it once", file)
            files.setdefault(file.resolve(), file)
    if not files:
        raise InputError(f"No spectrum file was given; dmss reads {_FORMATS}")
    warn_of_repeated_runs(list(files.values()), _first_spectra)
    return list(files.values())


def file_names(files: Sequence[Path]) -> list[str]:
    """What result tables call each file: its name, or its path if another has the same name."""
    uses = Counter(file.name for file in files)
    return [file.name if uses[file.name] == 1 else str(file) for file in files]


def choose_reader(path: Path) -> Reader:
    """Content decides where it can, since files get renamed; PKL and DTA need their suffix."""
    require_file(path)
    if is_thermo_raw(path):
        require_thermo_reader(path)
        return read_thermo
    if is_mzmlb(path):
        return read_mzmlb
    start = read_start(path)
    if not start.strip():
        raise InputError(f"{path} is empty")
    for pattern, reader in _BY_CONTENT.items():
        if re.search(pattern, start[:_SNIFF_SIZE]):
            return reader
    if format_suffix(path) in _BY_SUFFIX:
        return _BY_SUFFIX[format_suffix(path)]
    if is_peak_list(path):
        return read_plain
    raise InputError(f"{path} is not a spectrum file; dmss reads {_FORMATS}")


def _files_in(folder: Path) -> list[Path]:
    """Raw files lie beside their conversions, and text files are mostly notes or results.

    So either kind counts only where there is nothing better.
    """
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}") from error
    for suffixes in (_BY_SUFFIX, (".raw",), _PLAIN_SUFFIXES):
        if files := [e for e in entries if format_suffix(e) in suffixes and not e.is_dir()]:
            for file in files:
                _refuse_vendor_format(file)
            if others := sorted({entry.name for entry in entries} - {file.name for file in files}):
                shown = ", ".join(others[:5]) + (", ..." if len(others) > 5 else "")
                logger.info("%s: not reading %d other entries (%s)", folder, len(others), shown)
            return files
        for entry in entries:
            _refuse_vendor_format(entry)
    raise InputError(f"The folder {folder} holds no spectrum file; dmss reads {_FORMATS}")


def _first_spectra(path: Path) -> Iterator[Record]:
    """Nothing for the formats that mostly hold one spectrum a file."""
    reader = choose_reader(path)
    return iter(()) if reader in (read_dta, read_pkl, read_plain) else reader(path)


def _refuse_vendor_format(path: Path) -> None:
    if (vendor := _VENDORS.get(format_suffix(path))) and path.exists() and not is_thermo_raw(path):
        raise InputError(
            f"{path} is raw data from a {vendor} instrument. Convert it to mzML first, with "
            f'ProteoWizard: msconvert "{path}" --mzML --filter "peakPicking vendor"'
        )
