"""Writing result tables: UTF-8, tab-separated, with a header, and safe to open in a spreadsheet."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dmss.io.formulas import guard

_PART_ROWS = 10_000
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
        # File names need not be valid Unicode.
        self._file = path.open("w", encoding="utf-8", errors="backslashreplace", newline="")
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
        cells = map(_format_column, (columns[name] for name in self._columns), self._formats)
        self._file.writelines("\t".join(row) + "\n" for row in zip(*cells, strict=True))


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


def _format_column(values: Iterable[Any], float_format: str) -> Iterator[str]:
    """A part at a time, so that the kind of an array is looked at once and memory stays flat."""
    if not isinstance(values, np.ndarray | list):
        return (_format(value, float_format) for value in values)
    starts = range(0, len(values), _PART_ROWS)
    return chain.from_iterable(
        _format_part(values[i : i + _PART_ROWS], float_format) for i in starts
    )


def _format_part(values: NDArray[Any] | list[Any], float_format: str) -> Iterable[str]:
    kind = values.dtype.kind if isinstance(values, np.ndarray) and values.ndim == 1 else "O"
    if isinstance(values, np.ndarray) and kind == "f":
        spec = float_format or (".10g" if values.dtype == np.float64 else ".6g")
        return ["" if value != value else format(value, spec) for value in values.tolist()]
    if isinstance(values, np.ndarray) and kind in "iub":
        return map(("false", "true").__getitem__ if kind == "b" else str, values.tolist())
    return [
        value
        if type(value) is str and value[:1].isalnum() and value.isprintable()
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
