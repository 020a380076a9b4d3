"""q-values by target-decoy competition.

The FDR of a score threshold is estimated as (decoys + 1) / targets, counting all that score at
least as high, and a q-value is the lowest FDR of any threshold that accepts the hit:

    score     9     8     7     7     5     4
    decoy                       yes
    FDR       1/1   1/2   2/3   2/3   2/4   2/5
    q-value   2/5   2/5   2/5   2/5   2/5   2/5

Without the + 1, the top of every list would get an FDR of 0, even in a search of noise.
"""

import numpy as np

from dmss.arrays import Array
from dmss.errors import InputError


def q_values(scores: Array, is_decoy: Array, classes: Array | None = None) -> Array:
    """One q-value for each winner of a competition; higher scores are better.

    Rows with the same value in `classes`, such as variants, get an FDR of their own.
    """
    if np.isnan(scores).any():
        raise ValueError("a score is NaN")
    if classes is None:
        return _q_values(scores, is_decoy)
    q = np.empty(len(scores))
    for value in np.unique(classes):
        rows = classes == value
        q[rows] = _q_values(scores[rows], is_decoy[rows])
    return q


def _q_values(scores: Array, is_decoy: Array) -> Array:
    # One threshold for each distinct score, so that the order of tied rows cannot matter.
    thresholds, level = np.unique(scores, return_inverse=True)
    decoys, targets = (
        np.bincount(level[rows], minlength=len(thresholds))[::-1].cumsum()[::-1]
        for rows in (is_decoy, ~is_decoy)
    )
    fdr = np.minimum((decoys + 1) / np.maximum(targets, 1), 1.0)
    q: Array = np.minimum.accumulate(fdr)[level]
    return q


def winners(groups: Array, scores: Array, is_decoy: Array) -> Array:
    """The row of the best score in each group, in the order of the groups.

    A decoy wins a tie with a target, which can only raise the estimated FDR.
    """
    order = np.lexsort((is_decoy, scores, groups))
    is_last = np.ones(len(order), bool)
    is_last[:-1] = groups[order[:-1]] != groups[order[1:]]
    return order[is_last]


def require_decoys(is_decoy: Array, remedy: str) -> None:
    """Refuse candidates among which no decoy competes. That none of them wins is no fault."""
    if not is_decoy.any():
        raise InputError(
            f"there are {len(is_decoy):,} target hits and 0 decoys, and no FDR can be stated "
            f"without decoys: {remedy}"
        )
