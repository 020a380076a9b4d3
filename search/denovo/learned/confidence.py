"""Probabilities that a sequence, and each of its residues, is right.

Shares of exp(score) would be such probabilities if the truth were always among the candidates. Two
logistic regressions, fitted to held-out peptides, allow for the times that it is not.
"""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array, ranks_in_groups, row_sums
from search.denovo.answers import consensus, shares
from search.denovo.learned.ranker import Scored
from search.matching.matcher import Pairs

_TELLING = ("coverage", "explained_ions", "explained_highest_left", "explained_left_above")
PEPTIDE_TERMS = len(_TELLING) + 8
RESIDUE_TERMS = 6


@dataclass(frozen=True, eq=False)
class Calibration:
    peptide: Array  # (PEPTIDE_TERMS,)
    residue: Array  # (RESIDUE_TERMS,)

    def confidences(self, pairs: Pairs, scored: Scored) -> tuple[Array, Array]:
        """Of the sequences, which add up to at most 1 for a spectrum, and of their residues."""
        peptides = self.peptide_confidences(pairs, scored)
        residues = sigmoid((residue_terms(pairs, scored, peptides) * self.residue).sum(1))
        return peptides, np.maximum(residues, np.repeat(peptides, pairs.peptides.lengths))

    def peptide_confidences(self, pairs: Pairs, scored: Scored) -> Array:
        """The regression speaks for the best sequence; the others follow it in proportion."""
        share = shares(pairs.rows, scored.scores)
        is_best = ranks_in_groups(pairs.rows, scored.scores) == 0
        own = sigmoid((peptide_terms(pairs, scored) * self.peptide).sum(1))
        best, best_share = (np.bincount(pairs.rows, is_best * a)[pairs.rows] for a in (own, share))
        room = (1 - best) / np.maximum(1 - best_share, 1e-9)
        return np.where(is_best, own, share * np.minimum(best / best_share, room))


def peptide_terms(pairs: Pairs, scored: Scored) -> Array:
    offsets, lengths = pairs.peptides.offsets, pairs.peptides.lengths
    share = shares(pairs.rows, scored.scores)
    doubt = row_sums(np.logaddexp(0, -scored.residue_logits), offsets)
    named = dict(zip(scored.names, scored.features.T, strict=True))
    columns = [
        np.ones(len(pairs)),
        logit(share),
        np.log(np.maximum(share, 1e-9)),
        np.log(doubt + 0.05),
        np.minimum.reduceat(scored.residue_logits, offsets[:-1]),
        np.log(lengths),
        np.log1p((1 - named["coverage"]) * (lengths - 1)),
        named.get("root_angle", np.zeros(len(pairs))),
        *(named[name] for name in _TELLING),
    ]
    return np.column_stack(columns)


def residue_terms(pairs: Pairs, scored: Scored, confidences: Array) -> Array:
    offsets, lengths, own = pairs.peptides.offsets, pairs.peptides.lengths, scored.residue_logits
    # A residue's own row describes the cleavage after it, and the row before the other one.
    before = np.roll(own, 1)
    before[offsets[:-1]] = own[offsets[:-1]]
    anything_right = np.bincount(pairs.rows, confidences)[pairs.rows]
    columns = [
        np.ones(len(own)),
        logit(consensus(pairs, shares(pairs.rows, scored.scores))),
        own,
        before,
        np.repeat(logit(anything_right), lengths),
        np.repeat(row_sums(sigmoid(own), offsets) / lengths, lengths),
    ]
    return np.column_stack(columns)


def sigmoid(values: Array) -> Array:
    probabilities: Array = np.exp(-np.logaddexp(0, -values))
    return probabilities


def logit(probabilities: Array) -> Array:
    bounded = probabilities.clip(1e-3, 1 - 1e-3)
    logits: Array = np.log(bounded / (1 - bounded))
    return logits
