"""The S4 matrix of section 5, small enough to be computed for each batch of tags.

The paper stores d(X, Z) for 8,420 x 8,420 pairs of segments. But X enters only through f'(m) and
its mass, and alpha(m, Z) does not depend on the order of Z's letters: each is kept, mutated or
deleted on its own. So a row is a mass that occurs in the batch, and a column is one of 2,300
multisets of up to three residues.
"""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from dmss.arrays import Array
from search.kernels.tags.launch import CODES, GOOD_BLOCK, NEVER
from search.tags.alphabet import RESIDUES
from search.tags.costs import CostModel
from search.tags.insertions import Insertions

# By length, in dictionary order: those that start with z or later are the end of each list.
_MULTISETS = [
    np.array(list(combinations_with_replacement(range(len(RESIDUES)), length)), np.int64)
    for length in range(GOOD_BLOCK + 1)
]


@cache
def _places(length: int) -> Array:
    """The place of each segment's multiset; one past the last if it has an unknown letter."""
    digits = CODES ** np.arange(length)[::-1]
    segments = np.arange(CODES**length)[:, None] // digits % CODES
    places: Array = np.full(CODES**length, len(_MULTISETS[length]))
    places[_MULTISETS[length] @ digits] = np.arange(len(_MULTISETS[length]))
    return np.asarray(places[np.sort(segments, axis=1) @ digits])


@cache
def segment_columns() -> Array:
    """The column of every segment of one, two and three codes, each read as a base-CODES number."""
    columns, first = [], 0
    for length in range(1, GOOD_BLOCK + 1):
        columns.append(first + _places(length))
        first += len(_MULTISETS[length]) + 1
    return np.concatenate(columns).astype(np.int32)


class S4Matrix:
    """alpha(m, Z) for the given masses, which are sorted and distinct."""

    def __init__(self, masses: Array, model: CostModel, insertions: Insertions) -> None:
        self._model = model
        self._insertions = insertions
        # Shorter segments are needed at the masses that remain when a letter is taken away.
        # Everything below zero is one mass, which nothing reaches.
        self._masses = [masses]
        for _ in range(GOOD_BLOCK - 1):
            left = np.sort(self._remainders(self._masses[0]), axis=None)
            self._masses.insert(0, left[np.append(True, left[1:] > left[:-1])])
        self._layers: list[Array] = []  # by length from 1: (multisets + 1, masses)
        for length in range(1, GOOD_BLOCK + 1):
            self._layers.append(self._fill(length))

    def table(self) -> Array:
        """(masses, columns) as the kernel reads it."""
        wanted = self._masses[-1]
        parts = [self._columns(length, wanted) for length in range(1, GOOD_BLOCK + 1)]
        return np.vstack(parts).T.astype(np.int32, order="C")

    def spell(self, masses: Array, segments: Array) -> Array:
        """The best Y of each mass over each row of residue codes; -1 stands for no letter."""
        count, length = segments.shape
        letters = np.empty((count, length), np.int64)
        for last in reversed(range(length)):
            remainders = self._remainders(masses)
            costs = self._alpha(remainders, segments[:, :last])
            choice = (costs + self._model.choice_costs[:, segments[:, last]].T).argmin(axis=1)
            masses = remainders[np.arange(count), choice]
            letters[:, last] = np.where(choice < len(self._model.alphabet), choice, -1)
        return np.hstack([letters, self._insertions.spell(masses)])

    def _remainders(self, masses: Array) -> Array:
        left: Array = masses[:, None] - self._model.choice_masses
        return left.clip(-self._model.tolerance - 1)

    def _columns(self, length: int, masses: Array) -> Array:
        if length == 0:
            return self._insertions.cost(masses)[None]
        return self._layers[length - 1].take(self._masses[length - 1].searchsorted(masses), axis=1)

    def _alpha(self, masses: Array, segments: Array) -> Array:
        """Several masses for each segment."""
        length = segments.shape[1]
        if length == 0:
            return self._insertions.cost(masses)
        places = _places(length)[segments @ CODES ** np.arange(length)[::-1]]
        at = self._masses[length - 1].searchsorted(masses)
        found: Array = self._layers[length - 1][places[:, None], at]
        return found

    def _fill(self, length: int) -> Array:
        """Lemma 2, taking away each multiset's first letter."""
        masses = self._masses[length - 1]
        layer = np.full((len(_MULTISETS[length]) + 1, len(masses)), NEVER, np.int16)
        bounds = np.searchsorted(_MULTISETS[length][:, 0], np.arange(len(RESIDUES) + 1))
        for remainders, costs in zip(
            self._remainders(masses).T, self._model.choice_costs, strict=True
        ):
            shorter = self._columns(length - 1, remainders)[: len(_MULTISETS[length - 1])]
            for first in np.flatnonzero(costs < NEVER):
                part = layer[bounds[first] : bounds[first + 1]]
                np.minimum(part, shorter[-len(part) :] + costs[first], out=part)
        return layer
