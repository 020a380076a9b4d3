"""Fit the intensity model to the run, and predict the candidates with the result."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array, row_sums, take_rows
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import ION_TYPES
from dmss.chem.masses import ISOBARIC_CODE
from dmss.prediction.predictor import Predictor
from dmss.training.adapt import adapt
from search.rescoring.calibration import ENOUGH_HITS
from search.rescoring.candidates import Candidates

ENERGY_STEPS = 6
TRIAL_PEPTIDES = 64

# From observed and predicted ion arrays and their offsets to one spectral angle a peptide.
Angles = Callable[[Array, Array, Array], Array]


@dataclass(frozen=True)
class Conditions:
    instrument: str | None
    nce: float | None

    def __str__(self) -> str:
        energy = "an unknown energy" if self.nce is None else f"NCE {self.nce:.0f}"
        return f"{self.instrument or 'the default instrument'} at {energy}"


@dataclass(frozen=True)
class RunModel:
    """Peptides are split in two by sequence, and each half has a model tuned on the other."""

    halves: tuple[Predictor, Predictor]
    conditions: Conditions

    def predict(self, peptides: PeptideBatch, charges: Array) -> Array:
        ions = np.zeros((len(peptides.letters), ION_TYPES), np.float32)
        half = half_of(peptides)
        for number, predictor in enumerate(self.halves):
            rows = np.flatnonzero(half == number)
            ions[take_rows(peptides.offsets, rows)[0]] = predictor.intensities(
                peptides.take(rows), charges[rows], self.conditions.nce, self.conditions.instrument
            )
        return ions


def half_of(peptides: PeptideBatch) -> Array:
    """0 or 1, by composition: a peptide's charges, modified forms and decoy all go together."""
    return row_sums(ISOBARIC_CODE[peptides.letters], peptides.offsets) % 2


def adapt_to_run(
    predictor: Predictor,
    hits: Candidates,
    given: Conditions,
    tune_from: int | None,
    angles: Angles,
    seed: int,
) -> tuple[RunModel, str]:
    """The model for a run with these confident hits, and a sentence on what was done."""
    identities = hits.peptides.identities(merge_isobaric=True) * 64 + hits.charges
    distinct = np.sort(np.unique(identities, return_index=True)[1])
    hits = hits.take(np.random.default_rng(seed).permutation(distinct))
    if len(hits) < ENOUGH_HITS:
        note = f"Too few confident peptides ({len(hits)}) to adapt to the run: predicting {given}."
        return RunModel((predictor, predictor), given), note

    trial = hits.take(np.arange(min(len(hits), TRIAL_PEPTIDES)))
    conditions = _best_conditions(predictor, trial, angles)
    note = f"The run's {len(hits):,} confident peptides look most like {conditions}"
    if tune_from is None or len(hits) < tune_from:
        return RunModel(
            (predictor, predictor), conditions
        ), f"{note}; the model was not fine-tuned."

    others = (hits.take(half_of(hits.peptides) != half) for half in (0, 1))
    first, second = (
        adapt(
            predictor,
            h.peptides,
            h.charges,
            h.observed_ions(),
            conditions.nce,
            conditions.instrument,
            seed,
        )
        for h in others
    )
    before, after = first.angle_before + second.angle_before, first.angle_after + second.angle_after
    if first.predictor is second.predictor:
        note += "; fine-tuning on them did not help."
    else:
        note += f"; fine-tuning took the held-out angle from {before / 2:.3f} to {after / 2:.3f}."
    return RunModel((first.predictor, second.predictor), conditions), note


def _best_conditions(predictor: Predictor, trial: Candidates, angles: Angles) -> Conditions:
    description = predictor.intensity_model.description
    trained = description.coverage.energies
    energies = (
        [None, *np.unique(np.linspace(trained[0], trained[1], ENERGY_STEPS)).tolist()]
        if trained
        else [None]
    )
    default, *others = description.instruments
    options = [Conditions(default, nce) for nce in energies]
    options += [Conditions(name, None) for name in others]

    def mean_angle(option: Conditions) -> float:
        ions = predictor.intensities(trial.peptides, trial.charges, option.nce, option.instrument)
        return float(angles(trial.observed_ions(), ions, trial.peptides.offsets).mean())

    return max(options, key=mean_angle)
