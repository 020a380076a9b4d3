"""Fit the intensity model to the run: choose its conditions, and fine-tune it."""

from functools import partial

import numpy as np

from dmss.arrays import Array
from dmss.prediction.predictor import Predictor
from dmss.training.adapt import Adaptation, adapt
from search.kernels.batching import in_batches, with_all_memory
from search.kernels.device import Device
from search.kernels.matching.declarations import SIMILARITY_FEATURES
from search.matching.matcher import similarity
from search.rescoring.calibration import ENOUGH_HITS
from search.rescoring.candidates import Candidates
from search.rescoring.run_model import BYTES_PER_RESIDUE, Conditions, RunModel, half_of

ENERGY_STEPS = 6
TRIAL_PEPTIDES = 64
_ANGLE = SIMILARITY_FEATURES.index("spectral_angle")


def adapt_to_run(
    given: RunModel, hits: Candidates, tune_from: int | None, seed: int
) -> tuple[RunModel, str]:
    """The model for a run with these confident hits, and a sentence on what was done."""
    (predictor,), device = given.predictors, given.device
    keys = np.column_stack([hits.peptides.identities(merge_isobaric=True), hits.charges])
    distinct = np.sort(np.unique(keys, axis=0, return_index=True)[1])
    hits = hits.take(np.random.default_rng(seed).permutation(distinct))
    if len(hits) < ENOUGH_HITS:
        return given, (
            f"Too few confident peptides ({len(hits)}) to adapt to the run: "
            f"predicting {given.conditions}."
        )

    trial = hits.take(np.arange(min(len(hits), TRIAL_PEPTIDES)))
    conditions = _best_conditions(predictor, trial, device)
    note = f"The run's {len(hits):,} confident peptides look most like {conditions}"
    untuned = RunModel((predictor,), conditions, device)
    if tune_from is None or len(hits) < tune_from:
        return untuned, f"{note}; the model was not fine-tuned."

    first, second = (
        _tuned(untuned, hits.take(half_of(hits.peptides) != half), seed) for half in (0, 1)
    )
    if first.predictor is second.predictor:
        return untuned, f"{note}; fine-tuning on them did not help."
    before = np.nanmean([first.angle_before, second.angle_before])
    after = np.nanmean([np.fmax(each.angle_before, each.angle_after) for each in (first, second)])
    note += f"; fine-tuning took the held-out angle from {before:.3f} to {after:.3f}."
    return RunModel((first.predictor, second.predictor), conditions, device), note


def _tuned(model: RunModel, hits: Candidates, seed: int) -> Adaptation:
    spectra = hits.peptides, hits.charges, hits.observed.astype(np.float32)
    conditions = model.conditions.nce, model.conditions.instrument
    work = partial(adapt, model.predictors[0], *spectra, *conditions, seed)
    return with_all_memory(model.device, work)


def _best_conditions(predictor: Predictor, trial: Candidates, device: Device) -> Conditions:
    """Several options share a call, because the network pays for each length in each call."""
    options, observed = _options(predictor), device.upload(trial.observed)

    def mean_angles(span: slice) -> Array:
        tried = options[span]
        rows = np.tile(np.arange(len(trial)), len(tried))
        peptides = trial.peptides.take(rows)
        energies = np.array([option.nce for option in tried], float).repeat(len(trial))
        instruments = [option.instrument for option in tried for _ in range(len(trial))]
        ions = predictor.intensity_tensor(peptides, trial.charges[rows], energies, instruments)
        alike = similarity(
            device,
            device.xp.tile(observed, (len(tried), 1)),
            device.from_torch(ions),
            peptides.offsets,
        )
        means: Array = device.download(alike[:, _ANGLE]).reshape(len(tried), -1).mean(axis=1)
        return means

    sizes = np.full(len(options), len(trial.observed) * BYTES_PER_RESIDUE)
    return options[np.concatenate(list(in_batches(device, sizes, mean_angles))).argmax()]


def _options(predictor: Predictor) -> list[Conditions]:
    """The default instrument over the energies that it was trained on, then each other one."""
    description = predictor.intensity_model.description
    (default, *others), trained = description.instruments, description.coverage.energies
    energies = np.unique(np.linspace(trained[0], trained[1], ENERGY_STEPS) if trained else [])
    return [
        *(Conditions(default, nce) for nce in (None, *energies.tolist())),
        *(Conditions(name, None) for name in others),
    ]
