"""DataFrames as input. They go through the readers of files, and so follow the same rules."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, TypeAlias

from dmss.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

    from dmss.io.measured.arrow_tables import ArrowTable

Data: TypeAlias = "str | PathLike[str] | DataFrame | Iterable[str | PathLike[str] | DataFrame]"


def is_frame(value: object) -> bool:
    """Of pandas, Polars or Arrow."""
    return hasattr(value, "columns")


def table_of(frame: Any) -> "ArrowTable":
    import pandas
    import pyarrow as pa

    from dmss.io.measured.arrow_tables import ArrowTable

    def converted(column: pandas.Series) -> pa.Array:
        try:
            return pa.array(column, from_pandas=True)
        except pa.ArrowException:  # numbers among text
            return pa.array(column.map(str, na_action="ignore"), from_pandas=True)

    if isinstance(frame, pandas.DataFrame):
        named = [name for name in frame.index.names if name and name not in frame.columns]
        columns = list((frame.reset_index(named) if named else frame).items())
        frame = pa.table([converted(each) for _, each in columns], [str(n) for n, _ in columns])
    return ArrowTable.of_parquet(Path("DataFrame"), pa.table(frame), 0)


@contextmanager
def as_files(*groups: "Data | None") -> Iterator[list[list[Path]]]:
    """The paths of each group, in which a temporary Parquet file stands for each DataFrame."""
    import pyarrow.parquet as pq

    with TemporaryDirectory() as folder:

        def path_of(item: Any) -> Path:
            if not is_frame(item):
                return Path(item).expanduser()
            earlier = len(list(Path(folder).iterdir()))
            path = Path(folder, f"DataFrame {earlier + 1}" if earlier else "DataFrame")
            pq.write_table(table_of(item).columns, path)
            return path

        try:
            yield [list(map(path_of, _items(group))) for group in groups]
        except InputError as error:
            if folder not in str(error):
                raise
            raise InputError(str(error).replace(f"{folder}/", "")) from None


def _items(data: Any) -> list[Any]:
    if data is None:
        return []
    return [data] if isinstance(data, str | PathLike) or is_frame(data) else list(data)
