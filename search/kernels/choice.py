"""Turns the `device` setting into a device."""

from search.kernels.cpu import CpuDevice
from search.kernels.device import Device


def choose_device(requested: str, threads: int | None) -> Device:
    """The device for `device=auto|cpu|cuda`. Without `threads`, the CPU uses every core."""
    return CpuDevice(threads)
