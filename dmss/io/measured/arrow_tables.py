"""Parquet files and text tables behind one interface, streamed, and held by column."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from dmss.arrays import Array, offsets_from
from dmss.errors import InputError
from dmss.io.delimited import column_key
from dmss.io.tables import Table, read_table_parts
from dmss.io.text import require_file

_READ_BUFFER = 2**20  # bytes for each column, so that a row group is never loaded whole
_LIST_MARKS = re.compile(r"[\[\]()\s,;]+")


@dataclass(frozen=True, eq=False)
class ArrowTable(Table):
    """A `Table` whose cells are in `columns`. Only `with_rows` fills `rows` and `lines`."""

    columns: pa.Table
    places: Array  # (N,): the line, or the row of a Parquet file
    place_format: str

    @classmethod
    def of_text(cls, table: Table) -> Self:
        for name in table.header:
            if table.header.count(name) > 1 and name:
                table.find(name)  # it refuses two different columns of one name
        cells = zip(*table.rows, strict=True) if table.rows else [()] * len(table.header)
        columns = pa.table([pa.array(each, pa.large_string()) for each in cells], table.header)
        return cls(table.path, table.header, [], [], columns, np.array(table.lines, int), "line {}")

    @classmethod
    def of_parquet(cls, path: Path, columns: pa.Table, first_row: int) -> Self:
        places = first_row + np.arange(len(columns))
        return cls(path, columns.column_names, [], [], columns, places, "row {} (from 0)")

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        columns = pa.concat_tables([part.columns for part in parts])
        return replace(parts[0], columns=columns, places=np.concatenate([p.places for p in parts]))

    def __len__(self) -> int:
        return len(self.places)

    def take(self, rows: Array) -> Self:
        """Select by row numbers."""
        return replace(self, columns=self.columns.take(rows), places=self.places[rows])

    def where(self, kept: Iterable[bool]) -> Self:
        mask = np.fromiter(kept, bool)
        return self if mask.all() else self.take(np.flatnonzero(mask))

    def with_rows(self) -> Self:
        """For code that goes through `rows`. Cells that are not text are left empty."""
        cells = [
            self._strings([name]).to_pylist() if name and _is_text(kind) else [""] * len(self)
            for name, kind in zip(self.header, self.columns.schema.types, strict=True)
        ]
        rows = list(map(list, zip(*cells, strict=True)))
        return replace(self, rows=rows, lines=self.places.tolist())

    def place(self, row: int) -> str:
        return self.place_format.format(self.places[row])

    def error(self, row: int, cause: str) -> InputError:
        return InputError(cause, self.path, self.place(row))

    def texts(self, *names: str) -> list[str]:
        texts: list[str] = self._strings(names).to_pylist()
        return texts

    def categories(self, *names: str) -> tuple[list[str], Array]:
        """A column's distinct texts, and (N,) which of them each row has."""
        encoded = self._strings(names).dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()

    def numbers(self, *names: str) -> Array:
        # Arrow reads plain numbers. Decimal commas, `NA` and faults are left to `Table`.
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            values = pc.cast(self._column(names), pa.float64(), safe=False)
            return np.array(values.to_numpy(zero_copy_only=False))
        return super().numbers(*names)

    def numbers_or_nan(self, *names: str) -> Array:
        return self.numbers(*names) if self.has(*names) else np.full(len(self), np.nan)

    def lists(self, *names: str) -> tuple[Array, Array]:
        """The values and the offsets of a column of lists, which text holds as `[0.1, 0.5]`."""
        column = self._column(names)
        if pa.types.is_nested(column.type):
            with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
                values = pc.cast(pc.list_flatten(column), pa.float64(), safe=False)
                lengths = pc.list_value_length(column).fill_null(0).to_numpy()
                return values.to_numpy(zero_copy_only=False), offsets_from(lengths)
        lists = []
        for row, cell in enumerate(self.texts(*names)):
            try:
                lists.append(np.array(_LIST_MARKS.sub(" ", cell).split(), float))
            except ValueError:
                raise self._cell_error(row, names, "this is not a list of numbers") from None
        return np.concatenate([[], *lists]), offsets_from([len(each) for each in lists])

    def matrix(self, *names: str) -> Array:
        """(N, W) from a column of equally long lists of finite numbers."""
        values, offsets = self.lists(*names)
        lengths = np.diff(offsets)
        width = int(np.median(lengths))
        for row in np.flatnonzero((lengths != width) | (lengths == 0)).tolist():
            cause = f"the list has {lengths[row]} values" + f", not {width}" * (width > 0)
            raise self._cell_error(row, names, cause)
        for cell in np.flatnonzero(~np.isfinite(values)).tolist():
            raise self._cell_error(cell // width, names, "the list holds NaN or infinity")
        return values.reshape(len(self), width)

    def _column(self, names: Sequence[str]) -> pa.Array:
        return self.columns.column(self._required(names)).combine_chunks()

    def _strings(self, names: Sequence[str]) -> pa.Array:
        try:
            strings = pc.cast(self._column(names), pa.large_string())
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            cause = f"it holds {self._column(names).type}, which is not what is needed"
            raise self._cell_error(0, names, cause) from None
        return pc.utf8_trim_whitespace(strings.fill_null(""))


def _is_text(kind: pa.DataType) -> bool:
    return "string" in str(kind.value_type if pa.types.is_dictionary(kind) else kind)[:12]


def is_parquet(path: Path) -> bool:
    """By its content, or by its name so that a damaged file is reported as one."""
    require_file(path)
    with path.open("rb") as file:
        return file.read(4) == b"PAR1" or path.suffix.lower() in (".parquet", ".pq")


def parquet_header(path: Path) -> ArrowTable:
    """The columns of a Parquet file, without rows."""
    with _opened(path) as file:
        return ArrowTable.of_parquet(path, file.schema_arrow.empty_table(), 0)


def read_arrow_parts(
    path: Path, key_columns: Sequence[str], rows: int, lists: Collection[str] = ()
) -> Iterator[ArrowTable]:
    """Parts of at most `rows` rows. Of a Parquet file's columns of lists, only `lists` are read."""
    if not is_parquet(path):
        for text in read_table_parts(path, key_columns):
            table = ArrowTable.of_text(text)
            for start in range(0, len(table), rows):
                yield table.take(np.arange(start, min(start + rows, len(table))))
        return
    wanted, first_row = set(map(column_key, lists)), 0
    with _opened(path) as file:
        names = [
            field.name
            for field in file.schema_arrow
            if not pa.types.is_nested(field.type) or column_key(field.name) in wanted
        ]
        for batch in file.iter_batches(rows, columns=names, use_threads=False):
            yield ArrowTable.of_parquet(path, pa.Table.from_batches([batch]), first_row)
            first_row += len(batch)


@contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    with path.open("rb") as file:
        try:
            yield pq.ParquetFile(file, buffer_size=_READ_BUFFER, pre_buffer=False)
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            raise InputError(f"not a whole Parquet file ({error})", path) from None
