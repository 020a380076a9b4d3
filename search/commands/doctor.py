"""`dmss doctor`: what is installed, what it runs on, and whether the GPU kernels compile."""

import platform
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from importlib import metadata
from typing import Any

from omegaconf import DictConfig

from dmss import __version__
from dmss.errors import InputError
from dmss.settings import read_settings
from search.kernels import nvrtc
from search.kernels.choice import INSTALL_HINT, NoGpuError, load_cupy, open_gpu
from search.kernels.cpu import CpuDevice, simd_levels

_LIBRARIES = ("numpy", "torch", "lightning", "hydra-core")
_ROW = "{:<7} {:<32} {:>9} {:>9} {:>8} {:>8}"


@dataclass(frozen=True)
class _Settings:
    threads: int
    compile: bool


def run(config: DictConfig) -> None:
    settings = read_settings(_Settings, config)
    for subject, finding in _findings(settings.threads):
        print(f"{subject:<13}{finding}")
    if settings.compile:
        _compile_kernels()


def _findings(threads: int) -> Iterator[tuple[str, str]]:
    yield "dmss", __version__
    yield "Python", f"{platform.python_version()} on {platform.platform()}"
    for library in _LIBRARIES:
        yield library, metadata.version(library)
    yield "SIMD builds", ", ".join(simd_levels())
    kernel_device = CpuDevice(threads).describe()
    try:
        cupy = load_cupy()
        yield "CuPy", f"{cupy.__version__}, NVRTC {_nvrtc_version(cupy) or 'not found'}"
        kernel_device = f"{open_gpu(cupy).describe()}; agrees with the CPU"
        yield "GPUs", str(cupy.cuda.runtime.getDeviceCount())
    except NoGpuError as reason:
        yield "GPUs", f"none in use: {reason}"
    yield "Kernels", kernel_device
    yield "Networks", _network_device()


def _nvrtc_version(cupy: Any) -> str | None:
    try:
        return ".".join(map(str, cupy.cuda.nvrtc.getVersion()))
    except (RuntimeError, OSError, ImportError):  # CuPy loads the library on first use
        return None


def _network_device() -> str:
    import torch

    if torch.cuda.is_available():
        return f"{torch.cuda.get_device_name()}, CUDA {torch.version.cuda}"
    return "CPU: torch " + ("finds no GPU" if torch.version.cuda else "was built without CUDA")


def _compile_kernels() -> None:
    try:
        if not _nvrtc_version(load_cupy()):
            raise NoGpuError("NVRTC is not installed")
    except NoGpuError as reason:
        raise InputError(f"cannot compile, because {reason}: {INSTALL_HINT}") from None
    print()
    print(_ROW.format("target", "kernel", "registers", "shared B", "stack B", "spill B"))
    for architecture in nvrtc.ARCHITECTURES:
        for source in nvrtc.sources():
            for resources in nvrtc.compile_for(source, architecture):
                print(_ROW.format(architecture, *astuple(resources)), flush=True)
    print(f"\nEvery kernel compiles for {', '.join(nvrtc.ARCHITECTURES)}.")
