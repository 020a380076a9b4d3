"""Turns the `device` setting into a device."""

import logging
from functools import cache
from importlib import import_module
from typing import Any

from dmss.errors import InputError
from dmss.sharding.ranks import current_rank
from search.kernels.cpu import CpuDevice
from search.kernels.cuda import CudaDevice
from search.kernels.device import Device
from search.kernels.probe.probe import run_probes

logger = logging.getLogger(__name__)

INSTALL_HINT = 'pip install ".[cuda13]", or ".[cuda12]" beside a CUDA 12 build of torch'


class NoGpuError(Exception):
    """Says in one line why no GPU can be used."""


def choose_device(requested: str, threads: int | None) -> Device:
    """The device for `device=auto|cpu|cuda`. Without `threads`, the CPU uses every core."""
    if requested not in ("auto", "cpu", "cuda"):
        raise InputError(f"device={requested}: choose from auto, cpu, cuda")
    if requested == "cpu":
        return CpuDevice(threads)
    try:
        gpu = open_gpu(load_cupy())
    except NoGpuError as reason:
        if requested == "cuda":
            raise InputError(
                f"device=cuda, but {reason}. It needs an NVIDIA GPU and driver, and {INSTALL_HINT}"
            ) from None
        logger.info("Searching on the CPU: %s", reason)
        return CpuDevice(threads)
    logger.info("Searching on %s", gpu.describe())
    return gpu


def network_device(requested: str, kernel_device: Device) -> str:
    """The `device` setting for the networks, such that a lack of GPUs is explained only once."""
    import torch

    is_explained = requested == "auto" and isinstance(kernel_device, CpuDevice)
    return "cpu" if is_explained and not torch.cuda.is_available() else requested


def load_cupy() -> Any:
    try:
        return import_module("cupy")
    except ImportError as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise NoGpuError("CuPy is not installed") from None
        raise NoGpuError(f"CuPy does not load ({_first_line(error)})") from None


@cache
def open_gpu(cupy: Any) -> CudaDevice:
    """This rank's GPU, once it has compiled the probe kernels and matched the CPU on them."""
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except cupy.cuda.runtime.CUDARuntimeError as error:
        raise NoGpuError(f"CUDA finds no GPU ({_first_line(error)})") from None
    if not count:
        raise NoGpuError("CUDA finds no GPU")
    try:
        gpu = CudaDevice(cupy, current_rank().gpu(count))
        run_probes(gpu)
    # A missing library or header, an old driver, a busy GPU, or a wrong result.
    except (
        RuntimeError,
        OSError,
        ImportError,
        MemoryError,
        cupy.cuda.compiler.CompileException,
    ) as error:
        raise NoGpuError(f"the GPU failed its first test ({_first_line(error)})") from None
    return gpu


def _first_line(error: BaseException) -> str:
    worded = (line.strip() for line in str(error).splitlines() if any(map(str.isalpha, line)))
    return next(worded, type(error).__name__)
