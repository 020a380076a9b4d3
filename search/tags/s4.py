"""The S4 matrix of section 5, small enough to be computed on the device for each batch of tags.

The paper stores d(X, Z) for 8,420 x 8,420 pairs of segments. But X enters only through f'(m) and
its mass, and alpha(m, Z) does not depend on the order of Z's letters: each is kept, mutated or
deleted on its own. So a row is a mass that occurs in the batch, and a column is one of 2,300
multisets of up to three residues.
"""

import numpy as np

from dmss.arrays import Array
from search.kernels.device import Array as DeviceArray
from search.kernels.device import Device
from search.kernels.tags import declarations as kernels
from search.kernels.tags.declarations import ABSENT, CODES, GOOD_BLOCK, NEVER
from search.tags.alphabet import UNKNOWN
from search.tags.costs import CostModel
from search.tags.insertions import Insertions


def segment_columns() -> Array:
    """The column of every segment of one, two and three codes, each read as a base-CODES number."""
    columns = []
    for length in range(1, GOOD_BLOCK + 1):
        segments = np.indices((CODES,) * length).reshape(length, -1).T
        filled = np.pad(segments, ((0, 0), (0, GOOD_BLOCK - length)), constant_values=ABSENT)
        z1, z2, z3 = np.sort(filled, axis=1).T
        # So many sorted triples end below z3, and so many sorted pairs below z2.
        places = z3 * (z3 + 1) * (z3 + 2) // 6 + z2 * (z2 + 1) // 2 + z1
        columns.append(np.where((segments < UNKNOWN).all(axis=1), places, kernels.S4_COLUMNS - 1))
    return np.concatenate(columns).astype(np.int32)


class S4:
    """alpha(m, Z) for masses of up to three letters, and the Y behind it."""

    def __init__(self, model: CostModel, device: Device) -> None:
        self._device, self._choice_masses = device, model.choice_masses
        masses, heaviest = model.alphabet.masses, GOOD_BLOCK * int(model.alphabet.masses.max())
        self._insertions = Insertions(masses, model.indel, model.tolerance, heaviest)
        costs = np.full((len(model.choice_costs), ABSENT + 1), NEVER)
        costs[:, :UNKNOWN] = model.choice_costs[:, :UNKNOWN]
        costs[-1, ABSENT] = 0
        self._constants = {
            "choice_masses": device.keep(model.choice_masses, np.int32),
            "choice_costs": device.keep(costs, np.int16),
            "insertion_costs": device.keep(self._insertions.costs),
            "tolerance": model.tolerance,
        }
        pair_masses, pair_costs = _choice_pairs(model.choice_masses, costs)
        self._pairs = {
            "pair_masses": device.keep(pair_masses, np.int32),
            "pair_costs": device.keep(pair_costs, np.int16),
        }

    def table(self, masses: Array) -> DeviceArray:
        """(masses, columns), as the alignment reads it."""
        masses = self._device.upload(masses, np.int32)
        return kernels.FILL_S4(self._device, masses=masses, **self._pairs, **self._constants).s4

    def spell(self, masses: Array, segments: Array) -> Array:
        """The best Y of each mass over three codes, some maybe ABSENT; -1 stands for no letter."""
        device = self._device
        (chosen,) = kernels.SPELL_S4(
            device,
            masses=device.upload(masses, np.int32),
            segments=device.upload(segments, np.int32),
            **self._constants,
        )
        chosen = device.download(chosen)
        inserted = self._insertions.spell(masses - self._choice_masses[chosen].sum(axis=1))
        return np.hstack([np.where(self._choice_masses[chosen] > 0, chosen, -1), inserted])


def _choice_pairs(masses: Array, costs: Array) -> tuple[Array, Array]:
    """Each two choices, lightest first: their mass, and their cost over each two residues."""
    first, second = np.tril_indices(len(masses))
    order = np.argsort(masses[first] + masses[second], kind="stable")
    first, second = first[order, None], second[order, None]
    z2, z1 = np.tril_indices(ABSENT + 1)
    either = np.minimum(costs[first, z1] + costs[second, z2], costs[first, z2] + costs[second, z1])
    padded = np.pad(either.clip(max=NEVER), ((0, 0), (0, kernels.PADDED_PAIRS - len(z1))))
    return (masses[first] + masses[second]).ravel(), padded
