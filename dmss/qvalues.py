"""q-values by target-decoy competition.

The FDR of a score threshold is estimated as (decoys + c) / targets, counting all that score at
least as high, and a q-value is the lowest FDR of any threshold that accepts the hit. With c = 1:

    score     9     8     7     7     5     4
    decoy                       yes
    FDR       1/1   1/2   2/3   2/3   2/4   2/5
    q-value   2/5   2/5   2/5   2/5   2/5   2/5

c stands for the wrong hits that no decoy happens to show. Without it, the top of every list would
get an FDR of 0, even in a search of noise; but at 1, no list of under 100 could reach 1%. So c is
the number of decoys that a tail fitted to the best of them expects above the threshold, held
between LEAST_UNSEEN and 1.
"""

import numpy as np

from dmss.arrays import Array, best_in_groups
from dmss.errors import InputError

LEAST_UNSEEN = 0.2  # so it takes 20 clear hits to reach 1%, and 4 to reach 5%
TAIL_DECOYS, LEAST_TAIL_DECOYS = 40, 5


def q_values(scores: Array, is_decoy: Array, classes: Array | None = None) -> Array:
    """One q-value for each winner of a competition; higher scores are better.

    Rows with the same value in `classes`, such as variants, get an FDR of their own.
    """
    if classes is None:
        return q_values_against(scores, is_decoy, scores[is_decoy])
    q = np.empty(len(scores))
    for value in np.unique(classes):
        rows = classes == value
        q[rows] = q_values(scores[rows], is_decoy[rows])
    return q


def q_values_against(scores: Array, is_decoy: Array, null_scores: Array) -> Array:
    """`q_values`, with the tail fitted to `null_scores`.

    Where too few decoys win to fit it, these may be those that lose as well.
    """
    if np.isnan(scores).any():
        raise ValueError("a score is NaN")
    # One threshold for each distinct score, so that the order of tied rows cannot matter.
    thresholds, level = np.unique(scores, return_inverse=True)
    decoys, targets = (
        np.bincount(level[rows], minlength=len(thresholds))[::-1].cumsum()[::-1]
        for rows in (is_decoy, ~is_decoy)
    )
    unseen = np.clip(expected_above(thresholds, null_scores), LEAST_UNSEEN, 1)
    fdr = np.minimum((decoys + unseen) / np.maximum(targets, 1), 1.0)
    q: Array = np.minimum.accumulate(fdr)[level]
    return q


def expected_above(thresholds: Array, null_scores: Array) -> Array:
    """How many of a fresh set of `null_scores` would reach each threshold; inf if it is unknown.

    The highest ones are taken to fall off exponentially. Since their rate is itself an estimate,
    the prediction has a heavier tail (Lomax's).
    """
    highest = np.sort(null_scores[np.isfinite(null_scores)])[-TAIL_DECOYS - 1 :]
    count, excess = len(highest) - 1, (highest - highest[:1]).sum()
    if count < LEAST_TAIL_DECOYS or not excess:
        return np.full(len(thresholds), np.inf)
    expected: Array = count * (1 + (thresholds - highest[0]).clip(0) / excess) ** -count
    return expected


def winners(groups: Array, scores: Array, is_decoy: Array) -> Array:
    """The row of the best score in each group, in the order of the groups.

    A decoy wins a tie with a target, which can only raise the estimated FDR.
    """
    distinct, groups = np.unique(groups, return_inverse=True)
    tied = np.flatnonzero(~(scores < best_in_groups(groups, scores)))
    last = np.zeros(len(distinct), np.int64)
    np.maximum.at(last, groups[tied], tied + len(groups) * is_decoy[tied])
    return last % len(groups)


def require_decoys(is_decoy: Array, remedy: str) -> None:
    """Refuse candidates among which no decoy competes. That none of them wins is no fault."""
    if not is_decoy.any():
        raise InputError(
            f"there are {len(is_decoy):,} target hits and 0 decoys, and no FDR can be stated "
            f"without decoys: {remedy}"
        )
