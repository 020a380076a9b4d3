"""Fit the intensity model to the run: calibrate its conditions, and fine-tune it if asked."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dmss.prediction.predictor import Predictor
from dmss.settings import require
from dmss.training.adapt import MAX_SPECTRA, Adaptation, adapt
from dmss.training.calibration import calibrate
from search.kernels.batching import with_all_memory
from search.matching.scores import observed_ions
from search.psms import Psms
from search.rescoring.calibration import ENOUGH_HITS
from search.rescoring.run_model import RunModel, half_of
from search.spectrum_store import SpectrumStore

CALIBRATION_PEPTIDES = 300  # the model card's held-out angles gain little beyond 200


@dataclass(frozen=True)
class RescoringSettings:
    adapt: bool
    finetune_from: int | None
    retention_time: bool

    def __post_init__(self) -> None:
        fits = self.finetune_from is None or self.finetune_from >= 200
        require(fits, "rescoring.finetune_from", "at least 200, or null")


def adapt_to_run(
    given: RunModel, hits: Psms, store: SpectrumStore, settings: RescoringSettings, seed: int
) -> tuple[RunModel, str]:
    """The model for a run with these confident hits, and a sentence on what was done."""
    (predictor,), instrument = given.predictors, given.instrument
    if not settings.adapt:
        return given, "The model was not adapted to the run."
    keys = hits.peptides.hashes(merge_isobaric=True) + hits.charge.astype(np.uint64)
    distinct = np.random.default_rng(seed).permutation(np.unique(keys, return_index=True)[1])
    if len(distinct) < ENOUGH_HITS:
        return given, f"Too few confident peptides ({len(distinct)}) to adapt the model to the run."

    def fit(method: Any, start: Predictor, chosen: Psms, **more: int) -> Any:
        chosen = chosen.take(np.argsort(chosen.spectrum))
        spectra = store.take(chosen.spectrum)
        observed = observed_ions(chosen.of_spectra(spectra.rows), spectra, start.layout)
        own = spectra.headers
        stated = {
            "nce": own.nce.round(),
            "fragmentation": own.fragmentation,
            "analyser": own.analyser,
        }
        work = partial(
            method, start, chosen.peptides, chosen.charge, observed, instrument=instrument
        )
        return with_all_memory(spectra.device, partial(work, **stated, **more))

    found = fit(calibrate, predictor, hits.take(distinct[:CALIBRATION_PEPTIDES]))
    note = f"The run's {len(distinct):,} confident peptides look like {found.name}; calibration"
    note += _gain(found.angle_before, found.angle_after)
    if settings.finetune_from is None or len(distinct) < settings.finetune_from:
        return RunModel((found.predictor,), instrument), f"{note}."

    # Weights remember their training spectra, so each half is served by the other half's model.
    hits = hits.take(distinct[: 2 * MAX_SPECTRA])
    halves: list[Adaptation] = [
        fit(adapt, found.predictor, hits.take(half_of(hits.peptides) != half), seed=seed)
        for half in (0, 1)
    ]
    before, after = np.mean([(each.angle_before, each.angle_after) for each in halves], axis=0)
    tuned = tuple(each.predictor for each in halves)
    return RunModel(tuned, instrument), f"{note}, and fine-tuning{_gain(before, after)}."


def _gain(before: float, after: float) -> str:
    if not after > before:
        return " did not help"
    return f" took the held-out spectral angle from {before:.3f} to {after:.3f}"
