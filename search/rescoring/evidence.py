"""The spectra and predictions behind chosen PSMs, for the report's mirror plots."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.io.spectra import SpectrumBatch, read_spectra
from search.rescoring.adaptation import RunModel
from search.results.psms import Evidence, Psms


def evidence_from_files(files: Sequence[Path], psms: Psms, model: RunModel) -> Evidence:
    """The files are read again, since keeping every peak would make memory grow with the run."""

    def keys(file: Array, index: Array) -> Array:
        packed: Array = file.astype(np.int64) << 40 | index
        return packed

    def fetch(rows: Array) -> tuple[SpectrumBatch, Array]:
        wanted = keys(psms.file[rows], psms.index[rows])
        found = SpectrumBatch.concatenate(
            [b.take(np.isin(keys(b.file, b.index), wanted)) for b, _ in read_spectra(files)]
        )
        spectra = found.take(np.searchsorted(keys(found.file, found.index), wanted))
        return spectra, model.predict(psms.peptides.take(rows), psms.charge[rows])

    return fetch
