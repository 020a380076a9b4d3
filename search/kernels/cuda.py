"""An NVIDIA GPU as a device: CuPy compiles the kernel sources and launches them.

Copies, kernels and array operations all go to CuPy's current stream, so they run in the order in
which they are written. DLPack makes the receiving library's stream wait for the sending one's.
"""

import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from search.kernels import nvrtc
from search.kernels.cpu import CpuDevice
from search.kernels.device import Array, Device, Launch

if TYPE_CHECKING:
    import torch

MAX_GRID = 2**31 - 1
MAX_BATCH_BYTES = 4 * 2**30


class GpuMismatchError(RuntimeError):
    """A kernel gave other results on the GPU than on the CPU."""


class CudaDevice(Device):
    """GPU number `index`. `cupy` is the module, which tests replace."""

    compared_blocks = 8

    def __init__(self, cupy: Any, index: int) -> None:
        super().__init__(f"cuda:{index}", cupy)
        self.index = index
        cupy.cuda.Device(index).use()
        self._modules: dict[str, Any] = {}
        self._compared: set[tuple[str, str]] = set()

    def describe(self) -> str:
        gpu = self.xp.cuda.runtime.getDeviceProperties(self.index)
        name, gib = gpu["name"].decode(), gpu["totalGlobalMem"] / 2**30
        return f"GPU {self.index}, {name}, sm_{gpu['major']}{gpu['minor']}, {gib:.0f} GiB"

    def upload(self, array: ArrayLike, dtype: DTypeLike | None = None) -> Array:
        # Without `blocking`, the caller could not safely change its array after this returns.
        return self.xp.asarray(array, dtype=dtype, order="C", blocking=True)

    def download(self, array: Array) -> NDArray[Any]:
        host: NDArray[Any] = self.xp.asnumpy(array)
        return host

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
        arguments = {
            name: self.download(value) if self.holds(value) else value
            for name, value in launch.arguments.items()
        }
        return replace(launch, arguments=arguments)

    def require_agreement(self, launch: Launch, on_host: Launch) -> None:
        for name in launch.written:
            if not _agree(self.download(launch.arguments[name]), on_host.arguments[name]):
                raise GpuMismatchError(
                    f"the kernel {launch.name} gives another `{name}` on {self.describe()} than "
                    "on the CPU; use device=cpu, and report this with the output of dmss doctor"
                )

    def _run_blocks(self, launch: Launch, blocks: range) -> None:
        """Run in waves of as many blocks as have room for their scratch memory."""
        if not blocks:
            return
        function = self._module(launch.source).get_function(launch.name)
        wave = min(len(blocks), MAX_GRID)
        if launch.scratch_bytes_per_block:
            wave = max(1, min(wave, self.batch_bytes() // launch.scratch_bytes_per_block))
        # Freeing the scratch memory on return is safe: the pool reuses it only on this stream.
        arguments = launch.with_scratch(self.xp.empty, wave)
        for first in blocks[::wave]:
            grid = min(wave, blocks.stop - first)
            function((grid,), (launch.lanes,), (np.int64(first), *arguments))

    def _module(self, source: str) -> Any:
        if source not in self._modules:
            code = nvrtc.program(source)
            self._modules[source] = self.xp.RawModule(code=code, options=nvrtc.OPTIONS)
        return self._modules[source]


def _agree(on_gpu: NDArray[Any], on_cpu: NDArray[Any]) -> bool:
    if on_cpu.dtype.kind != "f":
        return np.array_equal(on_gpu, on_cpu)
    # CuPy compiles with -ftz=true, which flushes subnormal floats to zero.
    subnormal = float(np.finfo(np.float32).smallest_normal)
    return np.allclose(on_gpu, on_cpu, rtol=0, atol=subnormal, equal_nan=True)
