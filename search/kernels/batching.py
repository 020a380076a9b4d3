"""Cuts work into batches that fit a device, and halves them when memory runs out anyway."""

import logging
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from dmss.arrays import offsets_from
from search.kernels.device import Device
from search.kernels.kernel import Outputs

logger = logging.getLogger(__name__)

Result = TypeVar("Result")

# NumPy's and CuPy's arrays raise MemoryError. Torch, the CUDA driver and cuBLAS raise kinds of
# RuntimeError, some of which only their words tell apart.
_LACK_OF_MEMORY = ("out of memory", "can't allocate memory", "ALLOC_FAILED")


def in_batches(
    device: Device, item_bytes: ArrayLike, work: Callable[[slice], Result]
) -> Iterator[Result]:
    """Yield `work(rows)` for consecutive slices that together cover all items.

    `item_bytes` estimates the memory that each item needs. A batch that runs out of memory is
    tried again at half the size, so `work` must leave no trace when it fails.
    """
    ends = np.cumsum(item_bytes, dtype=np.int64)
    budget = device.batch_bytes()
    most_items = len(ends)
    start = 0
    while start < len(ends):
        used = int(ends[start - 1]) if start else 0
        fitting = int(np.searchsorted(ends, used + budget, side="right")) - start
        count = max(1, min(fitting, most_items))
        rows = slice(start, start + count)
        try:
            result = work(rows) if count > 1 else with_all_memory(device, partial(work, rows))
        except (MemoryError, RuntimeError) as error:
            if count == 1 or not _lacks_memory(error):
                raise
        else:
            yield result
            start += count
            continue
        # Only out here is the traceback gone, and with it the arrays of the failed batch.
        device.release_memory()
        most_items = count // 2
        logger.info("Out of memory on %s; going on with batches of %d", device.name, most_items)


def with_all_memory(device: Device, work: Callable[[], Result]) -> Result:
    """For work that cannot be halved: it gets a second try, once cached memory is given back."""
    for _ in range(2):
        try:
            return work()
        except (MemoryError, RuntimeError) as error:
            if not _lacks_memory(error):
                raise
        device.release_memory()
    raise MemoryError(f"out of memory on {device.name}")


def count_first(device: Device, launch: Callable[..., Outputs], rows: int) -> dict[str, Any]:
    """The `slots` and `room` of a kernel that lists items, from its `counts` when given no room."""
    counts = launch(slots=device.upload(np.zeros(rows + 1, np.int64)), room=0).counts
    slots = offsets_from(device.download(counts))
    return {"slots": device.upload(slots), "room": int(slots[-1])}


def _lacks_memory(error: Exception) -> bool:
    return isinstance(error, MemoryError) or any(words in str(error) for words in _LACK_OF_MEMORY)
