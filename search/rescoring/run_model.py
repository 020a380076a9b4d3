"""The intensity model of one run. Its predictions stay on the device of the kernels."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array, row_sums, take_rows
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import ISOBARIC_CODE
from dmss.prediction.predictor import Predictor
from search.kernels import device as devices

BYTES_PER_RESIDUE = 2_000  # of a batch to predict; the network itself takes it in bounded steps


@dataclass(frozen=True)
class Conditions:
    instrument: str
    nce: float | None

    def __str__(self) -> str:
        energy = "an unknown energy" if self.nce is None else f"NCE {self.nce:.0f}"
        return f"the model's instrument '{self.instrument}' at {energy}"


@dataclass(frozen=True)
class RunModel:
    """One predictor for all peptides, or one for each half that was tuned on the other half."""

    predictors: tuple[Predictor, ...]
    conditions: Conditions
    device: devices.Device

    def predict(self, peptides: PeptideBatch, charges: Array) -> devices.Array:
        """The (R, 6) ion array. A peptide that recurs at one charge is predicted once."""
        device, nce, instrument = self.device, self.conditions.nce, self.conditions.instrument
        served_by = half_of(peptides) % len(self.predictors)
        keys = np.column_stack([served_by, peptides.identities(), charges])
        _, distinct, copy_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        parts = []
        for number, predictor in enumerate(self.predictors):
            rows = distinct[served_by[distinct] == number]
            ions = predictor.intensity_tensor(peptides.take(rows), charges[rows], nce, instrument)
            parts.append(device.from_torch(ions))
        residues, _ = take_rows(peptides.take(distinct).offsets, copy_of.ravel())
        return device.xp.concatenate(parts)[device.upload(residues)]


def half_of(peptides: PeptideBatch) -> Array:
    """0 or 1, by composition: a peptide's charges, modified forms and decoy all go together."""
    return row_sums(ISOBARIC_CODE[peptides.letters], peptides.offsets) % 2
