"""Reading tables as people save them: any usual separator, any letter case, a title on top."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dmss.errors import InputError
from dmss.io import limits
from dmss.io.delimited import Header, column_key, find_header, read_rows
from dmss.io.numbers import parse_number, proves_decimal_comma
from dmss.io.text import excerpt, line_error, read_lines

PART_ROWS, PART_CELLS = 100_000, 4_000_000  # a part of a streamed table ends at either
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_YES = {"true", "t", "yes", "y", "1", "1.0", "+"}
_NO = {"false", "f", "no", "n", "0", "0.0", *MISSING}


@dataclass(frozen=True)
class Table:
    """Rows of trimmed text. Methods take a column's possible names, the preferred one first."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]  # where each row starts in the file

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, kept: Iterable[bool]) -> "Table":
        """The rows for which `kept` is true, with their line numbers."""
        mask = list(kept)
        return replace(self, rows=[*compress(self.rows, mask)], lines=[*compress(self.lines, mask)])

    def has(self, *names: str) -> bool:
        return self.find(*names) is not None

    def find(self, *names: str) -> int | None:
        """The position of the column, if the table has it."""
        for name in names:
            same = self._positions.get(column_key(name), [])
            same = [i for i in same if self.header[i] == name] or same
            if any(row[i] != row[same[0]] for i in same[1:] for row in self.rows):
                raise InputError(f"{self.path} has {len(same)} different columns named {name!r}")
            if same:
                return same[0]
        return None

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, name in enumerate(self.header):
            positions.setdefault(column_key(name), []).append(position)
        return positions

    def texts(self, *names: str) -> list[str]:
        column = self._required(names)
        return [row[column] for row in self.rows]

    def numbers(self, *names: str) -> NDArray[np.float64]:
        """A column of numbers, with NaN for empty cells and `NA`."""
        cells = self.texts(*names)
        if "_" not in "".join(cells):  # which float() would take for a thousands mark
            with suppress(ValueError):
                return np.fromiter(map(float, cells), np.float64, len(cells))
        decimal_comma = any("," in cell and proves_decimal_comma(cell) for cell in cells)
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            try:
                if cell.lower() not in MISSING:
                    values[row] = parse_number(cell, decimal_comma)
            except ValueError as error:
                raise self._cell_error(row, names, str(error)) from error
        return values

    def integers(self, *names: str, missing: int | None = None) -> NDArray[np.int64]:
        """A column of whole numbers. An empty cell is an error, unless `missing` stands in."""
        values = self.numbers(*names)
        if missing is not None:
            values[np.isnan(values)] = missing
        for row in np.flatnonzero((values != np.round(values)) | (np.abs(values) > 2**53)):
            cell = excerpt(self.texts(*names)[row])
            raise self._cell_error(int(row), names, f"{cell} is not a whole number")
        return values.astype(np.int64)

    def flags(self, *names: str) -> NDArray[np.bool_]:
        """A column of yes and no. A missing value is a no, and an unknown word an error."""
        cells = [cell.lower() for cell in self.texts(*names)]
        for row, cell in enumerate(cells):
            if cell not in _YES and cell not in _NO:
                raise self._cell_error(row, names, f"{excerpt(cell)} is not true or false")
        return np.array([cell in _YES for cell in cells], bool)

    def error(self, row: int, cause: str) -> InputError:
        return line_error(self.path, self.lines[row], cause)

    def _cell_error(self, row: int, names: Sequence[str], cause: str) -> InputError:
        return self.error(row, f"column {self.header[self._required(names)]!r}: {cause}")

    def _required(self, names: Sequence[str]) -> int:
        column = self.find(*names)
        if column is None:
            found = excerpt(", ".join(self.header))
            raise InputError(f"{self.path} has no column {names[0]!r}; its columns are {found}")
        return column


def read_table(path: Path, key_columns: Sequence[str]) -> Table:
    """Read a whole table, whose header is the first line that names one of `key_columns`."""
    header = _required_header(path, key_columns)
    rows, lines = [], []
    for part in read_parts_below(path, header):
        rows += part.rows
        lines += part.lines
        if len(rows) > limits.MAX_TABLE_ROWS:
            raise InputError(f"{path} is over the limit of {limits.MAX_TABLE_ROWS:,} rows")
        if len(rows) * len(header.names) > limits.MAX_TABLE_CELLS:
            raise InputError(
                f"{path} is over the limit of {limits.MAX_TABLE_CELLS:,} cells; "
                "leave out the columns that are not needed"
            )
    return Table(path, header.names, rows, lines)


def read_table_parts(
    path: Path, key_columns: Sequence[str], ragged: bool = False
) -> Iterator[Table]:
    """Stream a table of any size. With `ragged`, rows may run on past the header, as in a PIN."""
    return read_parts_below(path, _required_header(path, key_columns), ragged)


def read_parts_below(path: Path, header: Header, ragged: bool = False) -> Iterator[Table]:
    """Stream the rows below a known header. A table without rows gives one empty part."""
    part, cells = Table(path, header.names, [], []), 0
    for line, row in read_rows(path, header, ragged):
        if len(part) == PART_ROWS or cells >= PART_CELLS:
            yield part
            part, cells = Table(path, header.names, [], []), 0
        part.rows.append(row)
        part.lines.append(line)
        cells += len(row)
    yield part


def _required_header(path: Path, key_columns: Sequence[str]) -> Header:
    if header := find_header(path, key_columns):
        return header
    first = next((line for _, line in read_lines(path) if line.strip()), None)
    if first is None:
        raise InputError(f"{path} is empty")
    wanted = " or ".join(map(repr, key_columns[:3]))
    raise InputError(f"{path} has no column named {wanted}; it starts with {excerpt(first)}")
