"""A measured spectrum against a predicted one."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from dmss.api.prediction import PredictedSpectrum
from dmss.arrays import Array
from dmss.chem.tolerance import Tolerance
from dmss.evaluation.plots import GREY, draw_ions
from dmss.settings import require
from dmss.training.metrics import spectral_angles


def mirror_plot(
    predicted: PredictedSpectrum,
    mz: ArrayLike,
    intensity: ArrayLike,
    *,
    tolerance: str = "20ppm",
    ax: Axes | None = None,
) -> Figure:
    """Draw measured peaks upwards and predicted ones downwards: b in blue, y in red, others grey.

    The title gives the spectral angle over all predicted ions, with 0 for those without a peak.

    Args:
        predicted: One result of `predict`.
        mz: (peaks,) of the measured spectrum, in any order.
        intensity: (peaks,), on any scale.
        tolerance: How far a peak may lie from its ion, such as "20ppm" or "0.5Da".
        ax: Where to draw. None makes a new figure, which needs no display.

    Returns:
        The figure, to show in a notebook or to `savefig`.
    """
    mz, heights = np.asarray(mz, float), np.asarray(intensity, float)
    require(mz.ndim == 1 and mz.shape == heights.shape, "mz and intensity", "equally long lists")
    require(np.isfinite([mz, heights]).all(), "mz and intensity", "finite")
    heights = heights / (heights.max(initial=0) or 1)
    widths = np.reshape(Tolerance.parse(tolerance).width(predicted.mz), (-1, 1))
    is_near: Array = np.abs(predicted.mz[:, None] - mz) <= widths  # (ions, peaks)
    observed = (is_near * heights).max(1, initial=0)

    ax = ax or Figure((10, 4), dpi=130, layout="constrained").subplots()
    ax.vlines(mz, 0, heights, color=GREY, linewidth=0.6, alpha=0.5)
    draw_ions(ax, predicted.ions, predicted.mz, observed, predicted.intensity)
    (angle,) = spectral_angles(predicted.intensity, observed, np.array([0, len(observed)]))
    ax.set_title(f"{predicted.peptide}/{predicted.charge}, angle {angle:.2f}", loc="left")
    figure = ax.figure.figure  # the whole one, if `ax` is in a subfigure
    assert isinstance(figure, Figure)
    return figure
