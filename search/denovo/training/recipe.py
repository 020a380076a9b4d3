"""The order of training. Each stage learns from the mistakes of the stages before it."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import torch

from dmss.arrays import Array
from dmss.prediction.predictor import Predictor
from search.denovo.hypotheses import hypotheses_of
from search.denovo.learned.contest import Contest, Referee
from search.denovo.learned.description import Description, describe, with_prediction
from search.denovo.learned.evidence import Evidence
from search.denovo.learned.predictions import predict
from search.denovo.learned.prior import ResiduePrior
from search.denovo.learned.ranker import Ranker, Rankers, Scorer
from search.denovo.learned.rewards import LearnedSearch, RewardModel
from search.denovo.learned.weights import FULL_RANKER, QUICK_RANKER, Weights
from search.denovo.sequences import Ladders
from search.denovo.training import calibration, lists
from search.denovo.training.calibration import Trial
from search.denovo.training.examples import Examples, augmented
from search.denovo.training.rewards import fit_rewards
from search.kernels.device import Device
from search.matching.matcher import Pairs

logger = logging.getLogger(__name__)

Stage = Literal["rewards", "ranker", "reranker", "calibration"]
STAGES = get_args(Stage)

TRAINING_CANDIDATES = 64
NEAR_MISSES = 16
QUICK_RIVALS = (14, 8)  # the best by reward, and others at random
FULL_RIVALS = (9, 2)  # the best by the quick score, and others
EVEN_BLENDS = np.ones(1), np.full(2, 0.5)


@dataclass(frozen=True, eq=False)
class Searched:
    """A chunk of examples with its candidates, best first."""

    examples: Examples
    evidence: Evidence
    candidates: Pairs
    referee: Referee


@dataclass(frozen=True, eq=False)
class Trained:
    weights: Weights
    quick_trials: list[Trial]
    full_trials: list[Trial]


class Recipe:
    def __init__(
        self, device: Device, predictor: Predictor, prior: ResiduePrior, epochs: int, seed: int
    ) -> None:
        self._device, self._predictor, self._prior, self._epochs = device, predictor, prior, epochs
        self._rng = np.random.default_rng(seed)
        torch.manual_seed(seed)

    def train(self, files: Sequence[Examples], start: Weights, first_stage: Stage) -> Trained:
        """The stages before `first_stage` are those of `start`."""
        stages = STAGES[STAGES.index(first_stage) :]
        rewards, quick, full = start.rewards, start.rankers.quick, start.rankers.full
        sets = [copy for examples in files for copy in augmented(examples, self._rng)]
        if "rewards" in stages:
            logger.info("Fitting the rewards to %d spectra and damaged copies", sum(map(len, sets)))
            rewards = fit_rewards(self._device, sets, self._epochs, self._rng)
        if "reranker" in stages:
            logger.info("Searching for the rivals of the true peptides")
            training = list(self.search(sets, rewards, held_out=False))
            if "ranker" in stages:
                logger.info("Fitting the ranker")
                quick = self._fit(self.quick_lists(training), QUICK_RANKER)
            logger.info("Fitting the reranker over DMSS")
            full = self._fit(self.full_lists(training, quick), FULL_RANKER)
        logger.info("Calibrating on the held-out peptides")
        held_out = list(self.search(sets, rewards, held_out=True))
        return self.calibrate(held_out, rewards, Rankers(quick, full, *EVEN_BLENDS))

    def _fit(self, parts: Sequence[lists.Lists], widths: tuple[int, ...]) -> Ranker:
        return lists.fit_ranker(parts, widths, self._epochs, self._rng)

    def search(
        self, sets: Sequence[Examples], rewards: RewardModel, held_out: bool
    ) -> Iterator[Searched]:
        """Held-out spectra get their candidates; the others get only rivals of their truths."""
        for examples in sets:
            settings = examples.settings
            if not held_out:
                scoring = replace(settings.scoring, candidates=TRAINING_CANDIDATES)
                settings = replace(settings, scoring=scoring, answers=TRAINING_CANDIDATES)  # all
            search = LearnedSearch(self._device, settings, rewards, self._prior)
            referee = Referee(search.speller, settings)
            for chunk in examples.take(examples.held_out == held_out).chunks():
                evidence = Evidence(self._device, chunk.spectra, settings)
                hypotheses = hypotheses_of(chunk.spectra, settings)
                if not held_out:
                    hypotheses = hypotheses.take(lists.decidable(chunk, evidence)[hypotheses.rows])
                found = search.speller.download(search.candidates(evidence, hypotheses))
                found = found if held_out else lists.rivals(chunk, found)
                if len(found):
                    yield Searched(chunk, evidence, found, referee)

    def quick_lists(self, training: Sequence[Searched]) -> list[lists.Lists]:
        parts = []
        for chunk in training:
            by_reward = -np.arange(len(chunk.candidates))
            wrong = lists.sample(chunk.candidates, by_reward, *QUICK_RIVALS, self._rng)
            pairs = lists.with_truths(chunk.examples, wrong + self._near_misses(chunk, NEAR_MISSES))
            described = self._described(chunk.evidence, pairs)
            parts += lists.pack(self._device, chunk.examples, pairs, described)
        return parts

    def full_lists(self, training: Sequence[Searched], quick: Ranker) -> list[lists.Lists]:
        parts = []
        for chunk in training:
            evidence = chunk.evidence
            wrong = lists.distinct(chunk.candidates + self._near_misses(chunk, 2 * NEAR_MISSES))
            scores = self._device.download(quick(self._device, self._described(evidence, wrong))[0])
            pairs = lists.with_truths(
                chunk.examples, lists.sample(wrong, scores, *FULL_RIVALS, self._rng)
            )
            plain = self._described(evidence, pairs)
            scores = self._device.download(quick(self._device, plain)[0])
            rich = with_prediction(
                evidence, pairs, plain, predict(evidence, pairs, self._predictor, scores)
            )
            parts += lists.pack(self._device, chunk.examples, pairs, rich)
        return parts

    def _described(self, evidence: Evidence, pairs: Pairs) -> Description:
        ladders = Ladders.of(self._device, pairs, evidence.settings.mod_rules)
        return describe(evidence, ladders, self._prior)

    def _near_misses(self, chunk: Searched, most: int) -> Pairs:
        rewriter = chunk.referee.rewriter
        found = lists.near_misses(chunk.examples, chunk.evidence, chunk.candidates, rewriter)
        return lists.sample(found, np.zeros(len(found)), 0, most, self._rng)

    def calibrate(
        self, held_out: Sequence[Searched], rewards: RewardModel, rankers: Rankers
    ) -> Trained:
        plain = [Scorer(chunk.evidence, rankers, self._prior, None) for chunk in held_out]
        rich = [Scorer(chunk.evidence, rankers, self._prior, self._predictor) for chunk in held_out]
        contests = [
            chunk.referee.contest(scorer, chunk.referee.speller.upload(chunk.candidates))
            for scorer, chunk in zip(plain, held_out, strict=True)
        ]
        quick_trials, quick_blend = _trials(held_out, plain, contests, rankers.quick_blend)
        full_trials, full_blend = _trials(held_out, rich, contests, rankers.full_blend)
        cases = [
            calibration.isoleucine_cases(
                chunk.evidence, self._predictor, chunk.examples, self._prior
            )
            for chunk in held_out
        ]
        weights = Weights(
            prior=self._prior,
            rewards=rewards,
            rankers=replace(rankers, quick_blend=quick_blend, full_blend=full_blend),
            quick_calibration=calibration.fit_calibration(quick_trials),
            full_calibration=calibration.fit_calibration(full_trials),
            isoleucine=calibration.fit_isoleucine(cases),
        )
        return Trained(weights, quick_trials, full_trials)


def _trials(
    held_out: Sequence[Searched],
    scorers: Sequence[Scorer],
    contests: Sequence[Contest],
    start: Array,
) -> tuple[list[Trial], Array]:
    """The finalists under the blend that suits them best, and that blend."""
    trials = [
        Trial(chunk.examples, *chunk.referee.finalists(scorer, contest))
        for chunk, scorer, contest in zip(held_out, scorers, contests, strict=True)
    ]
    blend = calibration.fit_blend(trials, start)
    return [trial.blended(blend) for trial in trials], blend
