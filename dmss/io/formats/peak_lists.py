"""PKL and DTA, in which a line of numbers gives the precursor and the following lines its peaks."""

import math
import re
from collections.abc import Iterator
from itertools import chain, pairwise
from pathlib import Path

from dmss.chem.masses import PROTON
from dmss.io.formats.peak_text import COMMENT_MARKS, PeakLines, split_fields
from dmss.io.numbers import parse_charges, parse_number
from dmss.io.scan import Record, Scan, scan_number_in
from dmss.io.text import line_error, read_lines

_DTA_CHARGE = re.compile(r"\+?\d\+?|[1-5]\d")
_WHOLE_PART = re.compile(r"\d{1,9}")


def read_pkl(path: Path) -> Iterator[Record]:
    """A line of `m/z intensity charge` opens each spectrum."""
    scan, peaks = None, PeakLines(path)
    for number, line in _numeric_lines(path):
        fields = split_fields(line)
        if len(fields) == 3:
            if scan:
                yield Record.of(peaks.move_into(scan))
            scan = _open_scan(path, number, fields[0], fields[2])
        elif scan:
            peaks.add(number, line)
        else:
            raise line_error(path, number, "a PKL file starts with m/z, intensity and charge")
    if scan:
        yield Record.of(peaks.move_into(scan))


def read_dta(path: Path) -> Iterator[Record]:
    """A line of `MH+ charge` opens each spectrum; in joined files, a blank line comes before it."""
    scan, peaks = None, PeakLines(path)
    line_spacing = math.inf  # some files have a blank line after every line
    for step, previous, (number, line), following in _with_neighbours(_numeric_lines(path)):
        if scan:
            line_spacing = min(line_spacing, step)
            if not (step > line_spacing and _opens_dta_spectrum(previous, line, following)):
                peaks.add(number, line)
                continue
            yield Record.of(peaks.move_into(scan))
        if len(fields := split_fields(line)) != 2:
            raise line_error(path, number, "a DTA spectrum starts with MH+ and charge")
        scan = _open_scan(path, number, *fields)
        charge = abs(scan.charges[0]) if scan.charges else 1
        scan.precursor_mz = (scan.precursor_mz + (charge - 1) * PROTON) / charge
    if scan:
        yield Record.of(peaks.move_into(scan))


def _numeric_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines that hold numbers. A title may stand above the first."""
    started = False
    for number, line in read_lines(path, needs_last_line_end=True):
        text = line.strip()
        started = started or text[:1].isdecimal()
        if started and text and not text.startswith(COMMENT_MARKS) and split_fields(text):
            yield number, text


def _with_neighbours(
    lines: Iterator[tuple[int, str]],
) -> Iterator[tuple[int, str, tuple[int, str], str]]:
    """For each numbered line: how far back the one before is, its text, the line, the next text."""
    before = (0, "")
    for current, after in pairwise(chain(lines, [(0, "")])):
        yield current[0] - before[0], before[1], current, after[1]
        before = current


def _open_scan(path: Path, line: int, precursor: str, charge: str) -> Scan:
    try:
        return Scan(
            precursor_mz=parse_number(precursor, decimal_comma=True),
            charges=parse_charges(charge),
            title=path.name,
            number=scan_number_in(path.name),
        )
    except ValueError as error:
        raise line_error(path, line, str(error)) from error


def _opens_dta_spectrum(previous: str, line: str, following: str) -> bool:
    """Tell `MH+ charge` from a weak peak after a stray blank line: only the peak is in order."""
    found = map(_WHOLE_PART.search, (previous, line, following))
    masses = [int(match[0]) for match in found if match]
    return bool(_DTA_CHARGE.fullmatch(split_fields(line)[-1])) and masses != sorted(masses)
