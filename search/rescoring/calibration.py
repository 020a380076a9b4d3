"""Systematic mass errors of one run, estimated from its confident hits."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array

ENOUGH_HITS = 20  # for a median and a spread


@dataclass(frozen=True, eq=False)
class Errors:
    """Each file's usual error and its spread, as of Student's t with three degrees of freedom.

    That heavy tail lets a good match survive one bad measurement.
    """

    centres: Array
    spreads: Array

    @classmethod
    def fit(cls, errors: Array, files: Array, file_count: int, unknown: float) -> "Errors":
        """From confident hits. A file with too few borrows those of all; with too few in all, the
        errors are taken to centre on 0 with the spread `unknown`."""
        fitted = np.tile([0.0, unknown], (file_count, 1))
        if len(errors) >= ENOUGH_HITS:
            fitted[:] = centre_and_spread(errors, unknown / 15)
        for file in np.flatnonzero(np.bincount(files) >= ENOUGH_HITS):
            fitted[file] = centre_and_spread(errors[files == file], unknown / 15)
        return cls(*fitted.T)

    def surprise(self, errors: Array, files: Array) -> Array:
        """0 at the centre, and rising with the log of the distance."""
        return surprise_of(errors, self.centres[files], self.spreads[files])

    def log_density(self, errors: Array, files: Array) -> Array:
        density: Array = -2 * self.surprise(errors, files) - np.log(2.72 * self.spreads[files])
        return density


def centre_and_spread(errors: Array, least_spread: float) -> tuple[float, float]:
    centre = float(np.median(errors))
    return centre, max(1.4826 * float(np.median(np.abs(errors - centre))), least_spread)


def surprise_of(errors: Array, centre: Array | float, spread: Array | float) -> Array:
    surprise: Array = np.log1p(((errors - centre) / spread) ** 2 / 3)
    return surprise
