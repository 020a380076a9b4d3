"""`scoring=learned`: from many candidates under cheap scores to a few under costly ones."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dmss.arrays import Array, ranks_in_groups, row_sums, take_rows
from dmss.io.spectra import SpectrumBatch
from search.denovo.answers import Answers, best_answers, best_by_row
from search.denovo.hypotheses import Hypotheses
from search.denovo.learned.evidence import Evidence
from search.denovo.learned.isoleucine import spell_isoleucines
from search.denovo.learned.ranker import Scored, Scorer
from search.denovo.learned.rewards import LearnedSearch
from search.denovo.learned.weights import Weights
from search.denovo.rewriting import Rewriter, distinct
from search.denovo.settings import SequencingSettings
from search.kernels.device import Device
from search.matching.matcher import Pairs

if TYPE_CHECKING:
    from dmss.prediction.predictor import Predictor

DOUBT = 6.0  # nats; DMSS seldom overturns a larger lead of the quick score
SHORTLIST_WITHOUT_DMSS = 24
REWRITES = 3
SETTLED = 1.0  # a sequence with less doubt, in nats over its residues, is not rewritten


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
        self._rewriter = Rewriter(self.search.search.alphabet, settings.fragment_tolerance)

    def answers(self, spectra: SpectrumBatch, hypotheses: Hypotheses) -> Answers:
        weights, evidence = self._weights, Evidence(self._device, spectra, self._settings)
        scorer = Scorer(evidence, weights.rankers, weights.prior, self._predictor)
        candidates = self.search.candidates(evidence, hypotheses)
        if not len(candidates):
            return Answers.concatenate([])
        pairs, scored = finalists(scorer, improved(scorer, self._rewriter, candidates))
        calibration = weights.full_calibration if scorer.predictor else weights.quick_calibration
        confidences = calibration.confidences(pairs, scored)
        answers = best_answers(pairs, scored.scores, *confidences, self._settings.answers)
        return spell_isoleucines(scorer, answers, weights.prior, weights.isoleucine)


@dataclass(frozen=True, eq=False)
class Contest:
    """Candidates under the quick score."""

    pairs: Pairs
    scores: Array
    doubts: Array  # (R,)

    @classmethod
    def of(cls, scorer: Scorer, pairs: Pairs) -> "Contest":
        scored = scorer.quick(pairs)
        return cls(pairs, scored.scores, np.logaddexp(0, -scored.residue_logits))

    def __add__(self, other: "Contest") -> "Contest":
        scores, doubts = np.append(self.scores, other.scores), np.append(self.doubts, other.doubts)
        return Contest(self.pairs + other.pairs, scores, doubts)


def improved(scorer: Scorer, rewriter: Rewriter, candidates: Pairs) -> Contest:
    """A local search: while a spectrum's best sequence is new and in doubt, add its neighbours."""
    contest, first_new = Contest.of(scorer, candidates), 0
    evidence = scorer.evidence
    for _ in range(REWRITES):
        pairs = contest.pairs
        offsets = pairs.peptides.offsets
        is_seed = ranks_in_groups(pairs.rows, contest.scores) == 0
        is_seed &= (np.arange(len(pairs)) >= first_new) & (
            row_sums(contest.doubts, offsets) > SETTLED
        )
        found = rewriter.neighbours(
            pairs.take(is_seed), contest.doubts[take_rows(offsets, is_seed)[0]]
        )
        found = distinct(pairs + found, known=len(pairs))
        mz = evidence.spectra.precursor_mz[found.rows]
        found = found.take(
            evidence.settings.precursors.fit(found.peptides.masses(), mz, found.charges)
        )
        if not len(found):
            break
        contest, first_new = contest + Contest.of(scorer, found), len(pairs)
    return contest


def finalists(scorer: Scorer, contest: Contest) -> tuple[Pairs, Scored]:
    """The candidates still in doubt after the quick score, under the best score at hand."""
    settings, rows, scores = scorer.evidence.settings, contest.pairs.rows, contest.scores
    ranks = ranks_in_groups(rows, scores)
    most = settings.scoring.network_calls if scorer.predictor else SHORTLIST_WITHOUT_DMSS
    in_doubt = (scores > best_by_row(rows, scores) - DOUBT) & (ranks < most)
    pairs = contest.pairs.take(in_doubt | (ranks < settings.answers))
    return pairs, scorer.full(pairs) if scorer.predictor else scorer.quick(pairs)
