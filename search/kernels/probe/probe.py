"""Declarations of the kernels in probe.cu, and a short run of all of them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from search.kernels.device import Device
from search.kernels.kernel import Kernel
from search.kernels.parameters import In, Offsets, Out, Scalar, Scratch

SMOOTHED_PEAK = Kernel(
    "probe/probe.cu",
    "smoothed_peak",
    blocks="rows",
    values=In(np.int32, "items", below=2**28),
    offsets=Offsets("rows", into="items", shortest=3, longest=1024),
    peak=Out(np.int32, "rows"),
)

PROBE_INTEGERS = Kernel(
    "probe/probe.cu",
    "probe_integers",
    blocks="rows",
    lanes=64,
    values=In(np.int32, "items"),
    offsets=Offsets("rows", into="items", longest="longest"),
    longest=Scalar(np.int32, at_least=0),
    workspace=Scratch(np.int32, "longest"),
    falling=Out(np.int32, "items", fill=-1),
    sums_before=Out(np.int64, "items"),
    histogram=Out(np.int32, "rows", 8),
    totals=Out(np.int64, 4),
)

PROBE_FLOATS = Kernel(
    "probe/probe.cu",
    "probe_floats",
    blocks="rows",
    lanes=64,
    values=In(np.float32, "items", finite=True),
    offsets=Offsets("rows", into="items"),
    results=Out(np.float32, "items", 4),
    sums=Out(np.float32, "rows"),
)


def run_probes(device: Device) -> list[NDArray[Any]]:
    """The results of every probe on fixed rows, some shorter and some longer than a block."""
    random = np.random.default_rng(0)
    offsets = device.upload(np.cumsum([0, 3, 33, 150]), np.int64)
    integers = device.upload(random.integers(0, 1000, 186), np.int32)
    floats = device.upload(random.uniform(0.01, 50, 186), np.float32)
    results = [
        *SMOOTHED_PEAK(device, values=integers, offsets=offsets),
        *PROBE_INTEGERS(device, values=integers, offsets=offsets, longest=150),
        *PROBE_FLOATS(device, values=floats, offsets=offsets),
    ]
    return device.download_all(*results)
