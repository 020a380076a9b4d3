"""`scoring=learned`: from many candidates under cheap scores to a few under costly ones."""

from typing import TYPE_CHECKING

import numpy as np

from dmss.arrays import Array, ranks_in_groups
from search.denovo.answers import Answers, best_answers
from search.denovo.hypotheses import Hypotheses
from search.denovo.learned.contest import Referee
from search.denovo.learned.description import QUICK_FEATURES
from search.denovo.learned.evidence import Evidence
from search.denovo.learned.isoleucine import isoleucine_terms, spell_isoleucines
from search.denovo.learned.ranker import Scored, Scorer
from search.denovo.learned.rewards import LearnedSearch
from search.denovo.learned.weights import Weights
from search.denovo.settings import SequencingSettings
from search.kernels.device import Device
from search.matching.matcher import Pairs

if TYPE_CHECKING:
    from dmss.prediction.predictor import Predictor


class LearnedSequencing:
    def __init__(
        self,
        device: Device,
        settings: SequencingSettings,
        weights: Weights,
        predictor: "Predictor | None",
    ) -> None:
        self._settings, self._weights, self._predictor = settings, weights, predictor
        self._search = LearnedSearch(device, settings, weights.rewards, weights.prior)
        self._referee = Referee(self._search.speller, settings)

    def answers(self, evidence: Evidence, hypotheses: Hypotheses) -> Answers:
        settings, weights = self._settings, self._weights
        scorer = Scorer(evidence, weights.rankers, weights.prior, self._predictor)
        candidates = self._search.candidates(evidence, hypotheses)
        if not len(candidates):
            return Answers.none()
        pairs, scored = self._referee.finalists(scorer, self._referee.contest(scorer, candidates))
        calibration = weights.full_calibration if scorer.predictor else weights.quick_calibration
        confidences = calibration.confidences(pairs, scored)
        answers = best_answers(pairs, scored.scores, *confidences, settings.answers)
        return spell_isoleucines(answers, weights.prior, self._verdicts(evidence, pairs, scored))

    def _verdicts(self, evidence: Evidence, pairs: Pairs, scored: Scored) -> Array | None:
        """The log odds of I for each L of each spectrum's best finalist, if DMSS may be asked."""
        if not (self._predictor and self._settings.scoring.isoleucine):
            return None
        best = np.flatnonzero(ranks_in_groups(pairs.rows, scored.scores) == 0)
        best = best[np.argsort(pairs.rows[best])]
        likeness = scored.features[best, len(QUICK_FEATURES) :]
        prior = self._weights.prior
        terms = isoleucine_terms(evidence, self._predictor, pairs.take(best), prior, likeness)
        odds: Array = (terms * self._weights.isoleucine).sum(1)
        return odds
