"""Turning whole columns into lines of text, a part at a time so that memory stays flat."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from dmss.arrays import Array
from dmss.io.native import fill_lines

_PART_ROWS = 4096
_FIELD = re.compile(r"%(?:\.(\d+))?([dfgs%])")


def filled(template: str, *columns: Array | Iterable[Any], missing: str = "") -> list[str]:
    """`template % row` for each row of one or more columns, with `missing` in place of NaN.

    The fields are `%s`, for a column of str, and `%d`, `%.3f` or `%.6g`, for an array of numbers.
    """
    literal, *pieces = _FIELD.split(template)
    fields: list[tuple[str, str, int, Array | list[str]]] = []
    for precision, style, following in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        if style == "%":
            literal += "%" + following
            continue
        values = columns[len(fields)]
        if style == "s":
            fields.append((literal, style, 0, _listed(values)))
        elif style != "d":
            fields.append((literal, style, int(precision or 6), np.asarray(values, np.float64)))
        elif (numbers := np.asarray(values)).dtype.kind == "f":
            fields.append((literal, "f", 0, numbers.astype(np.float64)))
        else:
            fields.append((literal, style, 0, numbers.astype(np.int64)))
        literal = following
    if len(fields) != len(columns):
        raise ValueError(f"{len(columns)} columns for {len(fields)} fields")
    return fill_lines(fields, len(fields[0][3]), literal, missing)


def open_text(path: Path) -> TextIO:
    """For writing. File names need not be valid Unicode."""
    return path.open("w", encoding="utf-8", errors="backslashreplace", newline="\n")


def write_template(path: Path, template: str, **fields: str | Iterable[str]) -> None:
    """Write `template` with each `$name` replaced by a text, or by a stream of texts."""
    with open_text(path) as stream:
        for number, piece in enumerate(re.split(r"\$(\w+)", template)):
            content = fields[piece] if number % 2 else piece
            stream.writelines([content] if isinstance(content, str) else content)


def in_parts(rows: Array, size: int = _PART_ROWS) -> Iterator[Array]:
    return (rows[start : start + size] for start in range(0, len(rows), size))


def texts(values: Iterable[str]) -> Array:
    """An object array, whose rows can be selected without copying any text."""
    return np.fromiter(values, object)


def numbers(template: str, values: Array, missing: str = "") -> Array:
    """`template % value` for each, or `missing` where it is not finite."""
    known = np.isfinite(values)
    cells = np.full(len(values), missing, object)
    cells[known] = filled(template, values[known])
    return cells


def joined(separator: str, values: Sequence[str], offsets: Array) -> list[str]:
    """One text for each row of a ragged list. Most rows have one value or none."""
    lengths = np.diff(offsets)
    cells = np.full(len(lengths), "", object)
    cells[lengths == 1] = np.asarray(values, object)[offsets[:-1][lengths == 1]]
    several = np.flatnonzero(lengths > 1)
    spans = zip(offsets[several].tolist(), offsets[several + 1].tolist(), strict=True)
    cells[several] = texts(separator.join(values[a:b]) for a, b in spans)
    return _listed(cells)


def _listed(values: Array | Iterable[str]) -> list[str]:
    return values.tolist() if isinstance(values, np.ndarray) else list(values)
