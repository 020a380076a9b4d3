"""Builds the text of a library with Arrow, so that Python sees no single fragment."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dmss.arrays import Array
from dmss.io.libraries.library import Library


def join(columns: Sequence[object], separator: str) -> pa.Array:
    """Row by row. A column is an array or a list, or one string for all rows."""
    texts = (each if isinstance(each, str) else pc.cast(each, pa.string()) for each in columns)
    return pc.binary_join_element_wise(*texts, separator)


def as_bytes(lines: pa.Array) -> bytes:
    whole = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "")
    return bytes(whole[0].as_buffer())


def rounded_intensities(library: Library) -> Array:
    rounded: Array = library.intensities.astype(np.float64).round(5).clip(min=1e-5)
    return rounded


def entries(library: Library, headers: list[str], quote: str = "") -> bytes:
    """For each precursor its header, a line for each peak, and an empty line."""
    fragments = library.fragments()
    ions = join([quote, fragments.names(), quote + "\n"], "")
    peaks = join([fragments.mz.round(5), rounded_intensities(library), ions], "\t")
    blocks = pc.binary_join(pa.ListArray.from_arrays(library.offsets, peaks), "")
    return as_bytes(join([headers, blocks, "\n"], ""))
