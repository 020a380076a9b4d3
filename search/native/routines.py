"""Typed entry points to the compiled `_dmss_native` module."""

from dataclasses import dataclass

import _dmss_native
import numpy as np

from dmss.arrays import Array

HASH_BASE = 0x100000001B3


@dataclass(frozen=True)
class Runs:
    """The window at `start + i` first occurs at `source + i`, for each i below `count`."""

    start: Array
    source: Array
    count: Array

    def source_of(self, positions: Array) -> Array:
        run = np.searchsorted(self.start, positions, side="right") - 1
        sources: Array = self.source[run] + positions - self.start[run]
        return sources


def first_occurrences(
    text: Array, starts: Array, counts: Array, width: int, hash_base: int = HASH_BASE
) -> Runs:
    """Find the first copy of each window, among `counts[i]` windows from each of `starts`.

    Windows are compared letter by letter, so `hash_base` changes the speed but not the answer.
    """
    return Runs(*_dmss_native.first_occurrences(text, starts, counts, width, hash_base))


def euler_tours(edge_offsets: Array, heads: Array) -> tuple[Array, Array]:
    """Walk each component of a balanced graph from its lowest node; edges are sorted by tail.

    Returns the edges in the order walked, and where each tour begins in that order.
    """
    edges, starts = _dmss_native.euler_tours(edge_offsets, heads)
    return edges, starts


def copy_ranges(
    source: Array,
    source_starts: Array,
    target: Array,
    target_starts: Array,
    lengths: Array,
) -> None:
    """Copy ranges without the index array, 8 bytes a letter, that NumPy would need."""
    _dmss_native.copy_ranges(source, source_starts, target, target_starts, lengths)
