"""Streams an epoch as batches of equally long peptides, in bounded memory.

Chunks are shuffled and grouped into windows; a window is read whole, and cut into shuffled batches.
How many batches each window gives is known from the survey alone. So every process works out the
same numbering of the epoch's batches, takes its own run of numbers, and reads only those windows:

    windows    |--- 0 ---|--- 1 ---|--- 2 ---|
    batches     0 1 2 3 4 5 6 7 8 9 10 ... 14 (0)     the last rank wraps around to keep step
    ranks      |------ 0 ------|------- 1 -------|
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from torch.utils.data import IterableDataset, get_worker_info

from dmss.arrays import Array, offsets_from
from dmss.sharding.ranks import Rank
from dmss.training.batches import Batch, WindowBatches
from dmss.training.corpus import Chunk

ALONE = Rank(0, 1, 0)
WINDOW_ROWS = 2**17


class Stream(IterableDataset[Any], ABC):
    """The numbered batches of one epoch, of which each rank and loader process takes its share."""

    total: int  # batches of all ranks together
    rank = ALONE
    skipped = 0  # this rank's batches that a resumed run has already learned from

    @abstractmethod
    def serve(self, numbers: Array, are_repeats: Array) -> Iterator[Any]:
        """The batches with these numbers, in this order. A number always gives the same batch."""

    def __len__(self) -> int:
        """The same on every rank. It includes the skipped batches, as Lightning expects."""
        return -(-self.total // self.rank.count)

    def __iter__(self) -> Iterator[Any]:
        info = get_worker_info()
        worker, workers = (info.id, info.num_workers) if info else (0, 1)
        numbers = np.arange(len(self)) + self.rank.number * len(self)
        # A loader asks its workers in turn, so the first one continues the part that is next.
        taken, part = divmod(self.skipped + worker, workers)
        numbers = np.array_split(numbers, workers)[part][taken:]
        return self.serve(numbers % self.total, numbers >= self.total)


class BatchStream(Stream):
    """With a `seed`, such as (run, epoch), it serves training; without, each row just once."""

    def __init__(
        self,
        chunks: Sequence[Chunk],
        batch_size: int,
        seed: tuple[int, ...] | None = None,
        rank: Rank = ALONE,
    ) -> None:
        self._batch_size, self._seed, self.rank = batch_size, seed, rank
        self._windows = _windows(chunks if seed is None else _draw(chunks, seed))
        self._first_batch = offsets_from([self._count_batches(window) for window in self._windows])
        self.total = int(self._first_batch[-1])

    def serve(self, numbers: Array, are_repeats: Array) -> Iterator[Batch]:
        windows = np.searchsorted(self._first_batch, numbers, side="right") - 1
        for window, places in groupby(range(len(numbers)), windows.tolist().__getitem__):
            seed = None if self._seed is None else (*self._seed, 1 + window)
            batches = WindowBatches(self._windows[window], self._batch_size, seed)
            for at in places:
                yield batches.batch(numbers[at] - self._first_batch[window], bool(are_repeats[at]))
            del batches  # before the next window is read

    def _count_batches(self, window: Sequence[Chunk]) -> int:
        rows_by_length = np.bincount(np.concatenate([chunk.lengths for chunk in window]))[1:]
        return int(np.ceil(rows_by_length / self._batch_size).sum())


def _draw(chunks: Sequence[Chunk], seed: tuple[int, ...]) -> list[Chunk]:
    """Shuffled, and repeated by weight: 2.3 gives two copies, and a third with 30% of the rows."""
    random = np.random.default_rng([*seed, 0])
    drawn = []
    for chunk in chunks:
        copies, fraction = divmod(chunk.role.weight, 1)
        drawn += [chunk] * int(copies)
        if fraction:
            drawn.append(chunk.where(random.random(len(chunk.lengths)) < fraction))
    return [drawn[number] for number in random.permutation(len(drawn)) if drawn[number].size]


def _windows(chunks: Sequence[Chunk]) -> list[Sequence[Chunk]]:
    """Runs of chunks with about equally many rows, and about WINDOW_ROWS at most."""
    if not chunks:
        return []
    starts = offsets_from([chunk.size for chunk in chunks])
    window_of_chunk = starts[:-1] * -(-starts[-1] // WINDOW_ROWS) // starts[-1]
    bounds = [*np.unique(window_of_chunk, return_index=True)[1], len(chunks)]
    return [chunks[start:stop] for start, stop in pairwise(bounds)]
