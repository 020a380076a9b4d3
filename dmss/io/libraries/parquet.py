"""A library as a Parquet table with a row for each fragment."""

from collections.abc import Iterable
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
    schema = _SCHEMA.with_metadata({"dmss": settings})
    with path.open("wb") as file, pq.ParquetWriter(file, schema, compression="zstd") as writer:
        for part in parts:
            writer.write_table(_as_table(part))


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
    return pa.table([*columns, library.intensities], names=_SCHEMA.names).cast(_SCHEMA)
