"""Streams an epoch. A window of chunks is turned into a network's rows, and dealt into batches."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dmss.arrays import Array, offsets_from
from dmss.columns import Columns
from dmss.training.loading import StreamedData
from dmss.training.stream import Stream
from search.denovo.training.examples import Chunk, Examples, drawn

WINDOW = 24  # chunks; their rows take up to 200 MB
VALIDATED = 16  # chunks


@dataclass(frozen=True, eq=False)
class Rows(Columns):
    """What a network reads and should say. `groups` and `spectra` ascend."""

    features: Array  # (R, columns) int8
    targets: Array  # (R, any) float32
    groups: Array  # the hypothesis of a site, the choice of a token, or the candidate of a residue
    spectra: Array


class Batch(NamedTuple):
    """`Rows`, with groups and spectra numbered from 0."""

    features: Tensor
    targets: Tensor
    groups: Tensor
    spectra: Tensor
    group_count: int
    spectrum_count: int
    is_repeat: bool


RowMaker = Callable[[Examples, np.random.Generator], Rows]


class RowStream(Stream):
    """Making rows can cost more than learning from them, so a window is dealt `deals` times."""

    def __init__(
        self,
        chunks: Sequence[Chunk],
        make: RowMaker,
        batch_size: int,
        deals: int,
        seed: tuple[int, ...],
    ) -> None:
        self._make, self._deals, self._seed = make, deals, seed
        self._windows = [chunks[at : at + WINDOW] for at in range(0, len(chunks), WINDOW)]
        sizes = np.array([sum(chunk.size for chunk in window) for window in self._windows])
        self._counts = -(-sizes // batch_size)
        self._firsts = offsets_from(deals * self._counts)
        self.total = int(self._firsts[-1])

    def serve(self, numbers: Array, are_repeats: Array) -> Iterator[Batch]:
        windows = np.searchsorted(self._firsts, numbers, side="right") - 1
        for window, places in groupby(range(len(numbers)), windows.tolist().__getitem__):
            rows, dealt = self._dealt(window)
            for at in places:
                deal, number = divmod(numbers[at] - self._firsts[window], self._counts[window])
                own = rows.take(dealt[deal] == number)
                (groups, group_of), (spectra, spectrum_of) = (
                    np.unique(column, return_inverse=True) for column in (own.groups, own.spectra)
                )
                tensors = map(torch.from_numpy, (own.features, own.targets, group_of, spectrum_of))
                yield Batch(*tensors, len(groups), len(spectra), bool(are_repeats[at]))  # type: ignore[call-arg, arg-type]
            del rows  # before the next window is made

    def _dealt(self, window: int) -> tuple[Rows, list[Array]]:
        """A window's rows, and the batch of each in every deal."""
        rng = np.random.default_rng([*self._seed, window])
        parts = [self._make(chunk.load(), rng) for chunk in self._windows[window]]
        rows = Rows.concatenate(parts)
        bases = np.repeat(np.arange(len(parts)) << 32, list(map(len, parts)))
        rows = replace(rows, groups=rows.groups + bases, spectra=rows.spectra + bases)
        spectra, spectrum_of = np.unique(rows.spectra, return_inverse=True)
        orders = (rng.permutation(len(spectra)) for _ in range(self._deals))
        return rows, [(order % self._counts[window])[spectrum_of] for order in orders]


class RowData(StreamedData):
    """Each epoch draws `share` of the chunks anew, and `make` copies them differently."""

    def __init__(
        self,
        chunks: Sequence[Chunk],
        make: RowMaker,
        share: float,
        deals: int,
        batch_size: int,
        workers: int,
        seed: tuple[int, ...],
    ) -> None:
        super().__init__(workers)
        self._training = [chunk for chunk in chunks if not chunk.is_held_out]
        self._make, self._batch_size, self._deals, self._seed = make, batch_size, deals, seed
        self._share = max(share, min(WINDOW / len(self._training), 1))
        held_out = [chunk for chunk in chunks if chunk.is_held_out]
        self._validation = drawn(held_out, 1, np.random.default_rng(seed))[:VALIDATED]

    def training_stream(self, epoch: int) -> RowStream:
        seed = (*self._seed, 1 + epoch)
        chunks = drawn(self._training, self._share, np.random.default_rng(seed))
        return RowStream(chunks, self._make, self._batch_size, self._deals, seed)

    def validation_stream(self) -> RowStream:
        return RowStream(self._validation, self._make, self._batch_size, 1, (*self._seed, 0))
