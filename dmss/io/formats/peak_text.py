"""What the text formats share: runs of `m/z intensity` lines between lines of other text."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dmss.io import limits
from dmss.io.numbers import parse_number, proves_decimal_comma
from dmss.io.scan import Scan
from dmss.io.text import excerpt, line_error, read_blocks

COMMENT_MARKS = ("#", ";", "!", "/")
_PARSE_AT_ONCE = 2**20  # characters

# A line feed, and the line after it unless that is blank or starts like a number.
_TEXT_LINE = re.compile(r"\n(?![0-9])[^\S\n]*+(?![+-]?\.?\d|\"\d|(?i:nan|inf)\s)([^\n]+)")
_THOUSANDS_SPACE = re.compile(r"(?<![\d.,])(\d{1,2})[\u00a0\u202f](?=\d{3}(?!\d))")
_QUOTED_SECOND_FIELD = re.compile(r'[\d.]+,\s*"')
_CSV_FIELD = re.compile(r'"([^"]*)"|([^\s,;"]+)')
_COMMA_BETWEEN_FIELDS = re.compile(r",\s|\s,|^\S*$")


@dataclass(frozen=True)
class Piece:
    """One line of text, or a run of lines that start with a number."""

    line: int
    text: str
    is_numeric: bool


def read_pieces(path: Path, needs_last_line_end: bool = False) -> Iterator[Piece]:
    """Split a file so that Python sees each header line but no single peak. Drops comments."""
    for first_line, block in read_blocks(path, needs_last_line_end):
        line = first_line - 1
        # Parts alternate: numeric lines (each after its line feed), a text line, and so on.
        for position, part in enumerate(_TEXT_LINE.split("\n" + block)):
            if position % 2:
                line += 1
                if not part.startswith(COMMENT_MARKS):
                    yield Piece(line, part.rstrip(), is_numeric=False)
            else:
                if part and not part.isspace():
                    numbers = part.lstrip()
                    blank_lines = part.count("\n", 0, len(part) - len(numbers))
                    yield Piece(line + blank_lines, numbers, is_numeric=True)
                line += part.count("\n")


def split_fields(line: str) -> list[str]:
    """Fields apart by blanks, semicolons or commas. In `1,5 20,3` the commas are decimal."""
    line = _THOUSANDS_SPACE.sub(r"\1", line.strip())
    if line.startswith('"') or _QUOTED_SECOND_FIELD.match(line):
        return [quoted or bare for quoted, bare in _CSV_FIELD.findall(line) if quoted or bare]
    if ";" in line or "\t" in line:
        return line.replace(";", " ").split()
    return (line.replace(",", " ") if _COMMA_BETWEEN_FIELDS.search(line) else line).split()


class PeakLines:
    """Collects the peaks of one spectrum, and parses them many lines at a time."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._numbers: list[int] = []
        self._lines: list[str] = []
        self._parsed: list[NDArray[np.float64]] = []
        self._count = self._unparsed_size = 0

    def add(self, first_line: int, text: str) -> None:
        """Take one or more lines, the first of which is not blank."""
        lines = text.split("\n")
        self._lines += lines
        self._numbers += range(first_line, first_line + len(lines))
        self._unparsed_size += len(text)
        if self._unparsed_size > _PARSE_AT_ONCE:
            self._parse()

    def move_into(self, scan: Scan) -> Scan:
        """Give the peaks to `scan`, and start afresh."""
        if self._lines:
            self._parse()
        if self._parsed:
            scan.mz, scan.intensity = np.concatenate(self._parsed).T
        self._parsed, self._count = [], 0
        return scan

    def _parse(self) -> None:
        peaks = None
        if all(map(str.isascii, self._lines)):  # NumPy would split 1 234.5 at its no-break space
            with suppress(ValueError):
                peaks = np.loadtxt(self._lines, usecols=(0, 1), ndmin=2, comments=None)
        self._parsed.append(self._parse_slowly() if peaks is None else peaks)
        self._count += len(self._parsed[-1])
        if self._count > limits.MAX_PEAKS:
            cause = f"the spectrum is over the limit of {limits.MAX_PEAKS:,} peaks"
            raise line_error(self._path, self._numbers[-1], cause)
        self._numbers, self._lines, self._unparsed_size = [], [], 0

    def _parse_slowly(self) -> NDArray[np.float64]:
        """Read other separators and decimal commas, or name the line that is at fault."""
        rows = [split_fields(line) for line in self._lines]
        decimal_comma = any(proves_decimal_comma(field) for row in rows for field in row[:2])
        peaks = []
        for number, line, row in zip(self._numbers, self._lines, rows, strict=True):
            try:
                if row:
                    peaks.append(_parse_peak(line, row, decimal_comma))
            except ValueError as error:
                raise line_error(self._path, number, str(error)) from error
        return np.array(peaks).reshape(-1, 2)


def _parse_peak(line: str, fields: list[str], decimal_comma: bool) -> tuple[float, float]:
    if len(fields) < 2:
        raise ValueError(f"{excerpt(line)} is not an m/z and an intensity; is the file cut off?")
    if len(fields) > 2 and len(line.split()) == 1 and not set(line) & set('.;"'):
        raise ValueError(f"the commas in {excerpt(line)} may mark decimals or part the columns")
    # As thousands, the 147,113 of an m/z would be beyond any instrument.
    decimal_comma = decimal_comma or fields[0].find(",") > 1
    return parse_number(fields[0], decimal_comma), parse_number(fields[1], decimal_comma)
