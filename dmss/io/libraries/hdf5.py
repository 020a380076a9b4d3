"""A library in Prosit's HDF5 layout, with a row for every precursor that was asked for."""

import io
import logging
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from dmss.arrays import Array
from dmss.chem.fragments import fragment_mz
from dmss.io import prosit
from dmss.io.libraries.library import Library
from dmss.io.staging import signals_held

logger = logging.getLogger(__name__)

_CHUNK_ROWS = 1024


class _DeferringFile(io.FileIO):
    """Keeps a failed write from HDF5, which would crash on closing, until it is safe to raise."""

    _failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        rest = memoryview(data)
        size = len(rest)
        try:
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error
        return size

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return 0

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    def __exit__(self, *_: object) -> None:
        self.close()
        self.raise_failure()


def write_hdf5(path: Path, parts: Iterable[Library], settings: str) -> None:
    too_long = 0
    with _DeferringFile(path, "w+") as stream, ExitStack() as stack:
        # Ctrl-C must not strike inside HDF5's calls to the file either.
        with signals_held():
            file = h5py.File(stream, "w")
            stack.callback(signals_held()(file.close))
            file.attrs["dmss"] = settings
        for part in filter(len, parts):
            with signals_held():
                for name, values in _datasets(part).items():
                    _append(file, name, values)
                    stream.raise_failure()
            is_long = part.precursors.peptides.lengths > prosit.MAX_LENGTH
            too_long += int((is_long & (part.precursors.faults == "")).sum())
    if too_long:
        logger.warning(
            "%d peptides have ions beyond b29 and y29, for which the Prosit layout has no column; "
            "the other formats keep them",
            too_long,
        )


def _datasets(library: Library) -> dict[str, Array]:
    precursors, peptides = library.precursors, library.precursors.peptides
    # At charge 0 every ion is impossible, which fills a faulty row with -1.
    charges = np.where(precursors.faults == "", precursors.charges, 0)
    is_charge = precursors.charges[:, None] == 1 + np.arange(prosit.MAX_CHARGE)
    return {
        "intensities_pred": prosit.to_columns(library.ion_array(), peptides.offsets, charges),
        "masses_pred": prosit.to_columns(fragment_mz(peptides), peptides.offsets, charges),
        "iRT": library.irt[:, None],
        prosit.SEQUENCES: prosit.encode_sequences(peptides)[0],
        prosit.CHARGES: is_charge.astype(np.int8),
        prosit.ENERGIES: precursors.nce[:, None] / 100,
        "peptide": np.array(peptides.proforma(), h5py.string_dtype()),
        "proteins": precursors.proteins.astype(h5py.string_dtype()),
    }


def _append(file: h5py.File, name: str, values: Array) -> None:
    row_shape = values.shape[1:]
    if name not in file:
        file.create_dataset(
            name,
            shape=(0, *row_shape),
            maxshape=(None, *row_shape),
            chunks=(_CHUNK_ROWS, *row_shape),
            dtype=values.dtype,
            compression="gzip",
            compression_opts=1,
        )
    dataset = file[name]
    dataset.resize(len(dataset) + len(values), axis=0)
    dataset[-len(values) :] = values
