"""Tables held as dataclasses with a field for each column, and how to select and join their rows.

A column is an array, a dict of columns, a batch with its own `take` and `concatenate`, or None.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

from dmss.arrays import Array, take_rows


@dataclass(frozen=True, eq=False)
class Columns:
    """The fields named in `per_residue` have a row for each residue of the field `peptides`."""

    per_residue: ClassVar[tuple[str, ...]] = ()

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def take(self, rows: Array) -> Self:
        """Select by row numbers, which may repeat, or by a mask."""
        if getattr(rows, "dtype", None) == np.bool_:
            if len(rows) != len(self):
                raise IndexError(f"a mask of {len(rows)} rows for a table of {len(self)}")
            (rows,) = rows.nonzero()  # once, as a GPU is waited for each time a mask is counted
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        chosen = dict.fromkeys(columns, rows)
        if self.per_residue:
            residues, _ = take_rows(columns["peptides"].offsets, rows)
            chosen |= dict.fromkeys(self.per_residue, residues)
        return type(self)(**{name: _take(columns[name], chosen[name]) for name in columns})

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Join one table or more, end to end."""
        names = [field.name for field in fields(cls)]
        return cls(**{name: _join([getattr(part, name) for part in parts]) for name in names})


def _take(column: Any, rows: Array) -> Any:
    if column is None:
        return None
    if isinstance(column, Mapping):
        return {name: _take(values, rows) for name, values in column.items()}
    return column[rows] if hasattr(column, "dtype") else column.take(rows)


def _join(parts: Sequence[Any]) -> Any:
    first = parts[0]
    if first is None:
        return None
    if isinstance(first, Mapping):
        return {name: _join([part[name] for part in parts]) for name in first}
    return np.concatenate(parts) if hasattr(first, "dtype") else first.concatenate(parts)
