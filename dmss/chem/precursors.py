"""How a peptide's mass fits a precursor."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array
from dmss.chem.masses import ISOTOPE_STEP, PROTON
from dmss.chem.tolerance import Tolerance
from dmss.errors import InputError


@dataclass(frozen=True)
class PrecursorRules:
    precursor_tolerance: Tolerance  # of the neutral mass
    isotope_errors: tuple[int, ...]

    def __post_init__(self) -> None:
        if not self.isotope_errors or max(map(abs, self.isotope_errors)) > 5:
            raise InputError("isotope_errors must be a list of numbers from -5 to 5, such as [0,1]")

    def monoisotopic(self, mz: Array, charges: Array) -> Array:
        """(N, isotope errors): the masses that the peptide may have."""
        steps = np.unique(self.isotope_errors) * ISOTOPE_STEP
        masses: Array = ((mz - PROTON) * charges)[:, None] - steps
        return masses

    def errors(
        self, masses: Array, mz: Array, charges: Array, was_picked: Array | bool = True
    ) -> tuple[Array, Array]:
        """The isotope error that fits each peptide best, and the error in Da that is left.

        A peptide that the instrument did not pick, but isolated by the way, has no isotope error.
        """
        best = np.abs(self.monoisotopic(mz, charges) - masses[:, None]).argmin(axis=1)
        isotopes = np.unique(self.isotope_errors)[best] * was_picked
        return isotopes, (mz - PROTON) * charges - isotopes * ISOTOPE_STEP - masses

    def fit(self, masses: Array, mz: Array, charges: Array) -> Array:
        _, errors = self.errors(masses, mz, charges)
        fits: Array = np.abs(errors) <= self.precursor_tolerance.width(masses)
        return fits
