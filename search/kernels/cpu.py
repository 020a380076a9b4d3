"""The CPU as a device: SIMD builds of the kernels, with blocks spread over threads."""

import os
from typing import Any

import _dmss_kernels
import numpy as np
from numpy.typing import NDArray

from search.kernels.device import Array, Device, Launch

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

    def download(self, array: Array) -> NDArray[Any]:
        return np.asarray(array)

    def address(self, array: Array) -> int:
        return int(array.ctypes.data)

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

        arguments = [np.asarray(value) for value in launch.with_scratch(empty, workers)]
        key = (launch.source, launch.name)
        _dmss_kernels.launch(key, self.simd_level, launch.blocks, workers, arguments)


def _aligned(size: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """An empty array that starts on a cache line. In NumPy's, every AVX-512 load straddles two."""
    raw = np.empty(size * dtype.itemsize + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size * dtype.itemsize].view(dtype)
