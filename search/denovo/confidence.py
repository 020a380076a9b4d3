"""Probabilities that a sequence, and each of its residues, is right.

Shares of exp(score) would be such probabilities if the truth were always among the candidates. Two
logistic regressions, fitted to held-out peptides, allow for the times that it is not.
"""

import numpy as np

from dmss.arrays import Array, ranks_in_groups, row_sums
from search.denovo.answers import consensus, shares
from search.denovo.ranker import Scored
from search.denovo.weights import Calibration

_TELLING = ("coverage", "explained_ions", "highest_left", "left_above")
_SEARCH = ("log_probability", "coarseness")


def confidences(scored: Scored, calibration: Calibration) -> tuple[Array, Array]:
    """Of the sequences, which add up to at most 1 for a spectrum, and of their residues."""
    peptides = peptide_confidences(scored, calibration.peptide)
    residues = sigmoid((residue_terms(scored, peptides) * calibration.residue).sum(1))
    return peptides, np.maximum(residues, np.repeat(peptides, scored.pairs.peptides.lengths))


def peptide_confidences(scored: Scored, weights: Array) -> Array:
    """The regression speaks for the best sequence; the others follow it in proportion."""
    rows = scored.pairs.rows
    share, is_best = shares(rows, scored.scores), ranks_in_groups(rows, scored.scores) == 0
    own = sigmoid((peptide_terms(scored) * weights).sum(1))
    best, best_share = (np.bincount(rows, is_best * a)[rows] for a in (own, share))
    room = (1 - best) / np.maximum(1 - best_share, 1e-9)
    return np.where(is_best, own, share * np.minimum(best / best_share, room))


def peptide_terms(scored: Scored) -> Array:
    offsets, lengths = scored.pairs.peptides.offsets, scored.pairs.peptides.lengths
    share = shares(scored.pairs.rows, scored.scores)
    doubt = row_sums(np.logaddexp(0, -scored.residue_logits), offsets)
    named = scored.features
    columns = [
        np.ones(len(scored)),
        logit(share),
        np.log(np.maximum(share, 1e-9)),
        np.log(doubt + 0.05),
        np.minimum.reduceat(scored.residue_logits, offsets[:-1]),
        np.log(lengths),
        np.log1p((1 - named["coverage"]) * (lengths - 1)),
        named.get("root_angle", np.zeros(len(scored))),
        *(named[name] for name in _TELLING + _SEARCH),
        named["coarseness"] * logit(share),
        named["coarseness"] * named.get("root_angle", 0),
    ]
    return np.column_stack(columns)


def residue_terms(scored: Scored, confidences: Array) -> Array:
    offsets = scored.pairs.peptides.offsets
    lengths = scored.pairs.peptides.lengths
    own = scored.residue_logits
    # A residue's own row describes the cleavage after it, and the row before the other one.
    before = np.roll(own, 1)
    before[offsets[:-1]] = own[offsets[:-1]]
    anything_right = np.bincount(scored.pairs.rows, confidences)[scored.pairs.rows]
    columns = [
        np.ones(len(own)),
        logit(consensus(scored.pairs, shares(scored.pairs.rows, scored.scores))),
        own,
        before,
        np.repeat(logit(anything_right), lengths),
        np.repeat(row_sums(sigmoid(own), offsets) / lengths, lengths),
        np.repeat(scored.features["coarseness"], lengths),
    ]
    return np.column_stack(columns)


def sigmoid(values: Array) -> Array:
    probabilities: Array = np.exp(-np.logaddexp(0, -values))
    return probabilities


def logit(probabilities: Array) -> Array:
    bounded = probabilities.clip(1e-3, 1 - 1e-3)
    logits: Array = np.log(bounded / (1 - bounded))
    return logits
