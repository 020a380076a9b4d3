"""Ragged arrays: row `i` of `values` is `values[offsets[i]:offsets[i + 1]]`."""

from typing import Any, TypeAlias

import _dmss_ragged
import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]

# The usual types have loops of their own. Unsigned sums have the bits of signed ones.
_SUMMED_AS = {
    np.dtype(bool): (np.uint8, np.uint64),
    np.dtype(np.int64): (np.uint64, np.uint64),
    np.dtype(np.float64): (np.float64, np.float64),
}


def _numbers(values: ArrayLike) -> Array:
    return np.ascontiguousarray(values, np.int64)


def offsets_from(lengths: ArrayLike) -> Array:
    """[2, 0, 3] -> [0, 2, 2, 5]"""
    lengths = _numbers(lengths)
    offsets = np.empty(len(lengths) + 1, np.int64)
    _dmss_ragged.fill_offsets(lengths, offsets)
    return offsets


def row_numbers(offsets: Array) -> Array:
    """The row of every value: [0, 2, 2, 5] -> [0, 0, 2, 2, 2]"""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def ranges(starts: ArrayLike, lengths: ArrayLike) -> Array:
    """Ranges laid end to end: starts [7, 2], lengths [2, 3] -> [7, 8, 2, 3, 4]"""
    lengths = _numbers(lengths)
    indices = np.empty(lengths.sum(), np.int64)
    _dmss_ragged.fill_ranges(_numbers(np.broadcast_to(starts, lengths.shape)), lengths, indices)
    return indices


def take_ranges(values: Array, starts: ArrayLike, lengths: ArrayLike) -> Array:
    """`values[ranges(starts, lengths)]` for an array of numbers, without those indices."""
    lengths = _numbers(lengths)
    taken = np.empty((lengths.sum(), *values.shape[1:]), values.dtype)
    if taken.size:
        source, target = (each.reshape(-1).view(np.uint8) for each in (values.ravel(), taken))
        _dmss_ragged.copy_ranges(source, _numbers(starts), lengths, taken[:1].nbytes, target)
    return taken


def count_up_to(ascending: Array, keys: ArrayLike) -> Array:
    """For each whole number of `keys`, how many of `ascending` are no larger."""
    keys = _numbers(keys)
    counts = np.empty(len(keys), np.int64)
    _dmss_ragged.count_up_to(_numbers(ascending), keys, counts)
    return counts


def positions(offsets: Array) -> Array:
    """The place of every value in its row: [0, 2, 2, 5] -> [0, 1, 0, 1, 2]"""
    return ranges(0, np.diff(offsets))


def row_spans(offsets: Array, rows: Array) -> tuple[Array, Array]:
    """The starts and the lengths of a selection of rows (numbers or a mask)."""
    starts = offsets[:-1][rows]
    return starts, offsets[1:][rows] - starts


def take_rows(offsets: Array, rows: Array) -> tuple[Array, Array]:
    """The value indices and the new offsets of a selection of rows (numbers or a mask)."""
    starts, lengths = row_spans(offsets, rows)
    return ranges(starts, lengths), offsets_from(lengths)


def row_sums(values: Array, offsets: Array) -> Array:
    """Sums along the first axis, row by row; an empty row gives 0."""
    dtype = np.int64 if values.dtype.kind in "biu" else values.dtype
    sums = np.zeros((len(offsets) - 1, *values.shape[1:]), dtype)
    if values.ndim == 1 and values.dtype in _SUMMED_AS:
        terms, total = _SUMMED_AS[values.dtype]
        _dmss_ragged.sum_rows(values.ravel().view(terms), _numbers(offsets), sums.view(total))
    elif (filled := offsets[1:] > offsets[:-1]).any():
        sums[filled] = np.add.reduceat(values, offsets[:-1][filled], axis=0, dtype=dtype)
    return sums


def row_cumsums(values: Array, offsets: Array) -> Array:
    """Running sums that restart with every row.

    They are taken column by column, so that rounding in a row does not depend on its neighbours.
    """
    sums = values.copy()
    at, ends = offsets[:-1] + 1, offsets[1:]
    while (going := at < ends).any():
        at, ends = at[going], ends[going]
        sums[at] += sums[at - 1]
        at = at + 1
    return sums


def ranks_in_groups(groups: Array, scores: Array) -> Array:
    """0 for the highest score of each group, 1 for the next; the earlier of a tie comes first."""
    # Complex numbers sort by both parts, and unlike lexsort gain from groups that are in order.
    keys = np.empty(len(groups), complex)
    keys.real, keys.imag = groups, np.where(np.isnan(scores), np.inf, -scores)
    order, places = np.argsort(keys, kind="stable"), np.arange(len(groups))
    is_first = np.diff(keys.real[order], prepend=-np.inf) > 0
    ranks = np.empty(len(groups), np.int64)
    ranks[order] = places - np.maximum.accumulate(places * is_first)
    return ranks


def best_in_groups(groups: Array, scores: Array) -> Array:
    """For each item, the highest score of its group: [0, 1, 0], [2, 5, 3] -> [3, 5, 3]"""
    best = np.full(groups.max(initial=-1) + 1, -np.inf)
    np.maximum.at(best, groups, np.asarray(scores, float))  # mixed types take a slow path
    found: Array = best[groups]
    return found


def log_sums_in_groups(groups: Array, logs: Array) -> Array:
    """For each item, log(sum(exp)) over its group. `groups` are small numbers."""
    best = best_in_groups(groups, logs)
    sums: Array = best + np.log(np.bincount(groups, np.exp(logs - best))[groups])
    return sums


def mix_bits(bits: Array) -> Array:
    """The finaliser of SplitMix64, on uint64 from NumPy or CuPy. Held-out splits depend on it."""
    bits = (bits ^ bits >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> 27) * np.uint64(0x94D049BB133111EB)
    mixed: Array = bits ^ bits >> 31
    return mixed
