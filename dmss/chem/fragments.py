"""b and y ions, with and without neutral losses.

An ion array has the shape (R, K), for the R residues of a `PeptideBatch` and the K columns of an
`IonLayout`. Row i is the cleavage after residue i, so the last row of a peptide is padding. The
first six columns are the same in every layout. For PEK:

    row 0    b1+ b1++ b1+++    y2+ y2++ y2+++    b1-H2O+ b1-H2O++ y2-H2O+ y2-H2O++ ...
    row 1    b2+ b2++ b2+++    y1+ y1++ y1+++    b2-H2O+ b2-H2O++ y1-H2O+ y1-H2O++ ...
    row 2    0   0    0        0   0    0        0       0        0       0
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from dmss.arrays import Array, positions, row_cumsums, row_numbers
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import PROTON, WATER, composition_mass, parse_formula

# "modification" stands for the loss that a modification declares, such as a phosphate's H3PO4.
Loss = Literal["H2O", "NH3", "modification"]

LOSS_MASSES = {
    name: composition_mass(parse_formula(name))
    for name in ("H2O", "NH3", "H3PO4", "HPO3", "CO2", "CO", "SO3", "CH4SO")
}


class IonType(NamedTuple):
    series: str  # "b" or "y"
    charge: int
    loss: str  # a `Loss`, or "" for none


@dataclass(frozen=True)
class IonLayout:
    """The columns of an ion array: b and y at 1+ to 3+, then each loss of b and y at 1+ and 2+."""

    losses: tuple[Loss, ...] = ()

    @classmethod
    def of(cls, ions: Array) -> "IonLayout":
        """The layout of an (R, K) ion array."""
        return {len(layout): layout for layout in (NO_LOSSES, ALL_LOSSES)}[ions.shape[-1]]

    def __len__(self) -> int:
        return len(self.columns)

    @cached_property
    def columns(self) -> tuple[IonType, ...]:
        return tuple(
            IonType(series, charge, loss)
            for loss in ("", *self.losses)
            for series in "by"
            for charge in ((1, 2) if loss else (1, 2, 3))
        )

    @property
    def is_y(self) -> Array:
        """(K,) bool."""
        return np.array([ion.series == "y" for ion in self.columns])

    @property
    def charges(self) -> Array:
        """(K,) int64."""
        return np.array([ion.charge for ion in self.columns])

    @property
    def fixed_losses(self) -> Array:
        """(K,) Da; 0 for intact ions, and where a modification declares the loss."""
        return np.array([LOSS_MASSES.get(ion.loss, 0.0) for ion in self.columns])

    @property
    def has_declared_loss(self) -> Array:
        """(K,) bool: the columns that `declared_losses` applies to."""
        return np.array([ion.loss == "modification" for ion in self.columns])

    def loss_masses(self, peptides: PeptideBatch) -> Array:
        """(R, K) Da: what each ion has lost."""
        lost = np.tile(self.fixed_losses, (len(peptides.letters), 1))
        lost[:, self.has_declared_loss] = self._declared(peptides)
        return lost

    def fragment_mz(self, peptides: PeptideBatch) -> Array:
        """(R, K) float64; 0 in padding rows, and for a loss that the fragment cannot have."""
        lengths = peptides.lengths
        last = peptides.offsets[1:][lengths > 0] - 1
        prefix = row_cumsums(peptides.residue_masses(), peptides.offsets)
        suffix = np.repeat(prefix[last], lengths[lengths > 0]) - prefix + WATER
        masses = np.column_stack([prefix, suffix]).take(self.is_y.astype(np.intp), axis=1)
        mz: Array = (masses - self.fixed_losses) / self.charges + PROTON
        if (own := self.has_declared_loss).any():
            lost = self._declared(peptides)
            mz[:, own] = np.where(lost > 0, mz[:, own] - lost / self.charges[own], 0).clip(0)
        mz[last] = 0
        return mz

    def ion_numbers(self, peptides: PeptideBatch) -> Array:
        """(R, K): the 2 of b2 or y2; 0 in padding rows."""
        before = positions(peptides.offsets) + 1
        after = np.repeat(peptides.lengths, peptides.lengths) - before
        return np.column_stack([before * (after > 0), after]).take(self.is_y.astype(np.intp), 1)

    def possible_ions(self, peptides: PeptideBatch, charges: Array) -> Array:
        """(R, K) bool: real cleavages and losses, at no higher charge than the precursor's."""
        possible: Array = np.repeat(charges, peptides.lengths)[:, None] >= self.charges
        possible[:, self.has_declared_loss] &= self._declared(peptides) > 0
        possible[peptides.offsets[1:][peptides.lengths > 0] - 1] = False
        return possible

    def labels(self, peptides: PeptideBatch, cells: Array) -> list[str]:
        """Such as `y7`, `b3^2` and `y5-H3PO4^2`, for places in the flattened ion array."""
        numbers = self.ion_numbers(peptides).ravel()[cells].tolist()
        losses = loss_names(self.loss_masses(peptides).ravel()[cells])
        ions = (self.columns[column] for column in (cells % len(self)).tolist())
        return [
            f"{ion.series}{number}{loss and '-' + loss}" + f"^{ion.charge}" * (ion.charge > 1)
            for ion, number, loss in zip(ions, numbers, losses, strict=True)
        ]

    def fitted(self, ions: Array, fill: float) -> Array:
        """An ion array of another layout in this one. Columns that it lacks hold `fill`."""
        missing = len(self) - ions.shape[1]
        if missing <= 0:
            return ions[:, : len(self)]
        return np.pad(ions, ((0, 0), (0, missing)), constant_values=fill)

    def _declared(self, peptides: PeptideBatch) -> Array:
        """(R, columns with a declared loss)."""
        series = self.is_y[self.has_declared_loss].astype(np.intp)
        if not series.size:
            return np.zeros((len(peptides.letters), 0))
        return declared_losses(peptides).take(series, axis=1)


