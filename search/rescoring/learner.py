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

FOLDS = 5
ROUNDS = 3
# Examples are taken at the first of these that gives enough. In a small run, a few decoys near the
# top leave none at 2%; examples need not be pure, since no FDR is stated for them.
TRAINING_FDRS = (0.02, 0.05, 0.1, 0.2)
ENOUGH_TARGETS, ENOUGH_DECOYS = 100, 20
MOST_SPECTRA = 20_000  # that one model is fitted on; a linear model gains nothing from more
RIDGE = 10.0


@dataclass(frozen=True, eq=False)
class Learned:
    scores: Array
    single_feature: str | None  # the feature that is the score, if learning was not possible


@dataclass(frozen=True, eq=False)
class Contest(Columns):
    """Candidates that compete for spectra."""

    spectra: Array
    is_decoy: Array

    def examples(self, scores: Array, enough: int) -> Array:
        """The rows of the targets to learn from. There may be fewer than `enough`."""
        for fdr in TRAINING_FDRS:
            if len(rows := confident_targets(self.spectra, scores, self.is_decoy, fdr)) >= enough:
                break
        return rows

    def merit(self, scores: Array) -> int:
        """Targets accepted, summed over several FDRs: steadier than the count at one."""
        best = winners(self.spectra, scores, self.is_decoy)
        q = q_values(scores[best], self.is_decoy[best])[~self.is_decoy[best]]
        return sum(int((q <= fdr).sum()) for fdr in (0.01, 0.02, 0.05, 0.1))


def confident_targets(spectra: Array, scores: Array, is_decoy: Array, fdr: float) -> Array:
    """The rows of the targets that win their spectrum with a q-value of `fdr` or less."""
    best = winners(spectra, scores, is_decoy)
    rows: Array = best[(q_values(scores[best], is_decoy[best]) <= fdr) & ~is_decoy[best]]
    return rows


def learn_scores(
    features: Mapping[str, Array],
    singles: tuple[str, ...],
    spectra: Array,
    is_decoy: Array,
    seed: int,
) -> Learned:
    """`singles` name the features that are scores in their own right, the usual best one first."""
    contest = Contest(spectra, is_decoy)
    name = max(singles, key=lambda name: contest.merit(features[name]))
    start = np.asarray(features[name], np.float64)
    if (
        len(contest.examples(start, ENOUGH_TARGETS)) < ENOUGH_TARGETS
        or is_decoy.sum() < ENOUGH_DECOYS
    ):
        return Learned(start, name)

    table = _standardised(features)
    distinct, number = np.unique(spectra, return_inverse=True)
    shuffled = np.random.default_rng(seed).permutation(len(distinct))[number]
    scores = np.empty(len(spectra))
    for fold in range(FOLDS):
        held_out = shuffled % FOLDS == fold
        rows = np.flatnonzero(~held_out & (shuffled < MOST_SPECTRA))
        weights = _train(table[rows].astype(np.float64), start[rows], contest.take(rows))
        scores[held_out] = table[held_out] @ weights
    # Where both accept nearly everything, chance alone decides which accepts a few more.
    is_worse = contest.merit(scores) < 0.98 * contest.merit(start)
    return Learned(start, name) if is_worse else Learned(scores, None)


def _standardised(features: Mapping[str, Array]) -> Array:
    """(N, 1 + features) float32; the first column is the constant."""
    table = np.ones((len(next(iter(features.values()))), 1 + len(features)), np.float32)
    for column, values in enumerate(features.values(), start=1):
        values = np.asarray(values, np.float64)
        table[:, column] = np.clip((values - values.mean()) / (values.std() or 1.0), -6, 6)
    return table


def _train(table: Array, scores: Array, contest: Contest) -> Array:
    weights = np.zeros(table.shape[1])
    for _ in range(ROUNDS):
        positives = contest.examples(scores, ENOUGH_TARGETS * (FOLDS - 1) // FOLDS)
        if not len(positives):
            break
        decoys = np.flatnonzero(contest.is_decoy)
        rows = np.concatenate([positives, decoys])
        weights = logistic_regression(table[rows], ~contest.is_decoy[rows], RIDGE)
        scores = table @ weights
    return weights


def logistic_regression(table: Array, labels: Array, ridge: float) -> Array:
    """Newton's method; the weight of the first column, the constant, is hardly penalised."""
    penalty = np.full(table.shape[1], ridge)
    penalty[0] = 1e-3
    weights = np.zeros(table.shape[1])
    for _ in range(50):
        probability = 0.5 + 0.5 * np.tanh(table @ weights / 2)
        gradient = table.T @ (probability - labels) + penalty * weights
        curvature = (table.T * (probability * (1 - probability))) @ table + np.diag(penalty)
        step = np.linalg.solve(curvature, gradient)
        weights -= step / max(1.0, np.abs(step).max() / 2)
        if np.abs(step).max() < 1e-6:
            break
    return weights
