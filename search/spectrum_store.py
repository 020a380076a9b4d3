"""The spectra of a run, read once and kept on disk in shards, so that memory does not grow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from dmss.arrays import Array, offsets_from
from dmss.chem.tolerance import Tolerance
from dmss.errors import InputError
from dmss.io.skipped import Skipped, summarise_skipped
from dmss.io.spectra import ReadBatch, SpectrumBatch, read_own_spectra
from dmss.progress import progress
from dmss.sharding.run import ShardedRun
from search.kernels.device import Device
from search.matching.preprocessed import PreprocessedSpectra, RankedPeaks
from search.psms import Psms

Work = Callable[[PreprocessedSpectra], Psms]  # its PSMs number the spectra that it is given from 0
_READING = "reading"


@dataclass(frozen=True, eq=False)
class _ReadShard:
    headers: SpectrumBatch
    skipped: list[Skipped]
    psms: Psms


class SpectrumStore:
    """Every rank makes the same calls. Each works on its own shards, and gets all the results."""

    headers: SpectrumBatch  # of every usable spectrum, once they are read
    skipped: list[Skipped]

    def __init__(self, rounds: ShardedRun, tolerance: Tolerance, device: Device) -> None:
        self._rounds, self.tolerance, self._device = rounds, tolerance, device
        # While one shard is in Python, which has one thread, another's kernels take the cores.
        self._workers = min(device.threads, 2)

    def read(
        self, files: Sequence[Path], shard_size: int, work: Work = lambda _: Psms.none()
    ) -> Psms:
        """Preprocess the files, and do some first `work` while their peaks are at hand."""

        def first(shard: tuple[int, ReadBatch]) -> _ReadShard:
            number, (batch, skipped) = shard
            spectra = PreprocessedSpectra.of(batch, self.tolerance, self._device)
            self._rounds.save(_READING, number, spectra.peaks)
            psms = work(spectra) if len(spectra) else Psms.none()
            bar.update(len(spectra))
            return _ReadShard(spectra.headers, skipped, psms)

        batches = read_own_spectra(files, shard_size, partial(self._rounds.needs, _READING))
        numbered = (batch and (number, batch) for number, batch in enumerate(batches))
        with progress("Reading", "spectra") as bar:
            shards = self._rounds.map(_READING, numbered, first, _ReadShard, self._workers)
        self.headers = SpectrumBatch.concatenate([shard.headers for shard in shards])
        self.skipped = [entry for shard in shards for entry in shard.skipped]
        if not len(self.headers):
            raise InputError(f"no spectrum is usable: {summarise_skipped(self.skipped)}")
        self._shard_size = shard_size
        self._bounds = offsets_from([len(shard.headers) for shard in shards])
        found = zip((shard.psms for shard in shards), self._bounds, strict=False)
        return Psms.concatenate([replace(p, spectrum=p.spectrum + first) for p, first in found])

    def map(self, name: str, rows: Array, work: Work) -> Psms:
        """`work` on the spectra of some ascending `rows`, in new shards: few and full ones."""

        def renumbered(spectra: PreprocessedSpectra) -> Psms:
            psms = work(spectra)
            bar.update(len(spectra))
            return replace(psms, spectrum=spectra.rows[psms.spectrum])

        parts = np.array_split(rows, -(-len(rows) // self._shard_size)) if len(rows) else []
        needs = partial(self._rounds.needs, name)
        shards = (self.take(part) if needs(number) else None for number, part in enumerate(parts))
        with progress(name.replace("-", " ").capitalize(), "spectra", len(rows)) as bar:
            return Psms.concatenate(self._rounds.map(name, shards, renumbered, Psms, self._workers))

    def take(self, rows: Array) -> PreprocessedSpectra:
        """The spectra of one row or more, ascending. A row may repeat."""
        parts = np.split(rows, np.searchsorted(rows, self._bounds[1:-1]))
        peaks = RankedPeaks.concatenate(
            [
                self._rounds.load(_READING, shard, RankedPeaks).take(part - self._bounds[shard])
                for shard, part in enumerate(parts)
                if len(part)
            ]
        )
        headers = self.headers.take(rows)
        return PreprocessedSpectra(headers, rows, peaks, self.tolerance, self._device)
