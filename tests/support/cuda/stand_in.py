"""A stand-in for the `cupy` module, whose kernels run in the harness."""

import re
from collections import Counter
from types import SimpleNamespace

import _dmss_kernels
import numpy as np

from search.kernels import preparation
from support.cuda.arrays import (
    Costs,
    DeviceArray,
    Memory,
    Transfers,
    Ufunc,
    device_function,
    real_cupy,
)
from support.cuda.harness import BOTH


class CUDARuntimeError(RuntimeError):
    pass


class CompileException(Exception):
    pass


class StandInCupy:
    """A kernel's first launch has its true number of lanes, unless `always_narrow` is set."""

    __version__ = "stand-in"
    __spec__ = None
    ndarray = DeviceArray

    def __init__(self, harness, gpus=1, sanitizers=BOTH, always_narrow=False):
        self._real = real_cupy()  # before a test puts this object in its place
        self.harness, self.sanitizers, self.always_narrow = harness, sanitizers, always_narrow
        self.launches = Counter()  # by (source, kernel)
        self.current_gpu = None
        runtime = SimpleNamespace(
            CUDARuntimeError=CUDARuntimeError,
            getDeviceCount=lambda: gpus,
            getDeviceProperties=lambda index: {
                "name": b"harness", "major": 7, "minor": 5, "totalGlobalMem": Memory.limit,
            },
            memGetInfo=lambda: (Memory.limit - Memory.used, Memory.limit),
        )  # fmt: skip
        self.cuda = SimpleNamespace(
            runtime=runtime,
            compiler=SimpleNamespace(CompileException=CompileException),
            Device=lambda index: SimpleNamespace(use=lambda: setattr(self, "current_gpu", index)),
        )

    def __getattr__(self, name):
        if name.startswith("_") or (self._real and not hasattr(self._real, name)):
            raise AttributeError(f"module 'cupy' has no attribute {name!r}")
        value = getattr(np, name)
        if isinstance(value, np.ufunc):
            return Ufunc(value)
        shared_with_numpy = isinstance(value, type) or not callable(value)
        return value if shared_with_numpy else device_function(name)

    def asarray(self, a, dtype=None, order=None, *, blocking=False):
        if blocking:
            Costs.count("waits")
        if not isinstance(a, DeviceArray):
            return DeviceArray(Transfers.up(np.array(a, dtype, order=order)))
        host = np.asarray(a._host, dtype, order)
        if host is a._host:
            return a
        Costs.count("launches")
        return DeviceArray(host)

    def array(self, obj, dtype=None):
        return self.asarray(obj, dtype).copy()

    def asnumpy(self, a):
        return a.get() if isinstance(a, DeviceArray) else np.asarray(a)

    def from_dlpack(self, array):
        return DeviceArray(np.from_dlpack(array))

    def get_default_memory_pool(self):
        return SimpleNamespace(free_bytes=lambda: 0, free_all_blocks=lambda: None)

    def RawModule(self, *, code, options):
        assert isinstance(options, tuple)
        return SimpleNamespace(get_function=lambda name: RawKernel(self, code, options, name))


class RawKernel:
    def __init__(self, cupy, code, options, name):
        self._cupy = cupy
        self._code = code
        self._include_flags = tuple(option for option in options if option.startswith("-I"))
        self._name = name

    def __call__(self, grid, block, args):
        assert all(isinstance(part, tuple) for part in (grid, block, args))
        (blocks,), (lanes,) = grid, block
        assert 0 < blocks < 2**31
        assert 0 < lanes <= 1024
        key = (re.search(r'#include "(.+?)"', self._code)[1], self._name)
        cupy, arguments = self._cupy, [_raw_argument(argument) for argument in args]
        Costs.count("launches")
        if self._name == preparation.NAME:  # it follows addresses, which the harness cannot
            _dmss_kernels.launch(key, "baseline", blocks, 1, arguments[2:])
            return
        narrow = cupy.always_narrow or cupy.launches[key] > 0
        source = self._code, self._include_flags, self._name
        cupy.harness.launch(*source, blocks, lanes, arguments, narrow, cupy.sanitizers)
        cupy.launches[key] += 1


def _raw_argument(argument):
    """CuPy would take a Python number as 64 bits, and ignore an array's strides, without a word."""
    if isinstance(argument, np.generic):
        return argument
    if isinstance(argument, DeviceArray) and argument.flags.c_contiguous:
        return argument._host
    raise TypeError(f"Unsupported kernel argument {argument!r}")
