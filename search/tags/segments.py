"""How many segments share a mass, and how often chance produces one."""

import numpy as np

from dmss.arrays import Array

HEAVIEST = 2_000_000  # mDa; heavier segments count as this heavy
FINEST_STEP = 5  # mDa


class SegmentCounts:
    """S(m) = sum over a of S(m - m(a)), on a grid, then summed over the tolerance."""

    def __init__(self, masses: Array, frequencies: Array, tolerance: int) -> None:
        self._step = max(tolerance // 4, FINEST_STEP)
        self._reach = -(-tolerance // self._step)
        shifts = np.rint(masses / self._step).astype(int).tolist()
        lightest = min(shifts)
        # Row 0 counts segments; row 1 weighs each with its probability.
        weights = np.stack([np.ones(len(masses)), frequencies], axis=1)[..., None]
        margin = max(shifts)
        bins = margin + HEAVIEST // self._step + self._reach + 1
        table = np.zeros((2, bins + lightest), np.float32)
        table[:, margin] = 1
        # Bins less than the lightest residue apart do not depend on each other.
        for start in range(margin + lightest, bins, lightest):
            for shift, weight in zip(shifts, weights.astype(np.float32), strict=True):
                source = table[:, start - shift : start - shift + lightest]
                table[:, start : start + lightest] += weight * source
        self._table = table[:, margin:]

    def count(self, masses: Array) -> Array:
        """|S(m)|, the number of sequences within the tolerance of each mass."""
        return self._around(0, masses)

    def chance(self, masses: Array) -> Array:
        """The probability that some prefix of a random protein has this mass."""
        return self._around(1, masses)

    def _around(self, row: int, masses: Array) -> Array:
        centres = np.rint(np.minimum(masses, HEAVIEST) / self._step).astype(np.int64)
        total = np.zeros(centres.shape)
        for offset in range(-self._reach, self._reach + 1):
            total += self._table[row].take(centres + offset, mode="clip")
        return total
