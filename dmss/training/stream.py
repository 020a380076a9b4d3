"""Streams an epoch as batches of equally long peptides, in bounded memory.

Chunks are shuffled and grouped into windows; a window is read whole, and cut into shuffled batches.
How many batches each window gives is known from the survey alone. So every process works out the
same numbering of the epoch's batches, takes its own run of numbers, and reads only those windows:

    windows    |--- 0 ---|--- 1 ---|--- 2 ---|
    batches     0 1 2 3 4 5 6 7 8 9 10 ... 14 (0)     the last rank wraps around to keep step
    ranks      |------ 0 ------|------- 1 -------|
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from torch.utils.data import IterableDataset, get_worker_info

from dmss.arrays import Array, offsets_from
from dmss.sharding.ranks import Rank
from dmss.training.batches import Batch, WindowBatches
from dmss.training.corpus import Chunk

ALONE = Rank(0, 1, 0)
WINDOW_ROWS = 2**17


class BatchStream(IterableDataset[Batch]):
    """With a `seed`, such as (run, epoch), it serves training; without, each row just once."""

    def __init__(
        self,
        chunks: Sequence[Chunk],
        batch_size: int,
        seed: tuple[int, ...] | None = None,
        rank: Rank = ALONE,
    ) -> None:
        self._batch_size, self._seed, self._rank = batch_size, seed, rank
        self._windows = _windows(chunks if seed is None else _draw(chunks, seed))
        self._first_batch = offsets_from([self._count_batches(window) for window in self._windows])

    def __len__(self) -> int:
        """The number of batches, which is the same on every rank."""
        return -(-int(self._first_batch[-1]) // self._rank.count)

    def __iter__(self) -> Iterator[Batch]:
        numbers = np.arange(len(self)) + self._rank.number * len(self)
        if worker := get_worker_info():
            numbers = np.array_split(numbers, worker.num_workers)[worker.id]
        total = self._first_batch[-1]
        windows = np.searchsorted(self._first_batch, numbers % total, side="right") - 1
        for window in dict.fromkeys(windows.tolist()):
            mine = numbers[windows == window]
            yield from self._serve(window, mine % total - self._first_batch[window], mine >= total)

    def _count_batches(self, window: Sequence[Chunk]) -> int:
        rows_by_length = np.bincount(np.concatenate([chunk.lengths for chunk in window]))[1:]
        return int(np.ceil(rows_by_length / self._batch_size).sum())

    def _serve(self, window: int, wanted: Array, are_repeats: Array) -> Iterator[Batch]:
        seed = None if self._seed is None else (*self._seed, 1 + window)
        batches = WindowBatches(self._windows[window], self._batch_size, seed)
        for number, is_repeat in zip(wanted, are_repeats.tolist(), strict=True):
            yield batches.batch(number, is_repeat)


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
