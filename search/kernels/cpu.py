"""The CPU as a device: SIMD builds of the kernels, with blocks spread over threads."""

import os
from collections.abc import Sequence
from typing import Any

import _dmss_kernels
import numpy as np
from numpy.typing import NDArray

from search.kernels import preparation
from search.kernels.device import Array, Device, Launch, Output
from search.kernels.preparation import NONE_REFUSED, Check

# A larger batch is no faster on a CPU, so memory stays flat however much there is.
BATCH_BYTES = 256 * 2**20
CACHE_LINE = 64  # bytes
WORKER_GAP = 2 * 4096  # bytes; the most that `scratch` in target_cpu.h leaves after a worker


def simd_levels() -> list[str]:
    """The kernel builds that this CPU can run, slowest first."""
    return list(_dmss_kernels.simd_levels())


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class CpuDevice(Device):
    """Without `threads` it uses every core; without `simd_level`, the fastest build."""

    def __init__(self, threads: int | None = None, simd_level: str | None = None) -> None:
        super().__init__("cpu", np)
        levels = simd_levels()
        if simd_level not in (None, *levels):
            raise ValueError(f"this CPU runs the kernel builds {levels}, not {simd_level!r}")
        self.threads = threads or usable_cores()
        self.simd_level = simd_level or levels[-1]

    def describe(self) -> str:
        return f"CPU, {self.simd_level}, {self.threads} thread{'s' * (self.threads != 1)}"

    def download_all(self, *arrays: Array) -> list[NDArray[Any]]:
        return [np.asarray(array) for array in arrays]

    def address(self, array: Array) -> int:
        return int(_dmss_kernels.address(array))

    def is_aligned(self, array: Array) -> bool:
        return bool(array.flags.aligned)

    def can_change(self, array: Array) -> bool:
        return array.flags.writeable and super().can_change(array)

    def batch_bytes(self) -> int:
        return BATCH_BYTES

    def release_memory(self) -> None:
        """NumPy caches nothing large."""

    def run(self, launch: Launch) -> None:
        workers = min(self.threads, launch.blocks)

        def empty(size: int, dtype: np.dtype[Any]) -> NDArray[Any]:
            return _aligned(size + workers * WORKER_GAP // dtype.itemsize, dtype)

        key, arguments = (launch.source, launch.name), launch.with_scratch(empty, workers)
        _dmss_kernels.launch(key, self.simd_level, launch.blocks, workers, arguments)

    def _prepare(self, checks: Sequence[Check], outputs: Sequence[Output]) -> list[Array]:
        if checks:
            refused = np.array([NONE_REFUSED])
            table, blocks = preparation.task_table(checks, (), self.address, refused)
            arguments = [table, np.int32(len(checks)), np.int64(0), refused]
            key = preparation.SOURCE, preparation.NAME
            _dmss_kernels.launch(key, self.simd_level, blocks, 1, arguments)
            if refused[0] != NONE_REFUSED:
                array, requirement = checks[refused[0]]
                error = requirement.error()
                error.add_note(f"The values run from {array.min()} to {array.max()}.")
                raise error
        return [_filled(*output) for output in outputs]


def _filled(shape: tuple[int, ...], dtype: np.dtype[Any], fill: float | None) -> NDArray[Any]:
    if fill is None:
        return np.empty(shape, dtype)
    return np.zeros(shape, dtype) if fill == 0 else np.full(shape, fill, dtype)


def _aligned(size: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """An empty array that starts on a cache line. In NumPy's, every AVX-512 load straddles two."""
    raw = np.empty(size * dtype.itemsize + CACHE_LINE, np.uint8)
    start = -_dmss_kernels.address(raw) % CACHE_LINE
    return raw[start : start + size * dtype.itemsize].view(dtype)
