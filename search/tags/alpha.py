"""The table alpha(m, Z[i..j]) of section 4: the least edit distance from Z[i..j] to a mass."""

import numpy as np

from dmss.arrays import Array
from search.kernels.device import Array as DeviceArray
from search.kernels.device import Device
from search.kernels.tags.declarations import FILL_ALPHA, NEVER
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
        self._empty = device.keep(self._insertions.costs)
        self._constants = {
            "choice_masses": device.keep(self._choice_masses, np.int32),
            "choice_costs": device.keep(self._choice_costs),
            "heaviest": int(self._choice_masses.max()),
        }

    def costs(self, masses: Array, codes: Array) -> Array:
        """[i, j, k] is alpha(masses[k], codes[i:j]), and NEVER where j < i."""
        bins = self._to_steps(masses) + self._zero
        alpha = self._fill(codes, self._device.upload(bins), int(bins.max()), len(codes) + 1)
        return self._device.download(alpha).astype(np.int64)

    def spell(self, mass: int, codes: Array) -> list[int]:
        """The alphabet numbers of the best Y with this mass over these residues."""
        device, at = self._device, int(self._to_steps(np.array(mass))) + self._zero
        (table,) = self._fill(codes, device.xp.arange(at + 1), at, starts=1)
        letters = []
        for last in reversed(range(len(codes))):
            before = at - self._choice_masses
            reached = device.download(table[last][device.upload(before.clip(0))])
            costs = np.where(before >= 0, reached, NEVER)
            choice = int((costs + self._choice_costs[:, codes[last]]).argmin())
            at = int(before[choice])
            if self._choice_masses[choice]:
                letters.append(choice)
        (inserted,) = self._insertions.spell(np.array([at - self._zero]))
        return [*reversed(letters), *inserted.tolist()]

    def _to_steps(self, masses: Array) -> Array:
        return np.asarray((masses + self._step // 2) // self._step)

    def _fill(self, codes: Array, bins: DeviceArray, last_bin: int, starts: int) -> DeviceArray:
        return FILL_ALPHA(
            self._device,
            empty=self._empty[: last_bin + 1],
            codes=self._device.upload(codes, np.int32),
            wanted=self._device.upload(bins, np.int32),
            starts=starts,
            **self._constants,
        )[0]
