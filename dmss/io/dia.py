"""Telling data-independent acquisition (DIA) from the precursors of consecutive MS2 scans."""

import numpy as np

from dmss.arrays import Array

_WIDE_WINDOW = 6.0  # m/z; ordinary DDA isolates 4 at most
_MOST = 0.8  # leaves room for the jump from a cycle's last window to its first
_FEWEST_WINDOWS = 5
_WIDEST_STEP = 100.0  # m/z between neighbouring windows


def looks_like_dia(precursor_mz: Array, widths: Array, has_charge: Array) -> bool:
    """Whether the windows are wide and on no known ion, or lie side by side.

    Wide-window DDA states charges, and the targets of PRM recur but lie anywhere, so neither
    counts. `widths` is NaN where a file states none.
    """
    if np.mean((widths >= _WIDE_WINDOW) & ~has_charge) > 0.5:
        return True
    targets, first = np.unique(precursor_mz.round(2), return_index=True)
    if len(targets) < _FEWEST_WINDOWS:
        return False
    steps, target_widths = np.diff(targets), widths[first]
    recur = len(precursor_mz) >= 2 * len(targets)
    is_even = np.mean(np.abs(steps - np.median(steps)) < 0.03) >= _MOST
    if np.isnan(widths).all():
        # Variable windows widen gradually, whereas the gaps between unrelated ions jump about.
        is_gradual = np.mean(np.abs(np.diff(np.log(steps))) < 0.5) >= _MOST
        is_regular = is_even or (recur and is_gradual and len(targets) >= 2 * _FEWEST_WINDOWS)
        is_untargeted = recur or not has_charge.any()
        return bool(is_regular and is_untargeted and np.median(steps) <= _WIDEST_STEP)
    reach = (target_widths[1:] + target_widths[:-1]) / 2
    # Staggered windows overlap by half.
    are_adjacent = np.mean((steps <= 1.05 * reach) & (steps >= 0.4 * reach)) >= _MOST
    return bool(are_adjacent and (recur or is_even))
