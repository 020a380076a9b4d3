"""The table alpha(m, Z[i..j]) of section 4: the least edit distance from Z[i..j] to a mass."""

import numpy as np

from dmss.arrays import Array
from search.kernels.device import Device
from search.kernels.tags.launch import FILL_ALPHA, NEVER
from search.tags.costs import CostModel
from search.tags.insertions import Insertions

STEPS_IN_TOLERANCE = 4


class AlphaTable:
    """Computes alpha on a grid of masses up to `heaviest`. All masses are given in mDa."""

    def __init__(self, model: CostModel, heaviest: int, device: Device) -> None:
        self._device = device
        self._step = max(model.tolerance // STEPS_IN_TOLERANCE, 1)
        self._zero = int(self._to_steps(np.array(model.tolerance)))  # the bin of mass 0
        self._choice_masses = self._to_steps(model.choice_masses)
        self._choice_costs = model.choice_costs
        most = int(self._to_steps(np.array(heaviest)))
        self._insertions = Insertions(self._choice_masses, model.indel, self._zero, most)

    def costs(self, masses: Array, codes: Array) -> Array:
        """[i, j, k] is alpha(masses[k], codes[i:j]), and NEVER where j < i."""
        return self._fill(codes, self._to_steps(masses) + self._zero, starts=len(codes) + 1)

    def spell(self, mass: int, codes: Array) -> list[int]:
        """The alphabet numbers of the best Y with this mass over these residues."""
        at = int(self._to_steps(np.array(mass))) + self._zero
        (table,) = self._fill(codes, np.arange(at + 1), starts=1)
        letters = []
        for last in reversed(range(len(codes))):
            before = at - self._choice_masses
            costs = np.where(before >= 0, table[last].take(before, mode="clip"), NEVER)
            choice = int((costs + self._choice_costs[:, codes[last]]).argmin())
            at = int(before[choice])
            if self._choice_masses[choice]:
                letters.append(choice)
        (inserted,) = self._insertions.spell(np.array([at - self._zero]))
        return [*reversed(letters), *inserted.tolist()]

    def _to_steps(self, masses: Array) -> Array:
        return np.asarray((masses + self._step // 2) // self._step)

    def _fill(self, codes: Array, bins: Array, starts: int) -> Array:
        device = self._device
        (alpha,) = FILL_ALPHA(
            device,
            empty=device.upload(self._insertions.costs[: bins.max() + 1]),
            choice_masses=device.upload(self._choice_masses, np.int32),
            choice_costs=device.upload(self._choice_costs),
            codes=device.upload(codes, np.int32),
            wanted=device.upload(bins, np.int32),
            starts=starts,
            heaviest=int(self._choice_masses.max()),
        )
        return device.download(alpha).astype(np.int64)
