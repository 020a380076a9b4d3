"""Turning whole columns into lines of text."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from dmss.arrays import Array
from dmss.io.native import fill_lines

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


def _listed(values: Array | Iterable[str]) -> list[str]:
    return values.tolist() if isinstance(values, np.ndarray) else list(values)
