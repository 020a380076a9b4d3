"""Sums and ranks within rows, for arrays that stay on the device."""

import numpy as np

from search.kernels.denovo.declarations import SUM_ROWS
from search.kernels.device import Array, Device


def sum_rows(device: Device, values: Array, offsets: Array) -> Array:
    """float64, and rounded alike whatever else is in the batch."""
    return SUM_ROWS(device, values=device.upload(values, np.float64), offsets=offsets)[0]


def standings(device: Device, rows: Array, scores: Array) -> tuple[Array, Array]:
    """Each item's rank in its row, from 0, and how far it is behind the first.

    Rows [7, 7, 3] with scores [1, 4, 2] give ranks [1, 0, 0], and [3, 0, 0]. The earlier of a tie
    comes first.
    """
    xp = device.xp
    order = xp.argsort(-scores, kind="stable")
    order = order[xp.argsort(rows[order], kind="stable")]
    leaders = xp.searchsorted(rows[order], rows)
    places = xp.empty_like(order)
    places[order] = xp.arange(len(order))
    return places - leaders, scores[order[leaders]] - scores