NO_LOSSES = IonLayout()
ALL_LOSSES = IonLayout(("H2O", "NH3", "modification"))


def declared_losses(peptides: PeptideBatch) -> Array:
    """(R, 2) Da: the largest loss that a modification of the b ion, and of the y ion, declares.

    Terminal modifications count with the first and the last residue. 0 stands for none.
    """
    found = np.zeros((len(peptides.letters), 2))
    by_number = np.array([mod.loss if mod else 0.0 for mod in peptides.table])
    if not by_number.any():
        return found
    filled = peptides.lengths > 0
    first, last = peptides.offsets[:-1][filled], peptides.offsets[1:][filled] - 1
    own = by_number[peptides.mods]
    own[first] = np.maximum(own[first], by_number[peptides.n_term[filled]])
    own[last] = np.maximum(own[last], by_number[peptides.c_term[filled]])
    owners = row_numbers(peptides.offsets)
    for loss in np.unique(by_number[by_number > 0]):
        before = row_cumsums((own == loss).astype(np.int64), peptides.offsets)
        found[before > 0, 0] = loss
        found[before < before[peptides.offsets[1:][owners] - 1], 1] = loss
    return found


def loss_names(masses: Array) -> Array:
    """Text for each loss: "" for none, its formula if it is a common one, and else its mass."""
    distinct, copy_of = np.unique(masses, return_inverse=True)
    names = [
        next((name for name, known in LOSS_MASSES.items() if abs(known - mass) < 0.005), "")
        or (f"{mass:.4f}" if mass else "")
        for mass in distinct.tolist()
    ]
    named: Array = np.array(names, str)[copy_of]
    return named


# The six intact ions, for code that needs no others.
ION_SERIES = tuple(ion.series for ion in NO_LOSSES.columns)
ION_CHARGES = tuple(ion.charge for ion in NO_LOSSES.columns)
ION_TYPES = len(NO_LOSSES)
fragment_mz = NO_LOSSES.fragment_mz
ion_numbers = NO_LOSSES.ion_numbers
possible_ions = NO_LOSSES.possible_ions
