"""What the text formats share: runs of `m/z intensity` lines between lines of other text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dmss.io import limits
from dmss.io.numbers import parse_number, proves_decimal_comma
from dmss.io.scan import Scan
from dmss.io.text import excerpt, line_error, read_blocks

COMMENT_MARKS = ("#", ";", "!", "/")

# A line feed, and the line after it unless that is blank or starts like a number.
_TEXT_LINE = re.compile(r"\n(?![0-9])[^\S\n]*+(?![+-]?\.?[0-9]|\"[0-9]|(?i:nan|inf)\s)([^\n]+)")
_COMMA_BETWEEN_FIELDS = re.compile(r",\s|\s,|^\S*$")


@dataclass(frozen=True)
class Piece:
    """One line of text, or a run of lines that start with a number."""

    line: int
    text: str
    is_numeric: bool


def read_pieces(path: Path) -> Iterator[Piece]:
    """Split a file so that Python sees each header line but no single peak. Drops comments."""
    for first_line, block in read_blocks(path):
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
    line = line.replace('"', " ").strip()
    if ";" in line or "\t" in line:
        return line.replace(";", " ").split()
    return (line.replace(",", " ") if _COMMA_BETWEEN_FIELDS.search(line) else line).split()


class PeakLines:
    """Collects the peaks of one spectrum."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._parts: list[NDArray[np.float64]] = []
        self._count = 0

    def add(self, first_line: int, lines: list[str]) -> None:
        if not any(line.strip() for line in lines):
            return
        try:
            peaks = np.loadtxt(lines, usecols=(0, 1), ndmin=2, comments=None)
        except ValueError:
            peaks = self._parse_slowly(first_line, lines)
        self._parts.append(peaks)
        self._count += len(peaks)
        if self._count > limits.MAX_PEAKS:
            cause = f"the spectrum is over the limit of {limits.MAX_PEAKS:,} peaks"
            raise line_error(self._path, first_line, cause)

    def move_into(self, scan: Scan) -> Scan:
        """Give the peaks to `scan`, and start afresh."""
        if self._parts:
            scan.mz, scan.intensity = np.concatenate(self._parts).T
        self._parts, self._count = [], 0
        return scan

    def _parse_slowly(self, first_line: int, lines: list[str]) -> NDArray[np.float64]:
        """Read other separators and decimal commas, or name the line that is at fault."""
        rows = [split_fields(line) for line in lines]
        decimal_comma = any(proves_decimal_comma(field) for row in rows for field in row[:2])
        peaks = []
        for number, (line, row) in enumerate(zip(lines, rows, strict=True), first_line):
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
    # No fragment lies below m/z 10, and none is given as a whole number with a thousands comma.
    mz = parse_number(fields[0], decimal_comma=True)
    return mz, parse_number(fields[1], decimal_comma or ("," in fields[0] and mz >= 10))
