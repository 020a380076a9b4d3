"""Bad arguments are refused before a kernel sees them."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

from search.kernels import preparation
from search.kernels.checks import CheckedCall, KernelArgumentError, Signature
from search.kernels.cpu import CpuDevice
from search.kernels.cuda import CudaDevice
from search.kernels.kernel import Kernel, KernelDeclarationError
from search.kernels.parameters import In, InOut, Offsets, Out, Rule, Scalar, tiles
from search.kernels.probe.probe import PROBE_INTEGERS, SMOOTHED_PEAK
from support.devices import QuickStandIn

PARAMETERS = {
    "table": In(np.float32, "entries", 2, finite=True),
    "indices": In(np.int32, "items", below="entries"),
    "offsets": Offsets("rows", into="items", shortest=1, longest="width"),
    "width": Scalar(np.int32, at_least=1, at_most="items"),
    "scale": Scalar(np.float32),
    "totals": InOut(np.int32, lambda call: call.rows + 1),
}
RULES = [Rule("few entries", lambda call: call.entries < 9)]


def good_arguments(device):
    return {
        "table": device.upload(np.zeros((3, 2)), np.float32),
        "indices": device.upload([0, 1, 2, 1], np.int32),
        "offsets": device.upload([1, 2, 4], np.int64),
        "width": 2,
        "scale": 0.5,
        "totals": device.upload([0, 0, 0], np.int32),
    }


def check(device, arguments):
    call = CheckedCall(Signature("example", PARAMETERS, RULES), device, arguments)
    device.prepare(call.value_checks, [])
    device.download_all()  # a GPU reports bad values with the next download
    return call


def test_arguments_fix_the_dimensions(device):
    call = check(device, good_arguments(device))
    assert [call.size(name) for name in ("entries", "items", "rows", "width")] == [3, 4, 2, 2]
    assert call.size(tiles("items", 3)) == 2


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("table", np.zeros((3, 2)), "to be float32, not float64"),
        ("table", np.zeros((3, 3), np.float32), r"shape \(3, 2\)"),
        ("table", np.zeros(6, np.float32), "2 dimensions"),
        ("table", np.float32([[0, np.nan]] * 3), "finite"),
        ("table", np.float32([[0, np.inf]] * 3), "finite"),
        ("table", np.float32([[0, -np.inf]] * 3), "finite"),
        ("indices", np.int32([0, 1, 3, 1]), r"in \[0, 3\)"),
        ("indices", np.int32([0, -1, 2, 1]), r"in \[0, 3\)"),
        ("table", np.zeros((9, 2), np.float32), "few entries"),
        ("indices", [0, 1, 2, 1], "upload it first"),
        ("offsets", np.int64([1, 3, 5]), r"within \[0, 4\]"),
        ("offsets", np.int64([-1, 1, 3]), r"within \[0, 4\]"),
        ("offsets", np.int64([2, 1, 3]), "1 to 2 items"),
        ("offsets", np.int64([0, 1, 4]), "1 to 2 items"),
        ("offsets", np.int64([]), "at least one offset"),
        ("totals", np.int32([0, 0]), r"shape \(3,\)"),
        ("width", 5, r"in \[1, 4\]"),
        ("width", 2.0, "fit int32"),
        ("width", 2**31, "fit int32"),
        ("scale", float("nan"), "fit float32"),
        ("scale", 1e39, "fit float32"),
        ("extra", 1, "needs the arguments"),
    ],
)
def test_a_bad_argument_is_named(device, name, value, message):
    value = device.upload(value) if isinstance(value, np.ndarray) else value
    with pytest.raises(KernelArgumentError, match=message):
        check(device, good_arguments(device) | {name: value})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda device, good: {"indices": good["indices"][::-1]}, "contiguous"),
        (lambda device, good: {"totals": good["indices"][1:]}, "not to overlap"),
        (lambda device, good: {"totals": device.keep(good["totals"])}, "writable"),
    ],
)
def test_a_bad_view_is_refused(device, change, message):
    good = good_arguments(device)
    with pytest.raises(KernelArgumentError, match=message):
        check(device, good | change(device, good))


def test_a_kept_array_is_scanned_once_for_each_limit(device, monkeypatch):
    arguments = good_arguments(device)
    arguments |= {name: device.keep(arguments[name]) for name in ("table", "indices", "offsets")}
    check(device, arguments)
    scanned = []

    def task_table(checks, *others, make=preparation.task_table):
        scanned.extend(requirement.subject for _, requirement in checks)
        return make(checks, *others)

    monkeypatch.setattr(preparation, "task_table", task_table)
    for _ in range(2):  # a failed check must not count as done
        with pytest.raises(KernelArgumentError, match="1 to 1 items"):
            check(device, arguments | {"width": 1})
    assert (scanned[0], scanned.count("offsets")) == ("offsets", 2)


@pytest.mark.harness
def test_no_kernel_runs_between_a_bad_value_and_its_report(one_lane_cupy):
    gpu = CudaDevice(one_lane_cupy, 0)

    def peaks(offsets):
        values = gpu.upload([0, 1, 9, 1, 0], np.int32)
        return SMOOTHED_PEAK(gpu, values=values, offsets=gpu.upload(offsets)).peak

    assert gpu.download(peaks([0, 5])).tolist() == [2]
    peaks([0, 500])  # AddressSanitizer would stop a kernel that ran on this
    later = peaks([0, 5])
    with pytest.raises(KernelArgumentError, match=r"smoothed_peak needs `offsets` within \[0, 5\]"):
        gpu.download(later)
    assert gpu.download(later).tolist() == [0]
    assert gpu.download(peaks([0, 5])).tolist() == [2]


def test_a_call_is_two_launches_and_its_results_one_wait(costs):
    gpu = QuickStandIn()
    values, offsets = gpu.upload(np.arange(9), np.int32), gpu.upload([0, 4, 9])
    results = PROBE_INTEGERS(gpu, values=values, offsets=offsets, longest=5)
    assert [(kind, count) for (kind, _), count in costs.items()] == [("launches", 2)]
    falling, *_ = gpu.download_all(*results)
    assert sum(count for (kind, _), count in costs.items() if kind == "waits") == 1
    assert falling.tolist() == [2, 0, -1, -1, 8, 6, 4, -1, -1]


def test_arrays_of_any_type_and_layout_come_down_together(device):
    grid = np.arange(12.0).reshape(3, 4)
    arrays = [np.array([True, False, True]), grid, np.empty((0, 2), np.int16), np.float16([7])]
    uploaded = list(map(device.upload, arrays))
    fetched = device.download_all(*uploaded, uploaded[1][:, 1], uploaded[1].sum())
    for found, expected in zip(fetched, [*arrays, grid[:, 1], np.array(66.0)], strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)


def test_threads_share_a_device_and_only_the_bad_call_fails():
    device, values = CpuDevice(threads=1), np.int32([0, 1, 9, 1, 0])

    def peak(end):
        try:
            return SMOOTHED_PEAK(device, values=values, offsets=np.array([0, end])).peak[0]
        except KernelArgumentError:
            return None

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(peak, [5, 6] * 200)) == [2, None] * 200


def test_no_rows_give_empty_results(device):
    empty = {"values": device.upload([], np.int32), "offsets": device.upload([0], np.int64)}
    assert SMOOTHED_PEAK(device, **empty)[0].shape == (0,)


@pytest.mark.parametrize(
    "parameters",
    [
        SMOOTHED_PEAK.parameters | {"values": In(np.uint32, "items")},
        SMOOTHED_PEAK.parameters | {"more": Out(np.int32, "rows")},
        dict(reversed(SMOOTHED_PEAK.parameters.items())),
    ],
)
def test_a_declaration_must_match_the_cpp_signature(parameters):
    kernel = Kernel("probe/probe.cu", "smoothed_peak", blocks="rows", **parameters)
    with pytest.raises(KernelDeclarationError, match="compiled: In<i32> values, In<i64> offsets"):
        kernel(CpuDevice(threads=1))


@pytest.mark.parametrize("rows", [[[1.0, 2.0], [3.0, 4.0]], [[]]])
def test_tensors_become_arrays(device, rows):
    place = device.name if torch.cuda.is_available() else "cpu"
    array = device.from_torch(torch.tensor(rows, device=place, requires_grad=True).T)
    assert device.holds(array)
    assert array.flags.c_contiguous
    assert device.download(array).T.tolist() == rows
