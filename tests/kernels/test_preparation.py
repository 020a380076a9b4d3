"""The kernel that checks values and fills outputs, against plain Python."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from search.kernels import nvrtc, preparation
from search.kernels.cpu import CpuDevice
from search.kernels.device import Output
from search.kernels.preparation import (
    NONE_REFUSED,
    TASK_TILE,
    KernelArgumentError,
    Limits,
    Requirement,
)

CPU = CpuDevice(threads=1)
DTYPES = ["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "f4", "f8"]


def passes(array, limits):
    try:
        CPU.prepare([(array, Requirement("example", "values", limits))], [])
    except KernelArgumentError:
        return False
    return True


@given(st.data(), st.sampled_from(DTYPES).flatmap(lambda dtype: arrays(dtype, st.integers(1, 3))))
def test_values_pass_exactly_when_they_are_within_the_limits(data, array):
    values = array.tolist()
    near = [v + step for v in values if math.isfinite(v) for step in (0, 1, -1, 1e-12)]
    bounds = st.sampled_from([*near, 0, 2**31, -(2**40), 2**70])
    low, below = data.draw(bounds | st.just(-math.inf)), data.draw(bounds | st.just(math.inf))
    expected = all(math.isfinite(value) and low <= value < below for value in values)
    assert passes(array, Limits(low, below)) == expected


@pytest.mark.parametrize("place", [1, TASK_TILE - 1, TASK_TILE, TASK_TILE + 1, 2 * TASK_TILE])
def test_a_bad_row_is_found_on_either_side_of_a_tile(place):
    offsets, limits = 2 * np.arange(2 * TASK_TILE + 1), Limits(0, 2**20, (1, 2))
    assert passes(offsets, limits)
    offsets[place:] += 1
    assert not passes(offsets, limits)


@pytest.mark.parametrize("dtype", DTYPES)
def test_outputs_are_filled(device, dtype):
    fills = [0, 1, *{"i": [-3], "f": [-np.inf, np.nan]}.get(np.dtype(dtype).kind, [])]
    wanted = [Output((3, TASK_TILE // 2), np.dtype(dtype), fill) for fill in fills]
    for array, fill in zip(device.download_all(*device.prepare([], wanted)), fills, strict=True):
        np.testing.assert_array_equal(array, np.full(array.shape, fill, dtype))


@pytest.mark.harness
def test_it_runs_under_the_sanitizers(stand_in_cupy):
    """The harness copies each argument, so here all arrays lie in the one that holds the flag."""
    memory = np.array([NONE_REFUSED, 0, 2, 5, 0, 0, 0])
    offsets, floats, filled = memory[1:4], memory[4:5].view(np.float32), memory[5:].view(np.int16)
    floats[:] = 1, np.nan
    limits = Limits(0, 6, (2, 3)), Limits(0, 2), Limits(0, 6, (0, 2))
    needs = [Requirement("example", "values", each) for each in limits]
    checks = list(zip([offsets, floats, offsets], needs, strict=True))
    table, blocks = preparation.task_table(checks, [(filled[:7], -2)], CPU.address, memory)
    arguments = [np.int64(0), memory[:1].copy(), table, np.int32(4), np.int64(10), memory]
    flags = tuple(option for option in nvrtc.OPTIONS if option.startswith("-I"))
    code = nvrtc.program(preparation.SOURCE)
    stand_in_cupy.harness.launch(code, flags, preparation.NAME, blocks, 64, arguments)
    stand_in_cupy.launches[preparation.SOURCE, preparation.NAME] += 1
    assert memory[0] == 11
    assert filled.tolist() == [-2] * 7 + [0]
