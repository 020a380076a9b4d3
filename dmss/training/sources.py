"""Opens every kind of file that a model can learn from or be tested on."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.io.measured.reader import read_measured
from dmss.io.measured.record import PART_ROWS, Labelling, Measured
from dmss.io.measured.store import MeasuredStore
from dmss.io.prosit import is_hdf5, read_retention_times
from dmss.model.architecture import Task
from dmss.progress import progress
from dmss.training.examples import Examples, MemorySource, PrositSource, Source
from dmss.training.split import held_out

logger = logging.getLogger(__name__)

MIN_SHARED_PEPTIDES = 50  # to map one retention scale onto another
ALIGNMENT_ROWS = 500_000  # about as many of a larger file are held to find the shared peptides
ALIGNMENT_KNOTS = np.linspace(0.02, 0.98, 13)


def open_source(path: Path, task: Task, labelling: Labelling, split: str = "train") -> Source:
    """Refuses at once a file that lacks what the task needs. The rows are read on first use.

    `split` chooses among the parts of a Prosit iRT file that holds several.
    """
    if not is_hdf5(path):
        return ParsedSource(path, read_measured(path, task == "intensity", labelling))
    if task == "intensity":
        return PrositSource(path)
    return MemorySource(path, Examples.of_times(*read_retention_times(path, split)))


class ParsedSource:
    """A file that can only be read from start to end, and so is parsed once, into a store."""

    chunk_rows = PART_ROWS

    def __init__(self, path: Path, parts: Iterator[Measured]) -> None:
        self.path, self._parts = path, parts

    def __len__(self) -> int:
        return len(self._store)

    def read(self, start: int, stop: int) -> Examples:
        rows = self._store.read(start, stop)
        if rows.ions is None:
            return Examples.of_times(rows.peptides, rows.times)
        method = rows.fragmentation, rows.analyser
        return Examples.of_spectra(rows.peptides, rows.charges, rows.nce, rows.ions, *method)

    @cached_property
    def _store(self) -> MeasuredStore:
        def counted() -> Iterator[Measured]:
            with progress(f"Reading {self.path.name}", "rows") as bar:
                for part in self.__dict__.pop("_parts"):  # a generator cannot go to other processes
                    bar.update(len(part))
                    yield part

        return MeasuredStore(counted())


def on_one_scale(sources: Sequence[Source]) -> list[Source]:
    """Maps the retention times of each later file onto the first's, by the peptides they share."""
    first, *others = sources
    if not others:
        return [first]
    share = ALIGNMENT_ROWS / max(1, *map(len, sources))
    reference, aligned = _sample(first, share), [first]
    for source in others:
        own, wanted = _shared_times(_sample(source, share), reference)
        if len(np.unique(own)) < MIN_SHARED_PEPTIDES:
            message = "%s shares only %d peptides with %s, so it is taken to be on the same scale"
            logger.warning(message, source.path, len(own), first.path)
            aligned.append(source)
        else:
            logger.info("Mapped %s onto %s by %d peptides", source.path, first.path, len(own))
            knots = np.quantile(own, ALIGNMENT_KNOTS), np.quantile(wanted, ALIGNMENT_KNOTS)
            aligned.append(_Rescaled(source, source.path, source.chunk_rows, *knots))
    return aligned


def _sample(source: Source, share: float) -> Examples:
    """Chosen by the letters, so that the samples of two files have the same peptides."""
    size = source.chunk_rows
    parts = (source.read(start, start + size) for start in range(0, max(len(source), 1), size))
    chosen = [part.take(np.flatnonzero(held_out(part.peptides, share))) for part in parts]
    return Examples.concatenate(chosen)


def _shared_times(a: Examples, b: Examples) -> tuple[Array, Array]:
    identities = PeptideBatch.concatenate([a.peptides, b.peptides]).identities()
    _, in_a, in_b = np.intersect1d(identities[: len(a)], identities[len(a) :], return_indices=True)
    return a.targets[in_a], b.targets[in_b]


@dataclass(frozen=True, eq=False)
class _Rescaled:
    """Matching quantiles keeps the order and ignores outliers. Beyond them the map is straight."""

    source: Source
    path: Path
    chunk_rows: int
    own: Array  # quantiles of the shared peptides, like the next
    wanted: Array

    def __len__(self) -> int:
        return len(self.source)

    def read(self, start: int, stop: int) -> Examples:
        examples, x, y = self.source.read(start, stop), self.own, self.wanted
        times = examples.targets
        beyond = (times - times.clip(x[0], x[-1])) * (y[-1] - y[0]) / (x[-1] - x[0])
        return replace(examples, targets=(np.interp(times, x, y) + beyond).astype(np.float32))
