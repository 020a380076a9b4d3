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
        to learn from, the usual best one first.
        """
        contest = np.flatnonzero(compete)
        rows, is_decoy = candidates.rows[contest], candidates.is_decoy[contest]
        files = spectra.file[candidates.rows]

        def learn(features: Mapping[str, Array]) -> Learned:
            own = {name: values[contest] for name, values in features.items()}
            alone = tuple(name for name in singles if name in own)
            own |= {f"{name}_lead": lead(rows, own[name]) for name in alone}
            return learn_scores(own, alone, rows, is_decoy, self.seed)

        def spread(scores: Array) -> Array:
            everywhere = np.full(len(candidates), -np.inf)
            everywhere[contest] = scores
            return everywhere

        # Any usable score finds the hits that calibration needs.
        features = candidates.features | candidates.network_features
        found = (
            confident_targets(rows, features[n][contest], is_decoy, TRAINING_FDR)
            for n in singles
            if n in features
        )
        confident = np.isin(np.arange(len(candidates)), contest[max(found, key=len)])
        calibrated = dict(candidates.features)
        calibrated["precursor_surprise"] = mass_surprise(candidates.errors_ppm, files, confident)
        calibrated["drift_surprise"] = mass_surprise(calibrated.pop("drift"), files, confident)
        plain = learn(calibrated)

        model, note = self._model_for(candidates.take(confident))
        features = calibrated | candidates.network_features | self._similarity(model, candidates)
        observed_times = spectra.retention_time[candidates.rows]
        irt = self._irt(candidates, observed_times, confident)
        retention = calibrate_retention(irt, observed_times, files, confident)
        if retention.calibrated_files:
            features["retention_surprise"] = retention.surprise
        learned = learn(features)

        notes = [
            note,
            f"Retention times are calibrated in {retention.calibrated_files} of "
            f"{len(np.unique(spectra.file))} files.",
        ]
        if learned.single_feature:
            notes.append(
                "There were too few confident hits to learn a better score than "
                f"{learned.single_feature}, so that is the score."
            )
        for line in notes:
            logger.info("%s", line)
        return Rescored(
            spread(learned.scores),
            spread(plain.scores),
            features,
            retention.predicted,
            model,
            notes,
        )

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


def lead(rows: Array, scores: Array) -> Array:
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
    competed = np.isfinite(plain_scores)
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
        score_without_dmss=np.where(competed, plain_scores, np.nan),
        q_value_without_dmss=np.where(competed, q_values(plain_scores, plain_is_decoy), 1.0),
        is_decoy_without_dmss=plain_is_decoy,
        spectral_angle=rescored.features["spectral_angle"][chosen],
        precursor_error_ppm=best.errors_ppm,
        isotope_error=best.isotope_errors,
        predicted_retention_time=rescored.predicted_retention_time[chosen],
        features={name: values[chosen] for name, values in rescored.features.items()},
    )
