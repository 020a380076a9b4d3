import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from search.kernels.batching import in_batches
from search.kernels.cpu import BATCH_BYTES, CpuDevice
from support.devices import QuickStandIn

CPU = CpuDevice(threads=1)


@given(st.lists(st.integers(0, 2 * BATCH_BYTES), max_size=20))
def test_batches_cover_every_item_and_are_as_large_as_fits(sizes):
    batches = list(in_batches(CPU, sizes, lambda rows: rows))
    assert [i for rows in batches for i in range(rows.start, rows.stop)] == list(range(len(sizes)))
    for rows in batches:
        assert sum(sizes[rows]) <= BATCH_BYTES or len(sizes[rows]) == 1
        assert rows.stop == len(sizes) or sum(sizes[rows.start : rows.stop + 1]) > BATCH_BYTES


def test_a_batch_is_halved_until_it_fits(limit_gpu_memory):
    device, memory = QuickStandIn(), limit_gpu_memory(1000)

    def work(rows):
        first = device.xp.zeros((rows.stop - rows.start, 100), np.uint8)
        return len(first + 1)  # a second array, which the estimate forgot

    assert list(in_batches(device, np.ones(18), work)) == [4, 4, 4, 4, 2]
    assert memory.refusals == 2


def raising(error):
    def fail():
        raise error

    return fail


@pytest.mark.parametrize(
    "allocate",
    [
        lambda: np.empty(2**60, np.uint8),
        lambda: torch.empty(2**60, dtype=torch.uint8),
        raising(torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 GiB")),
        raising(RuntimeError("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling cublasCreate")),
    ],
)
def test_one_item_is_tried_with_all_memory_before_it_is_an_error(monkeypatch, allocate):
    events = []
    monkeypatch.setattr(CPU, "release_memory", lambda: events.append("release"))

    def work(rows):
        events.append(rows.stop - rows.start)
        allocate()

    with pytest.raises(MemoryError):  # which the command line reports without a traceback
        list(in_batches(CPU, [1, 1, 1], work))
    assert events == [3, "release", 1, "release", 1, "release"]


@pytest.mark.parametrize("sizes", [[1], [1, 1]])
def test_another_error_is_not_taken_for_a_lack_of_memory(sizes):
    with pytest.raises(RuntimeError, match="illegal address"):
        list(in_batches(CPU, sizes, lambda rows: raising(RuntimeError("illegal address"))()))
