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
from dmss.io.formats.mzxml import read_mzxml
from dmss.io.formats.peak_lists import read_dta, read_pkl
from dmss.io.formats.plain import is_peak_list, read_plain
from dmss.io.scan import Scan
from dmss.io.text import format_suffix, read_start

logger = logging.getLogger(__name__)

Reader = Callable[[Path], Iterator[Scan]]

_BY_CONTENT: dict[str, Reader] = {
    r"<(\w+:)?(indexed)?mzML[\s>]": read_mzml,
    r"<(\w+:)?(mzXML|msRun)[\s>]": read_mzxml,
    r"(?im)^[ \t]*BEGIN[ \t]+IONS": read_mgf,
    r"(?m)^S[ \t]+\d+[ \t]+\d+[ \t]+\d": read_ms2,
}
_BY_SUFFIX: dict[str, Reader] = {
    ".mgf": read_mgf,
    ".mzml": read_mzml,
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
_FORMATS = "MGF, mzML, mzXML, MS2, PKL, DTA or a plain peak list"


def spectrum_files(paths: Iterable[Path]) -> list[Path]:
    """The files behind `paths`, with folders opened. Each is checked to be of a known format."""
    files: dict[Path, Path] = {}
    for path in map(Path, paths):
        _refuse_vendor_format(path)
        for file in _files_in(path) if path.is_dir() else [path]:
            choose_reader(file)
            if file.resolve() in files:
                logger.warning("%s is given twice; reading it once", file)
            files.setdefault(file.resolve(), file)
    if not files:
        raise InputError(f"No spectrum file was given; dmss reads {_FORMATS}")
    return list(files.values())


def file_names(files: Sequence[Path]) -> list[str]:
    """What result tables call each file: its name, or its path if another has the same name."""
    uses = Counter(file.name for file in files)
    return [file.name if uses[file.name] == 1 else str(file) for file in files]


def choose_reader(path: Path) -> Reader:
    """Content decides where it can, since files get renamed; PKL and DTA need their suffix."""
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
    """Text files count only where there is nothing better: they are mostly notes or results."""
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}") from error
    for suffixes in (_BY_SUFFIX, _PLAIN_SUFFIXES):
        if files := [e for e in entries if format_suffix(e) in suffixes and not e.is_dir()]:
            if others := sorted({entry.name for entry in entries} - {file.name for file in files}):
                shown = ", ".join(others[:5]) + (", ..." if len(others) > 5 else "")
                logger.info("%s: not reading %d other entries (%s)", folder, len(others), shown)
            return files
        for entry in entries:
            _refuse_vendor_format(entry)
    raise InputError(f"The folder {folder} holds no spectrum file; dmss reads {_FORMATS}")


def _refuse_vendor_format(path: Path) -> None:
    if (vendor := _VENDORS.get(format_suffix(path))) and path.exists():
        raise InputError(
            f"{path} is raw data from a {vendor} instrument. Convert it to mzML first, with "
            f'ProteoWizard: msconvert "{path}" --mzML --filter "peakPicking vendor" '
            "(for Thermo files, ThermoRawFileParser does the same on any system)"
        )
