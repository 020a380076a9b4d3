"""Scores for the candidates of a whole run, for `dmss search` and `dmss rescore` alike."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array
from dmss.io.spectra import SpectrumBatch
from dmss.prediction.predictor import Predictor
from dmss.progress import progress
from dmss.settings import require
from search.kernels.batching import in_batches
from search.kernels.device import Device
from search.kernels.matching.declarations import SIMILARITY_FEATURES
from search.matching.matcher import similarity
from search.rescoring.adaptation import adapt_to_run
from search.rescoring.calibration import calibrate_retention, mass_surprise
from search.rescoring.candidates import Candidates
from search.rescoring.competitors import Competitors
from search.rescoring.run_model import BYTES_PER_RESIDUE, Conditions, RunModel

logger = logging.getLogger(__name__)

# A score for runs that are too small to learn one, chosen on degraded training spectra.
_COMBINED = "combined_score"
_COMBINATION = {
    "binomial_score": 1.0,
    "root_angle": 35.0,
    "evidence": 0.25,
    "precursor_surprise": -1.0,
    "retention_surprise": -1.0,
}


@dataclass(frozen=True)
class RescoringSettings:
    adapt: bool
    finetune_from: int | None
    retention_time: bool

    def __post_init__(self) -> None:
        fits = self.finetune_from is None or self.finetune_from >= 200
        require(fits, "rescoring.finetune_from", "at least 200, or null")


@dataclass(frozen=True, eq=False)
class Rescored:
    """Columns with a value for every candidate, and how they came about."""

    scores: Array
    scores_without_dmss: Array
    features: Mapping[str, Array]
    predicted_retention_time: Array
    model: RunModel
    notes: list[str]


@dataclass(frozen=True)
class Rescorer:
    predictor: Predictor
    settings: RescoringSettings
    instrument: str
    device: Device
    seed: int

    def rescore(
        self,
        spectra: SpectrumBatch,
        candidates: Candidates,
        singles: tuple[str, ...],
        compete: Array,
    ) -> Rescored:
        """Score the candidates marked `compete`; the others get features only, and a score of -inf.

        `singles` name the features that can stand alone as a score when there is too little data
        to learn from. Each also gives a feature for its lead over the spectrum's other candidates.
        """
        singles = (_COMBINED, "binomial_score", *singles)
        contest = Competitors(candidates, compete, singles, self.seed)
        files = spectra.file[candidates.rows]
        confident = contest.confident(candidates.features | candidates.network_features)

        plain = dict(candidates.features)
        plain["precursor_surprise"] = mass_surprise(candidates.errors_ppm, files, confident)
        plain["drift_surprise"] = mass_surprise(plain.pop("drift"), files, confident)

        model, note = self._model_for(candidates.take(confident))
        features = plain | candidates.network_features | self._similarity(model, candidates)
        times = spectra.retention_time[candidates.rows]
        irt = self._irt(candidates, times, confident)
        retention = calibrate_retention(irt, times, files, confident)
        notes = [note]
        if retention.calibrated_files:
            features["retention_surprise"] = retention.surprise
            counts = retention.calibrated_files, len(np.unique(spectra.file))
            notes.append("Retention times are calibrated in {} of {} files.".format(*counts))

        terms = [weight * features[n] for n, weight in _COMBINATION.items() if n in features]
        features[_COMBINED] = np.sum(terms, axis=0)
        learned = contest.learn(features)
        if learned.single_feature:
            notes.append(
                "With too few confident hits or decoys to learn a better score, "
                f"{learned.single_feature} is used."
            )
        for line in notes:
            logger.info("%s", line)
        without_dmss = contest.learn(plain).scores
        return Rescored(learned.scores, without_dmss, features, retention.predicted, model, notes)

    def _model_for(self, hits: Candidates) -> tuple[RunModel, str]:
        given = RunModel((self.predictor,), Conditions(self.instrument, None), self.device)
        if not self.settings.adapt:
            return given, f"Predicting {given.conditions}."
        return adapt_to_run(given, hits, self.settings.finetune_from, self.seed)

    def _similarity(self, model: RunModel, candidates: Candidates) -> dict[str, Array]:
        device = self.device

        def compare(part: Candidates) -> Array:
            observed = device.upload(part.observed)
            predicted = model.predict(part.peptides, part.charges)
            return device.download(similarity(device, observed, predicted, part.peptides.offsets))

        table = self._in_batches("Predicting intensities", candidates, compare)
        return dict(zip(SIMILARITY_FEATURES, table.T, strict=True))

    def _irt(self, candidates: Candidates, observed_times: Array, confident: Array) -> Array:
        if not (self.settings.retention_time and np.isfinite(observed_times[confident]).any()):
            return np.full(len(candidates), np.nan)
        return self._in_batches(
            "Predicting retention times", candidates, lambda part: self.predictor.irt(part.peptides)
        )

    def _in_batches(
        self, task: str, candidates: Candidates, work: Callable[[Candidates], Array]
    ) -> Array:
        def on_span(span: slice) -> Array:
            return work(candidates.take(np.arange(span.start, span.stop)))

        parts, sizes = [], candidates.peptides.lengths * BYTES_PER_RESIDUE
        with progress(task, "peptides", len(candidates)) as bar:
            for part in in_batches(self.device, sizes, on_span):
                parts.append(part)
                bar.update(len(part))
        return np.concatenate(parts)
