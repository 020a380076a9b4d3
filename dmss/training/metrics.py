"""How close predictions are to measurements: equations 2 to 5 of the paper, and iRT errors.

Intensities are flat arrays with offsets, such as ion arrays with their peptides' offsets. A
negative observed value marks an ion that is impossible or that the source never reports; it is
left out on both sides.
"""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array, row_sums


def _sums(values: Array, offsets: Array) -> Array:
    return row_sums(values.sum(tuple(range(1, values.ndim)), dtype=np.float64), offsets)


def _cosines(a: Array, b: Array, offsets: Array) -> Array:
    norms = np.sqrt(_sums(a * a, offsets) * _sums(b * b, offsets))
    cosines: Array = (_sums(a * b, offsets) / np.maximum(norms, 1e-300)).clip(-1, 1)
    return cosines


def spectral_angles(predicted: Array, observed: Array, offsets: Array) -> Array:
    """(N,): 1 for proportional spectra, 0 for spectra that share no peak."""
    known = (observed >= 0).astype(np.float64)
    cosines = _cosines(predicted * known, observed * known, offsets)
    angles: Array = 1 - 2 * np.arccos(cosines) / np.pi
    return angles


def pearson_correlations(predicted: Array, observed: Array, offsets: Array) -> Array:
    """(N,); 0 where either spectrum is flat."""
    known = (observed >= 0).astype(np.float64)
    counts = np.maximum(_sums(known, offsets), 1)

    def centred(values: Array) -> Array:
        means = np.repeat(_sums(values * known, offsets) / counts, np.diff(offsets))
        deviations: Array = (values.T - means).T * known
        return deviations

    return _cosines(centred(predicted), centred(observed), offsets)


@dataclass(frozen=True)
class RetentionAccuracy:
    """Errors are in the observed unit, after a linear fit of the predictions to it."""

    pcc: float
    mean_error: float
    error_p95: float


def retention_accuracy(predicted: Array, observed: Array) -> RetentionAccuracy:
    x, y = (values - values.mean(dtype=np.float64) for values in (predicted, observed))
    slope = x @ y / (x @ x) if x.any() else 0.0
    errors = np.abs(slope * x - y)
    pcc = _cosines(x, y, np.array([0, len(x)]))[0]
    return RetentionAccuracy(float(pcc), float(errors.mean()), float(np.percentile(errors, 95)))
