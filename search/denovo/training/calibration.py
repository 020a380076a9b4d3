"""What is fitted to held-out peptides: the blend of the rankers, confidences, and I against L."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from dmss.arrays import Array, ranks_in_groups
from dmss.prediction.predictor import Predictor
from search.denovo.agreement import agreeing_residues, same_peptides
from search.denovo.learned.confidence import (
    RESIDUE_TERMS,
    Calibration,
    peptide_terms,
    residue_terms,
)
from search.denovo.learned.evidence import Evidence
from search.denovo.learned.isoleucine import ISOLEUCINE_TERMS, isoleucine_terms
from search.denovo.learned.prior import ResiduePrior
from search.denovo.learned.ranker import Scored, stated_costs
from search.denovo.training.examples import Examples
from search.denovo.training.fitting import fit_logistic, minimise
from search.matching.matcher import Pairs

CALIBRATED_RANKS = 3  # whose residues are fitted


@dataclass(frozen=True, eq=False)
class Trial:
    """The finalists of held-out spectra."""

    examples: Examples
    pairs: Pairs
    scored: Scored

    @property
    def is_right(self) -> Array:
        return same_peptides(self.pairs.peptides, self.examples.peptides.take(self.pairs.rows))

    @property
    def ranks(self) -> Array:
        return ranks_in_groups(self.pairs.rows, self.scored.scores)

    @property
    def costs(self) -> Array:
        return stated_costs(self.pairs.peptides, self.examples.settings)

    def blended(self, blend: Array) -> "Trial":
        return replace(
            self, scored=replace(self.scored, scores=self.scored.parts @ blend - self.costs)
        )


def fit_blend(trials: Sequence[Trial], start: Array) -> Array:
    """The weights under which the true sequences, where they were found, are likeliest."""
    starts = np.cumsum([0, *(len(trial.examples) for trial in trials)])
    parts, costs, is_right, rows = (
        torch.from_numpy(np.concatenate(arrays))
        for arrays in zip(
            *(
                (t.scored.parts - _row_means(t), t.costs, t.is_right, t.pairs.rows + first)
                for t, first in zip(trials, starts, strict=False)
            ),
            strict=True,
        )
    )

    def loss_of(blend: Tensor) -> Tensor:
        odds = (parts @ blend - costs).clamp(-200, 200).exp()
        totals = odds.new_zeros(int(starts[-1])).index_add(0, rows, odds)
        surprise = (totals[rows] / odds)[is_right].log().sum()
        return (surprise + (blend - torch.from_numpy(start)).square().sum()) / len(totals)

    return minimise(loss_of, start)


def _row_means(trial: Trial) -> Array:
    rows = trial.pairs.rows
    means = [
        np.bincount(rows, part)[rows] / np.bincount(rows)[rows] for part in trial.scored.parts.T
    ]
    return np.column_stack(means)


def fit_calibration(trials: Sequence[Trial]) -> Calibration:
    best = [
        (peptide_terms(t.pairs, t.scored)[t.ranks == 0], t.is_right[t.ranks == 0]) for t in trials
    ]
    calibration = Calibration(_regress(best), np.zeros(RESIDUE_TERMS))
    residues = []
    for trial in trials:
        pairs = trial.pairs
        terms = residue_terms(
            pairs, trial.scored, calibration.peptide_confidences(pairs, trial.scored)
        )
        agrees = agreeing_residues(pairs.peptides, trial.examples.peptides.take(pairs.rows))
        chosen = np.repeat(trial.ranks < CALIBRATED_RANKS, pairs.peptides.lengths)
        residues.append((terms[chosen], agrees[chosen]))
    return replace(calibration, residue=_regress(residues))


def isoleucine_cases(
    evidence: Evidence, predictor: Predictor, examples: Examples, prior: ResiduePrior
) -> tuple[Array, Array]:
    """The terms of each I and L of the true peptides, and whether it is an I."""
    letters = examples.peptides.letters
    is_isoleucine = letters[np.isin(letters, list(b"IJL"))] == ord("I")
    if not examples.tells_isoleucine or not len(is_isoleucine):
        return np.zeros((0, ISOLEUCINE_TERMS)), np.zeros(0, bool)
    return isoleucine_terms(evidence, predictor, examples.leucine_pairs, prior), is_isoleucine


def fit_isoleucine(cases: Sequence[tuple[Array, Array]]) -> Array:
    """Labels that never say I leave the prior to decide alone."""
    if any(len(outcomes) for _, outcomes in cases):
        return _regress(cases)
    return np.eye(ISOLEUCINE_TERMS, dtype=np.float32)[:, 0]


def _regress(cases: Sequence[tuple[Array, Array]]) -> Array:
    terms, outcomes = zip(*cases, strict=True)
    return fit_logistic(np.concatenate(terms), np.concatenate(outcomes))
