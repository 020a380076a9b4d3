"""Posterior error probabilities, from how often decoys and targets have each score."""

import numpy as np

from dmss.arrays import Array
from dmss.qvalues import LEAST_UNSEEN


def posterior_error_probabilities(scores: Array, is_decoy: Array, q_values: Array) -> Array:
    """The chance that each winner of one competition is wrong; it never rises with the score.

    Wrong targets are as many as decoys, so it is the ratio of the two around a score. That ratio
    comes from isotonic regression, with its steps joined by lines. The wrong hits that the
    q-values allow for above the best decoy are spread over the targets there.
    """
    if not len(scores):
        return np.empty(0)
    levels, level = np.unique(-scores, return_inverse=True)
    totals = np.bincount(level).astype(float)
    decoys = np.bincount(level, is_decoy, len(levels))
    clear = int(np.argmax(decoys > 0)) if decoys.any() else len(levels)
    above = totals[:clear].sum()
    if above:
        decoys[:clear] = max(q_values.min() * above, LEAST_UNSEEN) * totals[:clear] / above
    middles, shares = _pooled(decoys, totals)
    share = np.interp(np.cumsum(totals) - totals / 2, middles, shares).clip(max=0.5)
    peps: Array = (share / (1 - share))[level]
    return peps


def _pooled(decoys: Array, totals: Array) -> tuple[Array, Array]:
    """Pool adjacent violators: the middle rank and the decoy share of each block, which rises."""
    hits, found = np.append(0, totals.cumsum()), np.append(0, decoys.cumsum())
    # The blocks are the lower convex hull of these points. Each pass drops those above a chord.
    while len(hits) > 2:
        slopes = np.diff(found) / np.diff(hits)
        is_corner = np.concatenate([[True], slopes[1:] > slopes[:-1] + 1e-12, [True]])
        if is_corner.all():
            break
        hits, found = hits[is_corner], found[is_corner]
    return (hits[1:] + hits[:-1]) / 2, np.diff(found) / np.diff(hits)
