"""What the text formats share: runs of `m/z intensity` lines between lines of other text."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dmss.errors import InputError
from dmss.io import limits
from dmss.io.native import parse_peaks, split_lines
from dmss.io.numbers import parse_number, proves_decimal_comma
from dmss.io.scan import Scan
from dmss.io.text import excerpt, line_error, read_blocks

COMMENT_MARKS = ("#", ";", "!", "/")
CHARACTERS_PER_PEAK = 16  # in a usual line, like "1024.5312 1465.6"
PIECE_SIZE = 150  # what a piece costs in memory besides its text, counted against the size limit
_PARSE_AT_ONCE = 2**20  # characters

_NUMERIC_START = re.compile(r"\s*(?:[+-]?\.?\d|\"\d|(?i:nan|inf)\s)")
_THOUSANDS_SPACE = re.compile(r"(?<![\d.,])(\d{1,2})[\u00a0\u202f](?=\d{3}(?!\d))")
_QUOTED_SECOND_FIELD = re.compile(r'[\d.]+,\s*"')
_CSV_FIELD = re.compile(r'"([^"]*)"|([^\s,;"]+)')
_COMMA_BETWEEN_FIELDS = re.compile(r",\s|\s,|^\S*$")


# The number of its first line, its text, and whether that is a run of lines that start with a
# number rather than one line of other text.
Piece: TypeAlias = tuple[int, str, bool]


def read_pieces(path: Path, needs_last_line_end: bool = False) -> Iterator[Piece]:
    """Split a file so that Python sees each header line but no single peak. Drops comments."""
    blocks = read_blocks(path, needs_last_line_end)
    return chain.from_iterable(split_lines(block, line, _is_numeric) for line, block in blocks)


def _is_numeric(line: str) -> bool | None:
    """None for a comment or a blank line."""
    if line.isspace() or line.lstrip().startswith(COMMENT_MARKS):
        return None
    return bool(_NUMERIC_START.match(line))


def oversized(path: Path, line: int) -> InputError:
    cause = f"the spectrum is over the limit of {limits.MAX_RECORD_SIZE:,} characters"
    return line_error(path, line, cause)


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
        self._runs: list[tuple[int, str]] = []
        self._parsed: list[NDArray[np.float64]] = []
        self._count = self._unparsed_size = 0

    def add(self, first_line: int, text: str) -> None:
        """Take one or more lines, the first of which is not blank."""
        self._runs.append((first_line, text))
        self._unparsed_size += len(text)
        if self._unparsed_size > _PARSE_AT_ONCE:
            self._parse()

    def move_into(self, scan: Scan) -> Scan:
        """Give the peaks to `scan`, and start afresh."""
        if self._runs:
            self._parse()
        if self._parsed:
            peaks = np.concatenate(self._parsed) if self._parsed[1:] else self._parsed[0]
            scan.mz, scan.intensity = peaks[:, 0], peaks[:, 1]
        self._parsed, self._count = [], 0
        return scan

    def _parse(self) -> None:
        peaks = parse_peaks("\n".join([text for _, text in self._runs]))
        self._parsed.append(self._parse_slowly() if peaks is None else peaks)
        self._count += len(self._parsed[-1])
        if self._count > limits.MAX_PEAKS:
            cause = f"the spectrum is over the limit of {limits.MAX_PEAKS:,} peaks"
            raise line_error(self._path, self._runs[-1][0], cause)
        self._runs, self._unparsed_size = [], 0

    def _parse_slowly(self) -> NDArray[np.float64]:
        """Read other separators and decimal commas, or name the line that is at fault."""
        lines = [pair for first, text in self._runs for pair in enumerate(text.split("\n"), first)]
        rows = [split_fields(line) for _, line in lines]
        decimal_comma = any(proves_decimal_comma(field) for row in rows for field in row[:2])
        peaks = []
        for (number, line), row in zip(lines, rows, strict=True):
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
