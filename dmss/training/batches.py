"""Cuts the rows of one shuffle window into the batches that a network learns from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dmss.arrays import Array
from dmss.model.architecture import Inputs
from dmss.model.encoding import Encoder, equal_length_groups
from dmss.model.methods import METHOD_NAMES, method_numbers
from dmss.training.corpus import Chunk
from dmss.training.examples import Examples

ENERGY_DROPOUT = 0.1  # this share of stated energies is hidden, so that unknown ones work too


class Batch(NamedTuple):
    inputs: Inputs
    targets: Tensor  # (B, L, K) intensities, or (B,) retention times
    is_repeat: bool  # served a second time only to keep the ranks in step

    def to(self, device: torch.device) -> "Batch":
        targets = self.targets.to(device, non_blocking=True)
        return Batch(self.inputs.to(device), targets, self.is_repeat)


class WindowBatches:
    """Batches of equally long peptides. With a `seed` they are shuffled, for training."""

    def __init__(
        self, chunks: Sequence[Chunk], batch_size: int, seed: tuple[int, ...] | None
    ) -> None:
        self._examples = examples = Examples.concatenate([chunk.read() for chunk in chunks])
        sizes = [chunk.size for chunk in chunks]
        instruments = np.repeat([chunk.role.instrument for chunk in chunks], sizes)
        shared = np.repeat([chunk.role.shared for chunk in chunks], sizes)
        usual = np.repeat([METHOD_NAMES.index(chunk.role.method) for chunk in chunks], sizes)
        methods = method_numbers(examples.fragmentation, examples.analyser, usual)
        if seed is None:
            nce, is_default = examples.nce, shared > 0
            self._rows = self._cut(np.arange(len(examples)), batch_size)
        else:
            random = np.random.default_rng(seed)
            nce = np.where(random.random(len(examples)) < ENERGY_DROPOUT, np.nan, examples.nce)
            draws = random.random(len(examples))
            is_default = draws < shared
            others = [chunk.role.stands_in_for for chunk in chunks]
            other = np.repeat([METHOD_NAMES.index(name) if name else -1 for name in others], sizes)
            methods = np.where((other >= 0) & (draws < shared / 2), other, methods)
            self._rows = self._cut(random.permutation(len(examples)), batch_size)
            random.shuffle(self._rows)
        instruments[is_default] = 0
        self._encoder = Encoder(
            examples.peptides, examples.charges, nce, instruments, None, methods
        )

    def batch(self, number: int, is_repeat: bool) -> Batch:
        rows, examples = self._rows[number], self._examples
        inputs, residues = self._encoder.encode_equal(rows)
        at = residues.numpy() if examples.are_spectra else rows
        return Batch(inputs, torch.from_numpy(examples.targets.take(at, axis=0)), is_repeat)

    def _cut(self, order: Array, batch_size: int) -> list[Array]:
        return [
            rows
            for _, group in equal_length_groups(self._examples.peptides.lengths, order)
            for rows in np.array_split(group, -(-len(group) // batch_size))
        ]
