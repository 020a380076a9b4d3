"""From candidates to one scored PSM a spectrum, for `dmss search` and `dmss rescore` alike."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array, ranks_in_groups
from dmss.io.spectra import SpectrumBatch
from dmss.prediction.predictor import Predictor
from dmss.progress import progress
from dmss.settings import require
from search.confidence.qvalues import q_values, winners
from search.kernels.device import Device
from search.kernels.matching.declarations import COMPARE_IONS, SIMILARITY_FEATURES
from search.rescoring.adaptation import Conditions, RunModel, adapt_to_run
from search.rescoring.calibration import calibrate_retention, mass_surprise
from search.rescoring.candidates import Candidates
from search.rescoring.learner import TRAINING_FDR, Learned, confident_targets, learn_scores
from search.results.psms import ProteinLists, Psms

logger = logging.getLogger(__name__)

_PREDICTED_AT_ONCE = 20_000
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


class _Contest:
    """The candidates that compete. Its methods take and give columns for all candidates."""

    def __init__(
        self, candidates: Candidates, compete: Array, singles: tuple[str, ...], seed: int
    ) -> None:
        self._compete, self._singles, self._seed = compete, singles, seed
        self._rows, self._is_decoy = candidates.rows[compete], candidates.is_decoy[compete]

    def confident(self, features: Mapping[str, Array]) -> Array:
        """A mask of hits to calibrate on, by the single score that gives the most."""
        scores = [features[name][self._compete] for name in self._singles if name in features]
        for fdr in (TRAINING_FDR, 0.05):  # the first takes at least 50 hits, the second 20
            found = max(
                (confident_targets(self._rows, s, self._is_decoy, fdr) for s in scores), key=len
            )
            if len(found):
                break
        return np.isin(np.arange(len(self._compete)), np.flatnonzero(self._compete)[found])

    def learn(self, features: Mapping[str, Array]) -> Learned:
        own = {name: values[self._compete] for name, values in features.items()}
        singles = tuple(name for name in self._singles if name in own)
        own |= {f"{name}_lead": _lead(self._rows, own[name]) for name in singles}
        learned = learn_scores(own, singles, self._rows, self._is_decoy, self._seed)
        scores = np.full(len(self._compete), -np.inf)
        scores[self._compete] = learned.scores
        return Learned(scores, learned.single_feature)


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
        contest = _Contest(candidates, compete, (_COMBINED, "binomial_score", *singles), self.seed)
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
        given = Conditions(self.instrument, None)
        if not self.settings.adapt:
            return RunModel((self.predictor,) * 2, given), f"Predicting {given}."

        def angles(observed: Array, predicted: Array, offsets: Array) -> Array:
            return self._compare(observed, predicted, offsets)[:, 0]

        tune_from = self.settings.finetune_from
        return adapt_to_run(self.predictor, hits, given, tune_from, angles, self.seed)

    def _similarity(self, model: RunModel, candidates: Candidates) -> dict[str, Array]:
        tables = []
        for part in _in_parts(candidates, "Predicting intensities"):
            predicted = model.predict(part.peptides, part.charges)
            tables.append(self._compare(part.observed_ions(), predicted, part.peptides.offsets))
        return dict(zip(SIMILARITY_FEATURES, np.concatenate(tables).T, strict=True))

    def _compare(self, observed: Array, predicted: Array, offsets: Array) -> Array:
        arrays = {"observed": observed, "predicted": predicted, "offsets": offsets}
        on_device = {name: self.device.upload(array) for name, array in arrays.items()}
        return self.device.download(COMPARE_IONS(self.device, **on_device)[0])

    def _irt(self, candidates: Candidates, observed_times: Array, confident: Array) -> Array:
        if not (self.settings.retention_time and np.isfinite(observed_times[confident]).any()):
            return np.full(len(candidates), np.nan)
        parts = _in_parts(candidates, "Predicting retention times")
        return np.concatenate([self.predictor.irt(part.peptides) for part in parts])


def _in_parts(candidates: Candidates, task: str) -> Iterator[Candidates]:
    with progress(task, "peptides", len(candidates)) as bar:
        for start in range(0, len(candidates), _PREDICTED_AT_ONCE):
            stop = min(start + _PREDICTED_AT_ONCE, len(candidates))
            yield candidates.take(np.arange(start, stop))
            bar.update(stop - start)


def _lead(rows: Array, scores: Array) -> Array:
    """How far each score is above the best other one of its spectrum, on a compressed scale."""
    ranks = ranks_in_groups(rows, scores)
    best, second = np.full((2, rows.max(initial=0) + 1), np.nan)
    best[rows[ranks == 0]], second[rows[ranks == 1]] = scores[ranks == 0], scores[ranks == 1]
    leads: Array = np.nan_to_num(scores - np.where(ranks == 0, second[rows], best[rows]))
    return np.arcsinh(leads / (scores.std() / 4 or 1.0))


def to_psms(
    spectra: SpectrumBatch,
    candidates: Candidates,
    rescored: Rescored,
    chosen: Array,
    is_variant: Array,
    proteins: ProteinLists,
) -> Psms:
    """The table of the `chosen` candidates, one a spectrum; the last two arguments are theirs."""
    best, own = candidates.take(chosen), spectra.take(candidates.rows[chosen])
    plain = winners(candidates.rows, rescored.scores_without_dmss, candidates.is_decoy)
    plain_scores, plain_is_decoy = rescored.scores_without_dmss[plain], candidates.is_decoy[plain]
    # Both competitions are over the same spectra: those that did not go to a variant.
    plain_q = q_values(plain_scores, plain_is_decoy, is_variant)
    return Psms(
        file=own.file,
        index=own.index,
        title=own.titles,
        native_id=own.native_ids,
        precursor_mz=own.precursor_mz,
        retention_time=own.retention_time,
        peptides=best.peptides,
        charge=best.charges,
        is_variant=is_variant,
        is_decoy=best.is_decoy,
        proteins=proteins,
        score=rescored.scores[chosen],
        q_value=q_values(rescored.scores[chosen], best.is_decoy, is_variant),
        score_without_dmss=np.where(is_variant, np.nan, plain_scores),
        q_value_without_dmss=np.where(is_variant, 1.0, plain_q),
        is_decoy_without_dmss=plain_is_decoy,
        spectral_angle=rescored.features["spectral_angle"][chosen],
        precursor_error_ppm=best.errors_ppm,
        isotope_error=best.isotope_errors,
        predicted_retention_time=rescored.predicted_retention_time[chosen],
        features={name: values[chosen] for name, values in rescored.features.items()},
    )
