"""portable.h against NumPy, through the probe kernels."""

from itertools import pairwise

import numpy as np
import pytest

from dmss.arrays import offsets_from
from search.kernels.cpu import CpuDevice, simd_levels
from search.kernels.probe.probe import PROBE_FLOATS, PROBE_INTEGERS, SMOOTHED_PEAK, run_probes

# Around the widths of a vector, a warp and a block.
OFFSETS = offsets_from([3, 300, 0, 1, 15, 16, 17, 31, 32, 33, 64, 65])
ITEMS = OFFSETS[-1]


def run(device, kernel, values, offsets=OFFSETS, **scalars):
    results = kernel(
        device, values=device.upload(values), offsets=device.upload(offsets), **scalars
    )
    return [device.download(result) for result in results]


def test_argmax_takes_the_first_of_a_tie(device):
    offsets = offsets_from([3, 4, 34, 200, 1024])
    values = np.random.default_rng(1).integers(0, 3, offsets[-1], np.int32)
    (peak,) = run(device, SMOOTHED_PEAK, values, offsets)
    rows = np.split(values, offsets[1:-1])
    assert peak.tolist() == [np.convolve(row, [1, 2, 1], "valid").argmax() + 1 for row in rows]


def test_select_sort_scan_and_atomics(device):
    values = np.random.default_rng(2).integers(-(2**31), 2**31, ITEMS, np.int32)
    falling, before, histogram, totals = run(device, PROBE_INTEGERS, values, longest=300)
    rows = np.split(values, OFFSETS[1:-1])
    evens = [sorted(row[row % 2 == 0].tolist(), reverse=True) for row in rows]
    for (start, end), even in zip(pairwise(OFFSETS), evens, strict=True):
        assert falling[start:end].tolist() == even + [-1] * (end - start - len(even))
        assert before[start : start + len(even)].tolist() == [
            sum(even[:i]) for i in range(len(even))
        ]
    assert histogram.tolist() == [np.bincount(row & 7, minlength=8).tolist() for row in rows]
    assert totals.tolist() == [
        sum(map(sum, evens)),
        max(np.bitwise_count(row.view(np.uint32)).sum() for row in rows),
        -max(map(len, evens)),
        np.bitwise_or.reduce([(len(row) & -len(row)).bit_length() for row in rows]),
    ]


def test_float_functions_are_accurate_and_not_fused(device):
    x = np.exp(np.random.default_rng(3).uniform(-12, 4.3, ITEMS)).astype(np.float32)
    results, sums = run(device, PROBE_FLOATS, x)
    np.testing.assert_allclose(results[:, 0], np.log(x.astype(float)), rtol=3e-7)
    np.testing.assert_allclose(results[:, 1], np.exp(-x.astype(float)), rtol=3e-7)
    np.testing.assert_array_equal(results[:, 2], np.sqrt(x) / np.float32(3))
    np.testing.assert_array_equal(results[:, 3], x * x - x)
    exact = [row.sum(dtype=float) for row in np.split(x, OFFSETS[1:-1])]
    np.testing.assert_allclose(sums, exact, rtol=1e-6)


@pytest.mark.parametrize("level", simd_levels())
@pytest.mark.parametrize("threads", [1, 3])
def test_every_build_and_thread_count_gives_the_same_bits(level, threads):
    expected = run_probes(CpuDevice(1, "scalar"))
    found = run_probes(CpuDevice(threads, level))
    assert [array.tobytes() for array in found] == [array.tobytes() for array in expected]
