"""A library as a Parquet table with a row for each fragment."""

from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from dmss.io.libraries.library import Library

_SCHEMA = pa.schema(
    {
        "peptide": pa.string(),
        "charge": pa.int8(),
        "precursor_mz": pa.float64(),
        "nce": pa.float32(),
        "irt": pa.float32(),
        "proteins": pa.string(),
        "ion_series": pa.string(),
        "ion_number": pa.int16(),
        "ion_charge": pa.int8(),
        "mz": pa.float64(),
        "intensity": pa.float32(),
    }
)


def write_parquet(path: Path, parts: Iterable[Library], settings: str) -> None:
    tables = (_as_table(part).replace_schema_metadata({"dmss": settings}) for part in parts)
    first = next(tables, _SCHEMA.empty_table())
    with path.open("wb") as file, pq.ParquetWriter(file, first.schema, compression="zstd") as out:
        for table in chain([first], tables):
            out.write_table(table)


def _as_table(library: Library) -> pa.Table:
    precursors, fragments = library.precursors, library.fragments()
    by_precursor = (
        precursors.peptides.proforma(),
        precursors.charges,
        precursors.mz(),
        precursors.nce,
        library.irt,
        precursors.proteins,
    )
    # from_pandas turns an unknown energy, NaN, into null.
    columns = [pa.array(values, from_pandas=True).take(fragments.rows) for values in by_precursor]
    columns += [fragments.series, fragments.numbers, fragments.charges, fragments.mz]
    table = pa.table([*columns, library.intensities], names=_SCHEMA.names).cast(_SCHEMA)
    if not library.layout.losses:
        return table
    return table.append_column("ion_loss", pa.array(fragments.loss_names).take(fragments.losses))
