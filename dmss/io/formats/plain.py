"""A plain peak list: one spectrum, under lines like `precursor: 500.27` and `charge: 2`."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.errors import InputError
from dmss.io import limits
from dmss.io.delimited import HEADER_SEARCH_LINES, Header, find_header
from dmss.io.formats.mgf import apply_header
from dmss.io.formats.peak_text import PeakLines, read_pieces, split_fields
from dmss.io.scan import Record, Scan, scan_number_in
from dmss.io.tables import read_parts_below
from dmss.io.text import excerpt, line_error, read_lines, read_start

_MZ_COLUMNS = ("m/z", "mass", "mass_to_charge")
_INTENSITY_COLUMNS = ("intensity", "int", "intens", "i", "abundance", "height", "counts")
_PEAK_LINE = re.compile(r'(?m)^[ \t"]*+\d[\d.,eE+-]{0,30}[ \t,;"]++\d[\d.,eE+\- \t;"]{0,200}$')
_NAMED_VALUE = re.compile(r"\W*([A-Za-z][A-Za-z_/ ]*?)[\s=:,;]+([+-]?\d.*)")
_MGF_KEYS = {
    **dict.fromkeys(("pepmass", "precursor", "precursormz", "parent", "parentmz"), "PEPMASS"),
    **dict.fromkeys(("charge", "precursorcharge", "z"), "CHARGE"),
    "rtinseconds": "RTINSECONDS",
    "nce": "NCE",
}


def is_peak_list(path: Path) -> bool:
    start = read_start(path)
    if start.lstrip().startswith(("<", ">")):
        return False
    return bool(_PEAK_LINE.search(start)) or _peak_header(path) is not None


def read_plain(path: Path) -> Iterator[Record]:
    scan = Scan(title=path.name, number=scan_number_in(path.name))
    scan.precursor_advice = "; put a line like PEPMASS=500.25 above the peaks"
    for number, line in islice(read_lines(path), HEADER_SEARCH_LINES):
        if match := _NAMED_VALUE.match(line[:200]):
            key = _MGF_KEYS.get(re.sub(r"[^a-z]", "", match[1].lower()), "")
            apply_header(path, number, key, match[2].rstrip(',;" \t'), scan)
    if header := _peak_header(path):
        scan.mz, scan.intensity = _read_named_columns(path, header)
        yield Record.of(scan)
    else:
        yield Record.of(_read_first_two_columns(path).move_into(scan))


def _peak_header(path: Path) -> Header | None:
    header = find_header(path, _MZ_COLUMNS)
    return header if header and header.has(*_INTENSITY_COLUMNS) else None


def _read_named_columns(path: Path, header: Header) -> Array:
    """(2, peaks)"""
    peaks = np.empty((2, 0))
    for part in read_parts_below(path, header):
        peaks = np.hstack([peaks, [part.numbers(*_MZ_COLUMNS), part.numbers(*_INTENSITY_COLUMNS)]])
        if peaks.shape[1] > limits.MAX_PEAKS:
            raise InputError(f"the spectrum is over the limit of {limits.MAX_PEAKS:,} peaks", path)
    return peaks


def _read_first_two_columns(path: Path) -> PeakLines:
    peaks, found_peaks = PeakLines(path), False
    for line, text, is_numeric in read_pieces(path):
        if is_numeric:
            peaks.add(line, text)
            found_peaks = True
        elif found_peaks and split_fields(text):
            raise line_error(path, line, f"{excerpt(text)} is not a peak")
    return peaks
