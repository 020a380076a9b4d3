"""alpha(m, nil) of lemma 3: the cheapest way to make a mass out of inserted letters alone."""

import numpy as np

from dmss.arrays import Array
from dmss.chem.masses import AMINO_ACIDS
from search.kernels.tags.declarations import NEVER


class Insertions:
    """`costs[m + tolerance]` for every whole mass m from -tolerance to `heaviest`.

    This is where the tolerance enters alpha: whatever is left within it of zero costs nothing.
    """

    def __init__(self, masses: Array, indel: int, tolerance: int, heaviest: int) -> None:
        self._masses = masses[: len(AMINO_ACIDS)]
        self._tolerance = tolerance
        size, lightest = heaviest + tolerance + 1, int(self._masses.min())
        margin = int(self._masses.max())
        costs = np.full(margin + size + lightest, NEVER, np.int16)
        costs[margin : margin + 2 * tolerance + 1] = 0
        # Masses less than the lightest letter apart do not depend on each other.
        for start in range(margin + lightest, margin + size if indel < NEVER else 0, lightest):
            strip = costs[start : start + lightest]
            for mass in set(self._masses.tolist()):
                np.minimum(strip, costs[start - mass : start - mass + lightest] + indel, out=strip)
        self.costs = costs[margin : margin + size]

    def cost(self, masses: Array) -> Array:
        at = masses + self._tolerance
        inside = (at >= 0) & (at < len(self.costs))
        return np.where(inside, self.costs.take(at, mode="clip"), np.int16(NEVER))

    def spell(self, masses: Array) -> Array:
        """(N, longest) the letters of each mass, padded with -1."""
        columns = [np.empty((len(masses), 0), np.int64)]
        while (left := self.cost(masses) % NEVER > 0).any():
            letters = self.cost(masses[:, None] - self._masses).argmin(axis=1)
            columns.append(np.where(left, letters, -1)[:, None])
            masses = masses - left * self._masses[letters]
        return np.hstack(columns)
