"""Reading tables as people save them: any usual separator, any letter case, a title on top."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dmss.errors import InputError
from dmss.io import limits
from dmss.io.formulas import unguard
from dmss.io.numbers import parse_number, proves_decimal_comma
from dmss.io.text import excerpt, line_error, read_blocks, read_lines

_SEPARATORS = "\t,;|"
HEADER_SEARCH_LINES = 200
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}


@dataclass(frozen=True)
class Header:
    line: int
    separator: str
    names: list[str]


@dataclass(frozen=True)
class Table:
    """Rows of trimmed text. Methods take a column's possible names, the preferred one first.

    Case, blanks and punctuation do not count: `Precursor.Charge` is `precursor_charge`.
    """

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]  # where each row starts in the file

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, *names: str) -> bool:
        return self.find(*names) is not None

    def find(self, *names: str) -> int | None:
        """The position of the column, if the table has it."""
        for name in names:
            same = [i for i, found in enumerate(self.header) if _key(found) == _key(name)]
            same = [i for i in same if self.header[i] == name] or same
            if any(row[i] != row[same[0]] for i in same[1:] for row in self.rows):
                raise InputError(f"{self.path} has {len(same)} different columns named {name!r}")
            if same:
                return same[0]
        return None

    def texts(self, *names: str) -> list[str]:
        column = self.find(*names)
        if column is None:
            found = excerpt(", ".join(self.header))
            raise InputError(f"{self.path} has no column {names[0]!r}; its columns are {found}")
        return [row[column] for row in self.rows]

    def numbers(self, *names: str) -> NDArray[np.float64]:
        """A column of numbers, with NaN for empty cells and `NA`."""
        cells = self.texts(*names)
        decimal_comma = any("," in cell and proves_decimal_comma(cell) for cell in cells)
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            try:
                if cell.lower() not in _MISSING:
                    values[row] = parse_number(cell, decimal_comma)
            except ValueError as error:
                raise self.error(row, f"column {names[0]!r}: {error}") from error
        return values

    def integers(self, *names: str, missing: int | None = None) -> NDArray[np.int64]:
        """A column of whole numbers. An empty cell is an error, unless `missing` stands in."""
        values = self.numbers(*names)
        if missing is not None:
            values[np.isnan(values)] = missing
        for row in np.flatnonzero((values != np.round(values)) | (np.abs(values) > 2**53)):
            cell = excerpt(self.texts(*names)[row])
            raise self.error(int(row), f"column {names[0]!r}: {cell} is not a whole number")
        return values.astype(np.int64)

    def error(self, row: int, cause: str) -> InputError:
        return line_error(self.path, self.lines[row], cause)


def find_header(path: Path, key_columns: Sequence[str] = ()) -> Header | None:
    """The first line that names one of `key_columns`; without any, the first widest line."""
    keys = set(map(_key, key_columns))
    candidates = []
    for number, line in islice(read_lines(path), HEADER_SEARCH_LINES):
        splits = [Header(number, mark, _split_header(line, mark)) for mark in _SEPARATORS]
        splits = [split for split in splits if any(split.names)]
        if keys:
            splits = [split for split in splits if not keys.isdisjoint(map(_key, split.names))]
        elif "\t" in line:
            splits = splits[:1]
        if splits and keys:
            return max(splits, key=_width)
        candidates += splits
    return max(candidates, key=_width, default=None)


def read_table(path: Path, key_columns: Sequence[str] = (), ragged: bool = False) -> Table:
    """Read a whole table, whose header is found by `find_header`.

    With `ragged`, rows may run on past the header, as the proteins of a Percolator file do.
    """
    table = next(read_table_parts(path, key_columns, limits.MAX_TABLE_ROWS + 1, ragged))
    if len(table) > limits.MAX_TABLE_ROWS:
        raise InputError(f"{path} is over the limit of {limits.MAX_TABLE_ROWS:,} rows")
    return table


def read_table_parts(
    path: Path, key_columns: Sequence[str], part_size: int, ragged: bool = False
) -> Iterator[Table]:
    """Stream a table in parts of `part_size` rows. A table without rows gives one empty part."""
    header = find_header(path, key_columns)
    if header is None:
        first = next((line for _, line in read_lines(path) if line.strip()), None)
        if first is None:
            raise InputError(f"{path} is empty")
        wanted = " or ".join(map(repr, key_columns[:3]))
        raise InputError(f"{path} has no column named {wanted}; it starts with {excerpt(first)}")
    return read_parts_below(path, header, part_size, ragged)


def read_parts_below(
    path: Path, header: Header, part_size: int, ragged: bool = False
) -> Iterator[Table]:
    """Stream the rows below a known header. For a file without one, give a header at line 0."""
    rows = _read_rows(path, header, ragged)
    part = list(islice(rows, part_size))
    while True:
        yield Table(path, header.names, [row for _, row in part], [line for line, _ in part])
        if not (part := list(islice(rows, part_size))):
            return


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def _width(header: Header) -> int:
    return sum(map(bool, header.names))


def _split_header(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line[: csv.field_size_limit()]], delimiter=separator), [])
    return _clean(cells)


def _clean(cells: Iterable[str]) -> list[str]:
    return [unguard(cell).strip() if cell[:1] == "'" else cell.strip() for cell in cells]


def _read_rows(path: Path, header: Header, ragged: bool) -> Iterator[tuple[int, list[str]]]:
    width = len(header.names)
    all_whole = True
    for line, cells, is_finished in _read_records(path, header):
        repeats_header = width > 1 and cells == header.names  # as in joined files
        is_remark = cells[0].startswith("#") and (len(cells) < width or width == 1)
        if repeats_header or is_remark or not any(cells):
            continue
        if any(cells[width:]) and not ragged:
            cause = f"{len(cells)} cells under {width} columns; is a {header.separator!r} unquoted?"
            raise line_error(path, line, cause)
        if len(cells) < width:
            if all_whole and not is_finished and len(cells) < _width(header):
                cause = f"the last row has {len(cells)} of {width} cells; the file is cut off"
                raise line_error(path, line, cause)
            all_whole = False
            cells += [""] * (width - len(cells))
        yield line, cells if ragged else cells[:width]


def _read_records(path: Path, header: Header) -> Iterator[tuple[int, list[str], bool]]:
    """Each record below the header: its line, its cells, and whether a line end follows it."""
    all_lines = (
        line for _, block in read_blocks(path) for line in re.findall(r"[^\n]*\n|[^\n]+", block)
    )
    lines = islice(all_lines, header.line, None)
    number = header.line
    for line in lines:
        number += 1
        if '"' not in line:
            yield number, _clean(line.split(header.separator)), line.endswith("\n")
            continue
        # A quoted cell may hold line ends, so the CSV reader may draw further lines.
        reader = csv.reader(
            chain([line], lines),
            delimiter=header.separator,
            strict=True,
            skipinitialspace=header.separator != "\t",
        )
        try:
            yield number, _clean(next(reader)), line.endswith("\n")
        except csv.Error as error:
            if reader.line_num > 1 or "expected after" not in str(error):
                raise line_error(path, number, f"a quoted cell does not end ({error})") from error
            # Text goes on after the closing quote, so the quotes are part of it.
            yield number, _clean(line.split(header.separator)), line.endswith("\n")
        number += reader.line_num - 1
