"""Posterior error probabilities, from how often decoys and targets have each score."""

import numpy as np

from dmss.arrays import Array, best_in_groups, row_numbers
from dmss.qvalues import LEAST_UNSEEN, TAIL_DECOYS

LEAST_PEP = 1e-6  # no number of decoys could bear out less


def posterior_error_probabilities(scores: Array, is_decoy: Array, q_values: Array) -> Array:
    """The chance that each winner of one competition is wrong; it never rises with the score.

    Wrong targets are as many as decoys, so it is the ratio of the two around a score, by isotonic
    regression. Where decoys are rare its steps are long, so each step's decoys are spread over it
    as their tail falls off. Above the best decoy, that is done with the unseen ones of `q_values`.
    """
    if not len(scores):
        return np.empty(0)
    levels, level = np.unique(-scores, return_inverse=True)
    totals = np.bincount(level).astype(float)
    decoys = np.bincount(level, is_decoy, len(levels))
    if clear := int(np.argmax(decoys > 0)) if decoys.any() else len(levels):
        decoys[clear - 1] = max(q_values.min() * totals[:clear].sum(), LEAST_UNSEEN)
    steps, highest = _steps(decoys, totals), np.sort(scores[is_decoy])[-TAIL_DECOYS:]
    scale = (highest - highest[:1]).sum() / max(len(highest), 1) or np.inf
    is_rare = np.bincount(steps, decoys)[steps] < 0.05 * np.bincount(steps, totals)[steps]
    weights = totals * np.exp(is_rare * (levels - best_in_groups(steps, levels)) / scale)
    spread = weights * (np.bincount(steps, decoys) / np.bincount(steps, weights))[steps]
    steps = _steps(spread, totals)
    share = (np.bincount(steps, spread) / np.bincount(steps, totals)).clip(LEAST_PEP, 0.5)
    peps: Array = (share / (1 - share))[steps[level]]
    return peps


def _steps(decoys: Array, totals: Array) -> Array:
    """Pool adjacent violators: the number of each level's step, whose share of decoys rises."""
    hits, found = np.append(0, totals.cumsum()), np.append(0, decoys.cumsum())
    # The steps are the lower convex hull of these points. Each pass drops those above a chord.
    corners = np.arange(len(hits))
    while len(corners) > 2:
        slopes = np.diff(found[corners]) / np.diff(hits[corners])
        is_corner = np.concatenate([[True], slopes[1:] > slopes[:-1] + 1e-12, [True]])
        if is_corner.all():
            break
        corners = corners[is_corner]
    return row_numbers(corners)
