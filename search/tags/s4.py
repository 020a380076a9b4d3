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
        z1, z2, z3 = np.sort(_filled_up(segments), axis=1).T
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
        costs = np.full((len(model.choice_costs), kernels.S4_WIDTH), NEVER)
        costs[:, :UNKNOWN] = model.choice_costs[:, :UNKNOWN]
        costs[-1, ABSENT] = 0
        self._constants = {
            "choice_masses": device.keep(model.choice_masses, np.int32),
            "choice_costs": device.keep(costs, np.int16),
            "insertion_costs": device.keep(self._insertions.costs),
            "tolerance": model.tolerance,
        }

    def table(self, masses: Array) -> DeviceArray:
        """(masses, columns), as the alignment reads it."""
        device = self._device
        return kernels.FILL_S4(device, masses=device.upload(masses, np.int32), **self._constants)[0]

    def spell(self, masses: Array, segments: Array) -> Array:
        """The best Y of each mass over each row of residue codes; -1 stands for no letter."""
        device = self._device
        (chosen,) = kernels.SPELL_S4(
            device,
            masses=device.upload(masses, np.int32),
            segments=device.upload(_filled_up(segments), np.int32),
            **self._constants,
        )
        chosen = device.download(chosen)
        inserted = self._insertions.spell(masses - self._choice_masses[chosen].sum(axis=1))
        return np.hstack([np.where(self._choice_masses[chosen] > 0, chosen, -1), inserted])


def _filled_up(segments: Array) -> Array:
    missing = GOOD_BLOCK - segments.shape[1]
    return np.pad(segments, ((0, 0), (0, missing)), constant_values=ABSENT)
