"""`scoring=learned`: from many candidates under cheap scores to a few under costly ones."""

from typing import TYPE_CHECKING

import numpy as np

from dmss.arrays import Array, ranks_in_groups
from dmss.io.spectra import SpectrumBatch
from search.denovo.answers import Answers, best_answers
from search.denovo.confidence import confidences
from search.denovo.hypotheses import Hypotheses
from search.denovo.isoleucine import ANGLES, isoleucine_terms, spell_isoleucines
from search.denovo.preprocessing import PreprocessedSpectra
from search.denovo.ranker import SHORTLIST_WITHOUT_DMSS, Ranking, Scored
from search.denovo.settings import SequencingSettings
from search.denovo.weights import Weights, load_weights
from search.kernels.device import Device

if TYPE_CHECKING:
    from dmss.prediction.predictor import Predictor


class LearnedSequencing:
    def __init__(
        self,
        device: Device,
        settings: SequencingSettings,
        weights: Weights | None,
        predictor: "Predictor | None",
    ) -> None:
        self._device, self._settings, self._predictor = device, settings, predictor
        self._weights = weights or load_weights()
        self._ranking = Ranking(device, settings, self._weights)

    def answers(self, batch: SpectrumBatch, hypotheses: Hypotheses) -> Answers:
        settings, weights, predictor = self._settings, self._weights, self._predictor
        spectra = PreprocessedSpectra(self._device, batch, settings)
        most = settings.scoring.network_calls if predictor else SHORTLIST_WITHOUT_DMSS
        scored, features = self._ranking.top_candidates(spectra, hypotheses, most)
        if not len(scored):
            return Answers.none()
        if predictor:
            scored = self._ranking.reranked(spectra, scored, features, predictor)
        calibration = weights.with_dmss if predictor else weights.without_dmss
        found = confidences(scored, calibration)
        answers = best_answers(scored.pairs, scored.scores, *found, settings.answers)
        return spell_isoleucines(answers, weights.prior, self._verdicts(spectra, scored))

    def _verdicts(self, spectra: PreprocessedSpectra, scored: Scored) -> Array | None:
        """The log odds of I for each L of each spectrum's best sequence, if DMSS may be asked."""
        if not (self._predictor and self._settings.scoring.isoleucine):
            return None
        best = ranks_in_groups(scored.pairs.rows, scored.scores) == 0
        angles = np.column_stack([scored.features[name][best] for name in ANGLES])
        pairs, prior = scored.pairs.take(best), self._weights.prior
        terms = isoleucine_terms(spectra, self._predictor, pairs, prior, angles)
        odds: Array = (terms * self._weights.isoleucine).sum(1)
        return odds
