"""Cuts a batch of peptides into the calls of a network."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dmss.arrays import Array
from dmss.model.architecture import MAX_LENGTH, Architecture, Inputs
from dmss.model.encoding import Encoder, equal_length_groups

# Numbers in one step's residue and pair arrays: few enough for CPU caches, enough to fill a GPU.
CPU_STEP_SIZE, GPU_STEP_SIZE = 2**20, 2**26
PADDED_LENGTHS = (24, 52, MAX_LENGTH)  # most tryptic peptides, all of a default search, and all
PADDED_SHARES = (16, 4, 1)  # a call on a GPU has 1/16, 1/4 or all of the rows that fit a step


class Step(NamedTuple):
    rows: Tensor  # (B,) peptides; a padded step repeats its last
    residues: Tensor  # (B, L), from `Encoder.residue_rows`
    inputs: Inputs
    lengths: Tensor | None  # (B,) if the step is padded


def steps(
    encoder: Encoder, lengths: Array, rows: Array, sizes: Architecture, padded: bool
) -> Iterator[Step]:
    """The calls that cover `rows`. They cost one upload in all, and no wait for the device."""
    cuts = list((_padded_cuts if padded else _exact_cuts)(lengths, rows, sizes))
    order = np.concatenate([rows[:0], *(part for _, part in cuts)])
    uploaded = torch.from_numpy(order).to(encoder.lengths.device, non_blocking=True)
    start = 0
    for length, part in cuts:
        own = uploaded[start : start + len(part)]
        start += len(part)
        at = encoder.residue_rows(own, length)
        yield Step(own, at, encoder.encode(own, at), encoder.lengths[own] if padded else None)


def _exact_cuts(lengths: Array, rows: Array, sizes: Architecture) -> Iterator[tuple[int, Array]]:
    """A CPU pays for every number, so nothing is padded."""
    for length, group in equal_length_groups(lengths, rows):
        count = -(-len(group) * _numbers(length, sizes) // CPU_STEP_SIZE)
        yield from ((length, part) for part in np.array_split(group, min(count, len(group))))


def _padded_cuts(lengths: Array, rows: Array, sizes: Architecture) -> Iterator[tuple[int, Array]]:
    """A GPU pays for every call and every new shape, so there are nine shapes at most."""
    rounded = np.array(PADDED_LENGTHS)[np.searchsorted(PADDED_LENGTHS[:-1], lengths)]
    for length, group in equal_length_groups(rounded, rows):
        most = 2 ** max((GPU_STEP_SIZE // _numbers(length, sizes)).bit_length() - 1, 0)
        for start in range(0, len(group), most):
            part = group[start : start + most]
            count = next(most // share for share in PADDED_SHARES if most // share >= len(part))
            yield length, np.pad(part, (0, count - len(part)), mode="edge")


def _numbers(length: int, sizes: Architecture) -> int:
    return length * (4 * sizes.width + length * sizes.pair_width)
