"""Turning profile-mode spectra, which sample each peak's shape, into one point a peak."""

import numpy as np
from numpy.typing import NDArray

WIDEST_STEP = 0.15  # m/z; ion traps, the coarsest analysers, sample about every 0.08
_FEWEST_POINTS = 10


def looks_like_profile(mz: NDArray[np.float64]) -> bool:
    """For formats that do not say: whether most points lie close together and evenly spaced."""
    steps = np.diff(mz)
    if len(mz) < _FEWEST_POINTS or 2 * np.count_nonzero(steps < WIDEST_STEP) < len(steps):
        return False
    even = (steps[1:] < WIDEST_STEP) & (np.abs(np.diff(steps)) < 0.15 * steps[1:])
    return bool(even.mean() > 0.5)


def centroid(
    mz: NDArray[np.float64], intensity: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The centre and height of each peak, from sorted points with some positive intensity.

    A peak ends at a valley or where points are missing, so intensities 1 4 1 0 2 6 2 1 3 1 make
    the peaks (1 4 1 0), (2 6 2 1) and (3 1).
    """
    slope = np.diff(intensity, prepend=intensity[0])
    # A level stretch keeps the direction that led to it, so a flat top or floor is not split.
    last_change = np.maximum.accumulate(np.where(slope != 0, np.arange(len(slope)), 0))
    falling = slope[last_change] < 0
    begins = _follows_gap(mz)
    begins[1:] |= (slope[1:] > 0) & falling[:-1] & ~begins[:-1]
    starts = np.flatnonzero(begins)

    heights = np.maximum.reduceat(intensity, starts)
    real = heights > 0
    # Squared weights keep a symmetric peak's centre, and mute the tails shared with neighbours.
    weights = (intensity / np.where(real, heights, 1)[np.cumsum(begins) - 1]) ** 2
    moments = np.add.reduceat(weights * mz, starts)[real]
    return moments / np.add.reduceat(weights, starts)[real], heights[real]


def _follows_gap(mz: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Points whose distance to the one before is well over the sampling step on either side."""
    steps = np.concatenate([[np.inf], np.diff(mz), [np.inf]])
    nearby = np.minimum(steps[:-2], steps[2:])
    return np.concatenate([[True], steps[1:-1] > np.minimum(2.5 * nearby, 2 * WIDEST_STEP)])
