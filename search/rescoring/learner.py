"""Semi-supervised scoring in the manner of Percolator.

Confident targets are the positive examples and decoys the negative ones. A linear model is fitted,
the confident targets are chosen again with it, and so on. Spectra are split into folds, and each
fold is scored by a model that never saw it; so the decoys still stand for the wrong targets.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array
from dmss.columns import Columns
from dmss.qvalues import q_values, winners

FOLDS, ROUNDS = 4, 3  # twice as many changed the HEK293 and Jurkat runs' PSMs by 0.1%
# Examples are taken at the first of these that gives enough. In a small run, a few decoys near the
# top leave none at 2%; examples need not be pure, since no FDR is stated for them.
TRAINING_FDRS = (0.02, 0.05, 0.1, 0.2)
ENOUGH_TARGETS, ENOUGH_DECOYS = 100, 20
MOST_SPECTRA = 20_000  # that one model is fitted on; a linear model gains nothing from more
MOST_EXAMPLES = 3_000  # of each label in one fit, for the same reason
RIDGE = 10.0  # on standardised features; 3 and 30 accepted fewer on the Jurkat and E. coli runs


@dataclass(frozen=True, eq=False)
class Learned:
    scores: Array
    initial_score: str | None  # the feature that is the score, if learning was not possible

    def notes(self) -> list[str]:
        too_few = "With too few confident hits or decoys to learn a better score"
        return [f"{too_few}, {self.initial_score} is used."] if self.initial_score else []


@dataclass(frozen=True, eq=False)
class Competition(Columns):
    """Targets and decoys that compete for spectra."""

    spectra: Array
    is_decoy: Array

    def examples(self, scores: Array, enough: int) -> Array:
        """The rows of the targets to learn from. There may be fewer than `enough`."""
        rows, q = self._winning_targets(scores)
        fdr = next((fdr for fdr in TRAINING_FDRS if (q <= fdr).sum() >= enough), TRAINING_FDRS[-1])
        chosen: Array = rows[q <= fdr]
        return chosen

    def confident(self, scores: Array, fdr: float) -> Array:
        """The rows that win at this FDR. Decoys are among them, so that gates stay blind."""
        best = winners(self.spectra, scores, self.is_decoy)
        rows: Array = best[q_values(scores[best], self.is_decoy[best]) <= fdr]
        return rows

    def best_of(self, features: Mapping[str, Array], names: tuple[str, ...]) -> str:
        """The feature that accepts most as a score; of equals, the first."""
        return max(names, key=lambda name: self.accepted_psms(features[name]))

    def accepted_psms(
        self, scores: Array, fdrs: tuple[float, ...] = (0.01, 0.02, 0.05, 0.1)
    ) -> int:
        """Summed over several FDRs, which is steadier than the count at one."""
        _, q = self._winning_targets(scores)
        return sum(int((q <= fdr).sum()) for fdr in fdrs)

    def _winning_targets(self, scores: Array) -> tuple[Array, Array]:
        best = winners(self.spectra, scores, self.is_decoy)
        is_decoy = self.is_decoy[best]
        return best[~is_decoy], q_values(scores[best], is_decoy)[~is_decoy]


def folds_of(spectra: Array, seed: int) -> tuple[Array, Array]:
    """Each row's fold, and whether its spectrum is among the MOST_SPECTRA to learn from."""
    distinct, number = np.unique(spectra, return_inverse=True)
    shuffled = np.random.default_rng(seed).permutation(len(distinct))[number]
    return shuffled % FOLDS, shuffled < MOST_SPECTRA


def learn_scores(
    features: Mapping[str, Array], initial: tuple[str, ...], competition: Competition, seed: int
) -> Learned:
    """`initial` name the features that are scores in their own right, the usual best one first."""
    fold, is_sampled = folds_of(competition.spectra, seed)
    sample = competition.take(is_sampled)
    name = sample.best_of({name: features[name][is_sampled] for name in initial}, initial)
    start = np.asarray(features[name], np.float64)
    if (
        len(sample.examples(start[is_sampled], ENOUGH_TARGETS)) < ENOUGH_TARGETS
        or sample.is_decoy.sum() < ENOUGH_DECOYS
    ):
        return Learned(start, name)

    table, scores = _standardised(features), np.empty(len(start))
    for number in range(FOLDS):
        held_out = fold == number
        rows = np.flatnonzero(~held_out & is_sampled)
        weights = _train(table[rows], start[rows], competition.take(rows))
        scores[held_out] = (table @ weights.astype(np.float32))[held_out]
    # Where both accept nearly everything, chance alone decides which accepts a few more.
    before, after = (sample.accepted_psms(each[is_sampled]) for each in (start, scores))
    return Learned(start, name) if after < 0.98 * before else Learned(scores, None)


def _standardised(features: Mapping[str, Array]) -> Array:
    """(N, 1 + features) float32; the first column is the constant."""
    table = np.ones((len(next(iter(features.values()))), 1 + len(features)), np.float32)
    for column, values in enumerate(features.values(), start=1):
        mean, deviation = values.mean(dtype=np.float64), values.std(dtype=np.float64)
        table[:, column] = np.clip((values - mean) / (deviation or 1.0), -6, 6)
    return table


def _train(table: Array, scores: Array, competition: Competition) -> Array:
    weights = np.zeros(table.shape[1])
    for _ in range(ROUNDS):
        positives = competition.examples(scores, ENOUGH_TARGETS * (FOLDS - 1) // FOLDS)
        if not len(positives):
            break
        examples = positives, np.flatnonzero(competition.is_decoy)
        steps = [-(-len(rows) // MOST_EXAMPLES) or 1 for rows in examples]
        rows = np.concatenate([rows[::step] for rows, step in zip(examples, steps, strict=True)])
        labels = ~competition.is_decoy[rows]
        weights = logistic_regression(table[rows].astype(np.float64), labels, RIDGE, weights)
        scores = table @ weights.astype(np.float32)
    return weights


def logistic_regression(table: Array, labels: Array, ridge: float, weights: Array) -> Array:
    """Newton's method from `weights`. The first column, the constant, is hardly penalised."""
    penalty = np.full(table.shape[1], ridge)
    penalty[0] = 1e-3
    for _ in range(50):
        probability = 0.5 + 0.5 * np.tanh(table @ weights / 2)
        gradient = table.T @ (probability - labels) + penalty * weights
        weighted = table * np.sqrt(probability * (1 - probability))[:, None]
        step = np.linalg.solve(weighted.T @ weighted + np.diag(penalty), gradient)
        weights = weights - step / max(1.0, np.abs(step).max() / 2)
        if np.abs(step).max() < 1e-2:  # the next step would be about its square
            break
    return weights
