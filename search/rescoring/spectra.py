"""Spectrum files that are gone through more than once, last for the report's mirror plots."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.io.skipped import Skipped
from dmss.io.spectra import SpectrumBatch, read_spectra, spectrum_keys
from search.kernels.batching import in_batches
from search.rescoring.run_model import BYTES_PER_RESIDUE, RunModel
from search.results.psms import MirrorSource, Psms

KEPT_PEAKS = 4_000_000  # 12 bytes each


class SpectrumSource:
    """A small run is parsed once. A large one is read again, so that memory does not grow."""

    def __init__(self, files: Sequence[Path], batch_size: int = 1024) -> None:
        self.files, self._batch_size = files, batch_size
        self._kept: list[tuple[SpectrumBatch, list[Skipped]]] = []

    def __iter__(self) -> Iterator[tuple[SpectrumBatch, list[Skipped]]]:
        return iter(self._kept) if self._kept else self._read()

    def _read(self) -> Iterator[tuple[SpectrumBatch, list[Skipped]]]:
        kept, peaks = [], 0
        for spectra, skipped in read_spectra(self.files, self._batch_size):
            kept.append((spectra, skipped))
            peaks += len(spectra.mz)
            if peaks > KEPT_PEAKS:
                kept.clear()
            yield spectra, skipped
        self._kept = kept

    def take(self, file: Array, index: Array) -> SpectrumBatch:
        """The spectra with these places in these files."""
        wanted = spectrum_keys(file, index)
        found = SpectrumBatch.concatenate(
            [
                batch.take(np.isin(spectrum_keys(batch.file, batch.index), wanted))
                for batch, _ in self
            ]
        )
        return found.take(np.searchsorted(spectrum_keys(found.file, found.index), wanted))


def mirror_source(source: SpectrumSource, psms: Psms, model: RunModel) -> MirrorSource:
    """Gives the report the spectra and predictions of the PSMs that it chooses to draw."""

    def fetch(rows: Array) -> tuple[SpectrumBatch, Array]:
        def predict(span: slice) -> Array:
            ions = model.predict(psms.peptides.take(rows[span]), psms.charge[rows[span]])
            return model.device.download(ions)

        sizes = psms.peptides.lengths[rows] * BYTES_PER_RESIDUE
        predicted = np.concatenate(list(in_batches(model.device, sizes, predict)))
        return source.take(psms.file[rows], psms.index[rows]), predicted

    return fetch
