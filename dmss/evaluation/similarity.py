"""How well predicted spectra match measured ones: tables 3 to 7 of the paper."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from dmss.arrays import Array
from dmss.training.metrics import pearson_correlations, spectral_angles

THRESHOLDS = (0.70, 0.90, 0.95)
MAX_ENERGY_GROUPS = 12

Row = dict[str, str | int | float]


@dataclass(frozen=True, eq=False)
class Scores:
    """The spectral angle and the Pearson correlation of N spectra."""

    sa: Array
    pcc: Array

    @classmethod
    def of(cls, predicted: Array, observed: Array, offsets: Array) -> "Scores":
        arguments = predicted, observed, offsets
        return cls(spectral_angles(*arguments), pearson_correlations(*arguments))

    @classmethod
    def concatenate(cls, parts: Sequence["Scores"]) -> "Scores":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def by_name(self) -> dict[str, Array]:
        return {"sa": self.sa, "pcc": self.pcc}


@dataclass(frozen=True, eq=False)
class ScoredSpectra:
    scores: Scores
    file_names: Sequence[str]
    files: Array  # (N,) positions in `file_names`
    charges: Array
    nce: Array  # NaN where unknown

    def energy_groups(self) -> Array:
        """Whole NCEs or, where calibration has spread them widely, steps of 5."""
        whole: Array = np.round(self.nce)
        is_few = len(np.unique(whole[~np.isnan(whole)])) <= MAX_ENERGY_GROUPS
        return whole if is_few else 5 * np.round(self.nce / 5)


def similarity_table(spectra: ScoredSpectra) -> list[Row]:
    """For all files and for each: every charge and energy, alone and together."""
    everything, energies = np.arange(len(spectra.files)), spectra.energy_groups()
    files = [(spectra.file_names[int(n)], rows) for n, rows in groups(spectra.files, everything)]
    table: list[Row] = []
    for file, in_file in [("all", everything)] * (len(files) > 1) + files:
        for charge, at_charge in [("all", in_file), *groups(spectra.charges, in_file)]:
            by_energy = [] if np.isnan(energies[in_file]).all() else groups(energies, at_charge)
            for nce, rows in [("all", at_charge), *by_energy]:
                row: Row = {"file": file, "charge": charge, "nce": nce, "spectra": len(rows)}
                for name, values in spectra.scores.by_name().items():
                    row |= _statistics(name, values[rows])
                table.append(row)
    return table


def groups(values: Array, rows: Array) -> list[tuple[str, Array]]:
    """Part `rows` by their values, each as text."""
    distinct, numbers = np.unique(values[rows], return_inverse=True)
    labels = ["unknown" if np.isnan(value) else f"{value:g}" for value in distinct]
    return [(label, rows[numbers == number]) for number, label in enumerate(labels)]


def _statistics(name: str, values: Array) -> Row:
    shares = {f"{name}_{100 * limit:.0f}": float((values > limit).mean()) for limit in THRESHOLDS}
    centres = {f"{name}_median": float(np.median(values)), f"{name}_mean": float(values.mean())}
    return {**centres, **shares}
