"""The series behind the report's charts."""

from typing import Any

import numpy as np

from dmss.arrays import Array
from search.psms import KIND_NAMES, Kind
from search.report.rows import rounded
from search.results.tables import Tables

_HIGHEST_Q = 0.1
_BINS = 40
_ENOUGH_PSMS = 100
_MOST_POINTS = 2000


def chart_data(tables: Tables) -> dict[str, Any]:
    psms, times = tables.psms, tables.psm_columns["retention_time"]
    accepted = psms.accepted()
    # Kinds share no scale of scores or mass errors, so the first that fills a chart stands for all.
    counts = np.bincount(psms.kind[accepted], minlength=1)
    kind = int(np.argmax(counts >= min(counts.max(), _ENOUGH_PSMS)))
    targets, decoys = ((psms.kind == kind) & side for side in (~psms.is_decoy, psms.is_decoy))
    own = accepted & targets
    thresholds = np.linspace(0, _HIGHEST_Q, 201)
    timed = accepted & np.isfinite(times + psms.predicted_retention_time)
    observed, predicted = times[timed] / 60, psms.predicted_retention_time[timed] / 60
    shown = slice(None, None, len(observed) // _MOST_POINTS + 1)
    return {
        "identifications": {
            "q": rounded(thresholds, 4),
            "without": _accepted_at(thresholds, psms.q_value_without_dmss),
            **{
                KIND_NAMES[k]: _accepted_at(
                    thresholds, psms.q_value[(psms.kind == k) & ~psms.is_decoy]
                )
                for k in Kind
            },
        },
        "kind": kind,
        "scores": _histograms(psms.score, targets, decoys),
        "angles": _histograms(psms.features["spectral_angle"], own, decoys),
        "massErrors": _histograms(psms.precursor_error_ppm, own, decoys),
        "timeErrors": _histograms((times - psms.predicted_retention_time) / 60, own, decoys),
        "shifts": tables.modification_columns(),
        "files": tables.file_columns(),
        "times": {"x": rounded(observed[shown], 2), "y": rounded(predicted[shown], 2)},
    }


def _accepted_at(thresholds: Array, q: Array) -> list[int]:
    counts: list[int] = np.searchsorted(np.sort(q), thresholds, side="right").tolist()
    return counts


def _histograms(values: Array, targets: Array, decoys: Array) -> dict[str, Any] | None:
    """Over the range of all but the outermost targets and decoys, so that no stray sets it."""
    known = np.isfinite(values)
    if not (known & (targets | decoys)).any():
        return None
    low, high = np.percentile(values[known & (targets | decoys)], [0.5, 99.5])
    margin = 0.05 * (high - low) or 0.5
    edges = np.linspace(low - margin, high + margin, _BINS + 1)
    return {
        "edges": edges.tolist(),
        "targets": np.histogram(values[known & targets], edges)[0].tolist(),
        "decoys": np.histogram(values[known & decoys], edges)[0].tolist(),
    }
