import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from search.kernels.batching import in_batches
from search.kernels.cpu import BATCH_BYTES, CpuDevice

CPU = CpuDevice(threads=1)


@given(st.lists(st.integers(0, 2 * BATCH_BYTES), max_size=20))
def test_batches_cover_every_item_and_are_as_large_as_fits(sizes):
    batches = list(in_batches(CPU, sizes, lambda rows: rows))
    assert [i for rows in batches for i in range(rows.start, rows.stop)] == list(range(len(sizes)))
    for rows in batches:
        assert sum(sizes[rows]) <= BATCH_BYTES or len(sizes[rows]) == 1
        assert rows.stop == len(sizes) or sum(sizes[rows.start : rows.stop + 1]) > BATCH_BYTES


@pytest.mark.harness
def test_a_batch_is_halved_until_it_fits(harness_device, limit_gpu_memory):
    memory = limit_gpu_memory(1000)

    def work(rows):
        first = harness_device.xp.zeros((rows.stop - rows.start, 100), np.uint8)
        return len(first + 1)  # a second array, which the estimate forgot

    assert list(in_batches(harness_device, np.ones(18), work)) == [4, 4, 4, 4, 2]
    assert memory.refusals == 2


def test_one_item_that_does_not_fit_is_an_error():
    def work(rows):
        raise MemoryError

    with pytest.raises(MemoryError):
        list(in_batches(CPU, [1, 1, 1], work))
