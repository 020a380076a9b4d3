"""An NVIDIA GPU as a device: CuPy compiles the kernel sources and launches them.

Copies, kernels and array operations all go to CuPy's current stream, so they run in the order in
which they are written. DLPack makes the receiving library's stream wait for the sending one's.

Only a download makes the host wait. A failed check of arguments sets a flag on the GPU, which
stops every later kernel and comes down with the next download.
"""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from search.kernels import nvrtc, preparation
from search.kernels.cpu import CpuDevice
from search.kernels.device import Array, Device, Launch, Output
from search.kernels.preparation import NONE_REFUSED, Check, Requirement

if TYPE_CHECKING:
    import torch

MAX_GRID = 2**31 - 1
MAX_BATCH_BYTES = 4 * 2**30
# A larger array comes down alone: its copy takes far longer than starting one does.
MAX_PACKED_BYTES = 2**24


class GpuMismatchError(RuntimeError):
    """A kernel gave other results on the GPU than on the CPU."""


class CudaDevice(Device):
    """GPU number `index`, for the thread that made it. `cupy` is the module, or a stand-in."""

    compared_blocks = 8

    def __init__(self, cupy: Any, index: int) -> None:
        super().__init__(f"cuda:{index}", cupy)
        self.index = index
        cupy.cuda.Device(index).use()
        self._modules: dict[str, Any] = {}
        self._compared: set[tuple[str, str]] = set()
        self._refused = self.upload([NONE_REFUSED], np.int64)  # the first check that has failed
        self._never_refused = self.upload([NONE_REFUSED], np.int64)
        self._unread: list[Requirement] = []  # the checks since the last download

    def describe(self) -> str:
        gpu = self.xp.cuda.runtime.getDeviceProperties(self.index)
        name, gib = gpu["name"].decode(), gpu["totalGlobalMem"] / 2**30
        return f"GPU {self.index}, {name}, sm_{gpu['major']}{gpu['minor']}, {gib:.0f} GiB"

    def download_all(self, *arrays: Array) -> list[NDArray[Any]]:
        if not self._unread:
            return self._fetch(arrays)
        refused, *fetched = self._fetch([self._refused, *arrays])
        unread, self._unread = self._unread, []
        if refused[0] != NONE_REFUSED:
            self._refused[:] = self._never_refused
            for passed in self._kept.values():
                passed.clear()
            raise unread[refused[0]].error()
        return fetched

    def _fetch(self, arrays: Sequence[Array]) -> list[NDArray[Any]]:
        """Small arrays are laid side by side on the GPU, and come down in one copy."""
        xp = self.xp
        starts, size = {}, 0
        for number, array in enumerate(arrays):
            if self.holds(array) and 0 < array.nbytes <= MAX_PACKED_BYTES:
                starts[number] = size
                size += -(-array.nbytes // 16) * 16  # keeps the next one aligned
        if len(starts) < 2:
            return [xp.asnumpy(array) for array in arrays]
        packed = xp.empty(size, np.uint8)
        for number, start in starts.items():
            own = self.upload(arrays[number]).reshape(-1).view(np.uint8)
            packed[start : start + len(own)] = own
        on_host = xp.asnumpy(packed)
        return [
            np.ndarray(a.shape, a.dtype, on_host, starts[n]) if n in starts else xp.asnumpy(a)
            for n, a in enumerate(arrays)
        ]

    def _prepare(self, checks: Sequence[Check], outputs: Sequence[Output]) -> list[Array]:
        arrays = [self.xp.empty(output.shape, output.dtype) for output in outputs]
        fills = [
            (array, output.fill)
            for array, output in zip(arrays, outputs, strict=True)
            if output.fill is not None and array.size
        ]
        if checks or fills:
            table, blocks = preparation.task_table(checks, fills, self.address, self._refused)
            function = self._function(preparation.SOURCE, preparation.NAME)
            tasks = self.upload(table), np.int32(len(checks) + len(fills))
            arguments = (np.int64(0), self._never_refused, *tasks, np.int64(len(self._unread)))
            function((blocks,), (preparation.LANES,), (*arguments, self._refused))
            self._unread += [requirement for _, requirement in checks]
        return arrays

    def from_torch(self, tensor: "torch.Tensor") -> Array:
        if not tensor.is_cuda or not tensor.numel():  # an empty tensor has no memory to share
            return self.upload(tensor.detach().cpu().numpy())
        return super().from_torch(tensor)

    def address(self, array: Array) -> int:
        return int(array.data.ptr)

    def free_bytes(self) -> int:
        unallocated, _total = self.xp.cuda.runtime.memGetInfo()
        return int(unallocated + self.xp.get_default_memory_pool().free_bytes())

    def batch_bytes(self) -> int:
        """A quarter of what is free: scratch memory, temporaries and torch need the rest."""
        return min(self.free_bytes() // 4, MAX_BATCH_BYTES)

    def release_memory(self) -> None:
        self.xp.get_default_memory_pool().free_all_blocks()
        if torch := sys.modules.get("torch"):  # each library caches memory that the other may need
            torch.cuda.empty_cache()

    def run(self, launch: Launch) -> None:
        """On a kernel's first use, its first blocks also run on the CPU, and must agree."""
        key = (launch.source, launch.name)
        compared = 0 if key in self._compared else min(self.compared_blocks, launch.blocks)
        if compared:
            on_host = replace(self.host_copy(launch), blocks=compared)
            self._run_blocks(launch, range(compared))
            CpuDevice(threads=1).run(on_host)
            self.require_agreement(launch, on_host)
            self._compared.add(key)
        self._run_blocks(launch, range(compared, launch.blocks))

    def host_copy(self, launch: Launch) -> Launch:
        names = [name for name, value in launch.arguments.items() if self.holds(value)]
        arrays = self.download_all(*(launch.arguments[name] for name in names))
        return replace(
            launch, arguments={**launch.arguments, **dict(zip(names, arrays, strict=True))}
        )

    def require_agreement(self, launch: Launch, on_host: Launch) -> None:
        on_gpu = self.download_all(*(launch.arguments[name] for name in launch.written))
        for name, array in zip(launch.written, on_gpu, strict=True):
            if not _agree(array, on_host.arguments[name]):
                raise GpuMismatchError(
                    f"the kernel {launch.name} gives another `{name}` on {self.describe()} than "
                    "on the CPU; use device=cpu, and report this with the output of dmss doctor"
                )

    def _run_blocks(self, launch: Launch, blocks: range) -> None:
        """Run in waves of as many blocks as have room for their scratch memory."""
        if not blocks:
            return
        function = self._function(launch.source, launch.name)
        wave = min(len(blocks), MAX_GRID)
        if launch.scratch_bytes_per_block:
            wave = max(1, min(wave, self.batch_bytes() // launch.scratch_bytes_per_block))
        # Freeing the scratch memory on return is safe: the pool reuses it only on this stream.
        arguments = launch.with_scratch(self.xp.empty, wave)
        for first in blocks[::wave]:
            grid = min(wave, blocks.stop - first)
            function((grid,), (launch.lanes,), (np.int64(first), self._refused, *arguments))

    def _function(self, source: str, name: str) -> Any:
        if source not in self._modules:
            code = nvrtc.program(source)
            self._modules[source] = self.xp.RawModule(code=code, options=nvrtc.OPTIONS)
        return self._modules[source].get_function(name)


def _agree(on_gpu: NDArray[Any], on_cpu: NDArray[Any]) -> bool:
    if on_cpu.dtype.kind != "f":
        return np.array_equal(on_gpu, on_cpu)
    # CuPy compiles with -ftz=true, which flushes subnormal floats to zero.
    subnormal = float(np.finfo(np.float32).smallest_normal)
    return np.allclose(on_gpu, on_cpu, rtol=0, atol=subnormal, equal_nan=True)
