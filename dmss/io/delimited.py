"""The lines of a delimited file as cells: finding the header, and splitting the rows below it."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from dmss.io import limits
from dmss.io.formulas import unguard
from dmss.io.text import line_error, read_blocks, read_lines

HEADER_SEARCH_LINES = 200
_SEPARATORS = "\t,;|"
_LONGEST_HEADER = 100 * limits.MAX_TABLE_COLUMNS  # characters


@dataclass(frozen=True)
class Header:
    line: int  # 0 for a file that has none, and whose columns the caller names
    separator: str
    names: list[str]

    def has(self, *names: str) -> bool:
        return not set(map(column_key, names)).isdisjoint(map(column_key, self.names))


def column_key(name: str) -> str:
    """Case, blanks and punctuation do not count: `Precursor.Charge` is `precursor_charge`."""
    return re.sub(r"[\W_]+", "", name.casefold())


def find_header(path: Path, key_columns: Sequence[str]) -> Header | None:
    """The first line that names one of `key_columns`, split so as to give the most columns."""
    for number, line in islice(read_lines(path), HEADER_SEARCH_LINES):
        # Blanks part the columns of MS2PIP's PEPREC. Elsewhere they would make a title a header.
        marks = _SEPARATORS + " " * line.startswith("spec_id ")
        splits = [Header(number, mark, _split_header(line, mark)) for mark in marks]
        if found := [split for split in splits if split.has(*key_columns)]:
            return max(found, key=lambda split: (_named_columns(split), len(split.names)))
    return None


def read_rows(path: Path, header: Header, ragged: bool) -> Iterator[tuple[int, list[str]]]:
    """The line and the cells of each row. With `ragged`, a row may run on past the header."""
    width = len(header.names)
    if width > limits.MAX_TABLE_COLUMNS:
        cause = f"the table is over the limit of {limits.MAX_TABLE_COLUMNS:,} columns"
        raise line_error(path, header.line, cause)
    all_whole = True
    for line, cells, is_finished in _read_records(path, header):
        repeats_header = width > 1 and cells == header.names  # as in joined files
        is_remark = cells[0].startswith(("#", "```")) and (len(cells) < width or width == 1)
        if repeats_header or is_remark or not any(cells):
            continue
        if any(cells[width:]) and not ragged:
            cause = f"{len(cells)} cells under {width} columns; is a {header.separator!r} unquoted?"
            raise line_error(path, line, cause)
        if len(cells) < width:
            if all_whole and not is_finished and len(cells) < _named_columns(header):
                cause = f"the last row has {len(cells)} of {width} cells; the file is cut off"
                raise line_error(path, line, cause)
            all_whole = False
            cells += [""] * (width - len(cells))
        yield line, cells if ragged or len(cells) == width else cells[:width]


def _named_columns(header: Header) -> int:
    return sum(map(bool, header.names))


def _split_header(line: str, separator: str) -> list[str]:
    line = line[:_LONGEST_HEADER]
    try:
        cells = next(csv.reader([line], delimiter=separator), [])
    except csv.Error:  # a name of over 100,000 characters, as when the separator is another
        return []
    return _clean(cells[: limits.MAX_TABLE_COLUMNS + 1])


def _clean(cells: Iterable[str]) -> list[str]:
    return [unguard(cell).strip() if cell[:1] == "'" else cell.strip() for cell in cells]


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
            cells = line.split(header.separator)
            cells = _clean(cells) if "'" in line else list(map(str.strip, cells))
            yield number, cells, line.endswith("\n")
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
