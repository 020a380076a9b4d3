"""Systematic errors of one run, estimated from its confident hits."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array

ENOUGH_HITS = 20
_HITS_PER_KNOT, _MOST_KNOTS = 100, 20


@dataclass(frozen=True, eq=False)
class Curve:
    """A rising broken line that goes on straight beyond its ends."""

    x: Array
    y: Array

    @classmethod
    def through(cls, x: Array, y: Array) -> "Curve":
        """Join the medians of equally filled bins, which a few wrong hits cannot move."""
        knots = int(np.clip(len(x) // _HITS_PER_KNOT, 2, _MOST_KNOTS))
        bins = np.array_split(np.argsort(x, kind="stable"), knots)
        at, first = np.unique([np.median(x[rows]) for rows in bins], return_index=True)
        levels = np.array([np.median(y[rows]) for rows in bins])[first]
        return cls(at, np.maximum.accumulate(levels))

    def __call__(self, x: Array) -> Array:
        y: Array = np.interp(x, self.x, self.y)
        if len(self.x) > 1:
            slopes = np.diff(self.y) / np.diff(self.x)
            y += slopes[0] * np.minimum(x - self.x[0], 0)
            y += slopes[-1] * np.maximum(x - self.x[-1], 0)
        return y


def surprise(errors: Array, confident: Array, least_spread: float) -> Array:
    """How unlike those of the confident hits each error is: minus the log of a Cauchy density.

    Its heavy tail lets a good match survive one bad measurement.
    """
    centre = np.median(errors[confident])
    spread = max(1.4826 * float(np.median(np.abs(errors[confident] - centre))), least_spread)
    result: Array = np.log1p(((errors - centre) / (2 * spread)) ** 2)
    return result


def mass_surprise(errors_ppm: Array, files: Array, confident: Array) -> Array:
    """By file; a file with too few confident hits borrows those of all."""
    if confident.sum() < ENOUGH_HITS:
        return surprise(errors_ppm, np.ones(len(files), bool), 1.0)
    result = surprise(errors_ppm, confident, 0.5)
    for file in np.flatnonzero(np.bincount(files[confident]) >= ENOUGH_HITS):
        own = files == file
        result[own] = surprise(errors_ppm[own], confident[own], 0.5)
    return result


@dataclass(frozen=True, eq=False)
class Retention:
    surprise: Array  # neutral where there is no calibration
    predicted: Array  # s; NaN where there is none
    calibrated_files: int


def calibrate_retention(irt: Array, observed: Array, files: Array, confident: Array) -> Retention:
    """Errors are taken on the iRT scale, which also works for a narrow slice of a gradient."""
    known = np.isfinite(irt) & np.isfinite(observed)
    result, predicted = np.full((2, len(irt)), np.nan)
    usable = np.flatnonzero(np.bincount(files[known & confident]) >= ENOUGH_HITS)
    for file in usable:
        own = known & (files == file)
        x, time, anchors = irt[own], observed[own], confident[own]
        errors = x - Curve.through(time[anchors], x[anchors])(time)
        result[own] = surprise(errors, anchors, 1e-3)
        predicted[own] = Curve.through(x[anchors], time[anchors])(x)
    return Retention(np.nan_to_num(result, nan=np.log(2)), predicted, len(usable))
