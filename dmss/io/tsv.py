"""Writing result tables: UTF-8, tab-separated, with a header, and safe to open in a spreadsheet."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dmss.io.formulas import guard
from dmss.io.lines import filled, open_text

_PART_ROWS = 10_000
_PLAIN_FORMAT = re.compile(r"\.\d+[fg]")
_ODD_START = re.compile(r"\n(?![\w\[\n]|-?$)", re.MULTILINE)
_NEEDS_QUOTES = re.compile(r'^"|[\t\n\r]')


class TsvWriter:
    """Writes rows, or whole columns at a time. Use it on a path from `dmss.io.output`.

    Booleans become `true` and `false`; None and NaN become empty cells. `formats` gives columns a
    format for their floats, like `{"score": ".3f"}`.
    """

    def __init__(
        self, path: Path, columns: Sequence[str], formats: Mapping[str, str] | None = None
    ) -> None:
        self._columns = list(columns)
        self._formats = [(formats or {}).get(name, "") for name in columns]
        self._file = open_text(path)
        self.write_row(*columns)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()

    def write_row(self, *values: object) -> None:
        cells = [_format(*pair) for pair in zip(values, self._formats, strict=True)]
        self._file.write("\t".join(cells) + "\n")

    def write_columns(self, columns: Mapping[str, Iterable[Any]]) -> None:
        """Append rows, given as an array or a list for each column name."""
        given = (columns[name] for name in self._columns)
        whole = [values if isinstance(values, np.ndarray) else list(values) for values in given]
        for start in range(0, max(map(len, whole)), _PART_ROWS):
            part = [values[start : start + _PART_ROWS] for values in whole]
            self._file.write("".join(tsv_lines(part, self._formats)))


def write_tsv(
    path: Path, columns: Mapping[str, Iterable[Any]], formats: Mapping[str, str] | None = None
) -> None:
    """Write a whole table at once."""
    with TsvWriter(path, list(columns), formats) as writer:
        writer.write_columns(columns)


def text_cell(text: str) -> str:
    """Quote only what a CSV reader would misread, so that splitting at tabs mostly works too."""
    text = guard(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def are_plain(values: list[Any]) -> bool:
    """Whether all are text that `text_cell` leaves as it is. One look at the whole is quick."""
    try:
        whole = "\n" + "\n".join(values)
    except TypeError:
        return False
    is_split = whole.count("\n") > len(values) or "\t" in whole or "\r" in whole
    return not is_split and not _ODD_START.search(whole)


def tsv_lines(columns: Sequence[NDArray[Any] | list[Any]], formats: Sequence[str]) -> list[str]:
    """The lines that a `TsvWriter` writes for these columns, each with a float format or ""."""
    fields, cells = zip(
        *(_field(*pair) for pair in zip(columns, formats, strict=True)), strict=True
    )
    return filled("\t".join(fields) + "\n", *cells)


def _field(values: NDArray[Any] | list[Any], float_format: str) -> tuple[str, Iterable[Any]]:
    """A column's field in the template of a line, and what fills it."""
    if isinstance(values, np.ndarray) and values.ndim == 1:
        spec = float_format or (".10g" if values.dtype == np.float64 else ".6g")
        if values.dtype.kind == "f" and _PLAIN_FORMAT.fullmatch(spec):
            return f"%{spec}", values
        if values.dtype.kind == "b":
            return "%s", map(("false", "true").__getitem__, values.tolist())
        if np.can_cast(values.dtype, np.int64):
            return "%d", values
        values = values.tolist() if values.dtype.kind in "OU" else values
    if isinstance(values, list) and are_plain(values):
        return "%s", values
    return "%s", [
        value
        if type(value) is str and (not value or (value[0].isalnum() and value.isprintable()))
        else _format(value, float_format)
        for value in values
    ]


def _format(value: object, float_format: str) -> str:
    if isinstance(value, str):
        return text_cell(value)
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | np.integer):
        return str(value)
    if isinstance(value, float | np.floating):
        default = ".10g" if isinstance(value, float) else ".6g"
        return "" if value != value else format(value, float_format or default)
    return "" if value is None else text_cell(str(value))
