"""Ranked sequences with their confidences, and what step 4 of PEAKS derives from scores."""

from dataclasses import dataclass, replace

import numpy as np

from dmss.arrays import Array, best_in_groups, ranks_in_groups, row_cumsums
from dmss.chem.batch import PeptideBatch
from dmss.columns import Columns
from search.matching.matcher import Pairs

CONFIDENT = 0.8  # the confidence from which summaries count an answer


@dataclass(frozen=True, eq=False)
class Answers(Columns):
    """N sequences of R residues, by spectrum and then by rank."""

    per_residue = ("residue_confidences", "isoleucine")

    peptides: PeptideBatch
    rows: Array  # of the spectra
    ranks: Array  # from 1
    charges: Array
    scores: Array
    confidences: Array
    residue_confidences: Array  # (R,)
    isoleucine: Array  # (R,) for I and L, the probability of I; else NaN

    @classmethod
    def none(cls) -> "Answers":
        integers, floats = np.zeros(0, np.int64), np.zeros(0)
        return cls(PeptideBatch.from_peptides([]), integers, integers, integers, *[floats] * 4)

    @property
    def pairs(self) -> Pairs:
        return Pairs(self.peptides, self.rows, self.charges)

    def of_rows(self, rows: Array) -> "Answers":
        """The answers to `spectra.take(rows)`, as answers to `spectra`."""
        return replace(self, rows=rows[self.rows])


def best_answers(
    pairs: Pairs, scores: Array, confidences: Array, residue_confidences: Array, most: int
) -> Answers:
    ranks = ranks_in_groups(pairs.rows, scores) + 1
    undecided = np.where(pairs.peptides.letters == ord("L"), 0.5, np.nan)
    everything = Answers(
        *(pairs.peptides, pairs.rows, ranks, pairs.charges),
        *(scores, confidences, residue_confidences, undecided),
    )
    order = np.lexsort((ranks, pairs.rows))
    return everything.take(order[ranks[order] <= most])


def shares(rows: Array, scores: Array) -> Array:
    """exp(score), normalised to add up to 1 within each row."""
    raw = np.exp(scores - best_in_groups(rows, scores))
    normalised: Array = raw / np.bincount(rows, raw)[rows]
    return normalised


def consensus(pairs: Pairs, weights: Array) -> Array:
    """(R,) the weight of a spectrum's candidates that have the same residue at the same mass.

    With GASK at 0.7 and AGSK at 0.3, the residues of GASK get 0.7, 0.7, 1 and 1.
    """
    peptides = pairs.peptides
    masses = peptides.residue_masses()
    places = np.rint(20 * row_cumsums(masses, peptides.offsets)).astype(np.int64)
    rows = np.repeat(pairs.rows, peptides.lengths).astype(np.int64)
    keys = (rows << 20 | places) << 20 | np.rint(100 * masses).astype(np.int64)
    _, groups = np.unique(keys, return_inverse=True)
    agreed: Array = np.bincount(groups, np.repeat(weights, peptides.lengths))[groups]
    return agreed.clip(0, 1)
