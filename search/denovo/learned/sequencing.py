"""`scoring=learned`: from many candidates under cheap scores to a few under costly ones."""

from typing import TYPE_CHECKING

from dmss.arrays import ranks_in_groups
from dmss.io.spectra import SpectrumBatch
from search.denovo.answers import Answers, best_answers, best_by_row
from search.denovo.hypotheses import Hypotheses
from search.denovo.learned.evidence import Evidence
from search.denovo.learned.isoleucine import spell_isoleucines
from search.denovo.learned.ranker import Scored, Scorer
from search.denovo.learned.rewards import LearnedSearch
from search.denovo.learned.weights import Weights
from search.denovo.settings import SequencingSettings
from search.kernels.device import Device
from search.matching.matcher import Pairs

if TYPE_CHECKING:
    from dmss.prediction.predictor import Predictor

DOUBT = 6.0  # nats; DMSS seldom overturns a larger lead of the quick score
SHORTLIST_WITHOUT_DMSS = 24


class LearnedSequencing:
    def __init__(
        self,
        device: Device,
        settings: SequencingSettings,
        weights: Weights,
        predictor: "Predictor | None",
    ) -> None:
        self._device, self._settings, self._weights = device, settings, weights
        self._predictor = predictor
        self.search = LearnedSearch(device, settings, weights.rewards, weights.prior)

    def answers(self, spectra: SpectrumBatch, hypotheses: Hypotheses) -> Answers:
        weights, evidence = self._weights, Evidence(self._device, spectra, self._settings)
        scorer = Scorer(evidence, weights.rankers, weights.prior, self._predictor)
        candidates = self.search.candidates(evidence, hypotheses)
        if not len(candidates):
            return Answers.concatenate([])
        pairs, scored = finalists(scorer, candidates)
        calibration = weights.full_calibration if scorer.predictor else weights.quick_calibration
        confidences = calibration.confidences(pairs, scored)
        answers = best_answers(pairs, scored.scores, *confidences, self._settings.answers)
        return spell_isoleucines(scorer, answers, weights.prior, weights.isoleucine)


def finalists(scorer: Scorer, candidates: Pairs) -> tuple[Pairs, Scored]:
    """The candidates that are still in doubt after the quick score, under the best score at hand."""
    settings = scorer.evidence.settings
    scores = scorer.quick(candidates).scores
    ranks = ranks_in_groups(candidates.rows, scores)
    most = settings.scoring.network_calls if scorer.predictor else SHORTLIST_WITHOUT_DMSS
    in_doubt = (scores > best_by_row(candidates.rows, scores) - DOUBT) & (ranks < most)
    pairs = candidates.take(in_doubt | (ranks < settings.answers))
    return pairs, scorer.full(pairs) if scorer.predictor else scorer.quick(pairs)
