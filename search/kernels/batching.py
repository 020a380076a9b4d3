"""Cuts work into batches that fit a device, and halves them when memory runs out anyway."""

import logging
import sys
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from search.kernels.device import Device

logger = logging.getLogger(__name__)

Result = TypeVar("Result")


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
        try:
            result = work(slice(start, start + count))
        except _memory_errors():
            if count == 1:
                raise
        else:
            yield result
            start += count
            continue
        # Only out here is the traceback gone, and with it the arrays of the failed batch.
        device.release_memory()
        most_items = count // 2
        logger.info("Out of memory on %s; going on with batches of %d", device.name, most_items)


def _memory_errors() -> tuple[type[BaseException], ...]:
    """NumPy and CuPy raise kinds of MemoryError; torch, if it is in use, has its own."""
    torch = sys.modules.get("torch")
    return (MemoryError, torch.cuda.OutOfMemoryError) if torch else (MemoryError,)
