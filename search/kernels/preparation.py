"""The tasks of `prepare_launch`, the kernel that checks another's arguments and fills its outputs.

One launch does this for all arrays of a call, on either target, so the host never waits for it.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

SOURCE, NAME, LANES = "launch/prepare.cu", "prepare_launch", 256
NONE_REFUSED = 2**63 - 1  # as in target_cuda.h

# As in prepare.cu. A u64 with bounds is an index, so it is checked as an i64.
TASK_TILE = 16384
_CHECK = {
    "i1": 0,
    "b1": 1,
    "u1": 1,
    "i2": 2,
    "u2": 3,
    "i4": 4,
    "u4": 5,
    "i8": 6,
    "u8": 6,
    "f4": 7,
    "f8": 8,
}
_CHECK_OFFSETS = 9
_FILL = {1: 10, 2: 11, 4: 12, 8: 13}


class KernelArgumentError(ValueError):
    """A kernel was called with arguments that break its declaration."""


class Limits(NamedTuple):
    """Finite values in [at_least, below). For offsets, also the least and greatest step."""

    at_least: float
    below: float
    row_lengths: tuple[int, int] | None = None


class Requirement(NamedTuple):
    """What a kernel needs of one argument."""

    kernel: str
    subject: str
    limits: Limits

    def error(self) -> KernelArgumentError:
        low, below, rows = self.limits
        need = f"finite values of `{self.subject}` in [{low}, {below})"
        if rows:
            need = (
                f"`{self.subject}` within [0, {below - 1}], in rows of {rows[0]} to {rows[1]} items"
            )
        return KernelArgumentError(f"{self.kernel} needs {need}")


Check = tuple[Any, Requirement]  # an array that is not empty, and what it must meet
Fill = tuple[Any, float]  # an array that is not empty, and its value


def task_table(
    checks: Sequence[Check], fills: Sequence[Fill], address: Callable[[Any], int], refused: Any
) -> tuple[NDArray[np.int64], int]:
    """The kernel's `table`, a row for each check and then each fill, and its number of blocks."""
    tasks = [(array, _check_task(array.dtype, need.limits)) for array, need in checks]
    tasks += [(array, _fill_task(array.dtype, value)) for array, value in fills]
    table: list[int] = []
    blocks, origin = 0, address(refused)
    for array, (action, *operands) in tasks:
        table += blocks, action, address(array) - origin, array.size, *operands
        blocks += -(-array.size // TASK_TILE)
    return np.array(table, np.int64), blocks


@lru_cache(4096)
def _check_task(dtype: np.dtype[Any], limits: Limits) -> tuple[int, ...]:
    at_least, below, row_lengths = limits
    action = _CHECK_OFFSETS if row_lengths else _CHECK[f"{dtype.kind}{dtype.itemsize}"]
    bounds = _float_bounds if dtype.kind == "f" else _integer_bounds
    return action, *bounds(dtype, at_least, below), *(row_lengths or (0, 0))


def _integer_bounds(dtype: np.dtype[Any], at_least: float, below: float) -> tuple[int, int]:
    """The least and the greatest value of the type that is allowed."""
    known = np.iinfo(np.uint8 if dtype.kind == "b" else dtype)
    end = min(known.max + 1, 2**63)
    low, high = (math.ceil(min(max(bound, known.min), end)) for bound in (at_least, below))
    return (low, high - 1) if low < high else (1, 0)


def _float_bounds(dtype: np.dtype[Any], at_least: float, below: float) -> tuple[int, int]:
    """The same for floats, each as the bits of an f64."""
    most = float(np.finfo(dtype).max)
    low, high = (dtype.type(min(max(bound, -most), most)) for bound in (at_least, below))
    if float(low) < at_least:
        low = np.nextafter(low, dtype.type(math.inf))
    if float(high) >= below:
        high = np.nextafter(high, dtype.type(-math.inf))
    return int(np.float64(low).view(np.int64)), int(np.float64(high).view(np.int64))


@lru_cache(256)
def _fill_task(dtype: np.dtype[Any], value: float) -> tuple[int, ...]:
    return _FILL[dtype.itemsize], int(np.full((), value, dtype).view(f"i{dtype.itemsize}")), 0, 0, 0
