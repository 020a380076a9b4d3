"""Proteins ranked by all their tags together."""

from dataclasses import dataclass, replace

import numpy as np

from dmss.arrays import Array
from dmss.io.proteins import Proteins
from search.tags.matches import Matches


@dataclass(frozen=True, eq=False)
class ProteinScores:
    """The proteins with a match that is too good for chance, best first."""

    protein: Array
    score: Array  # bits
    tags: Array  # how many tags have such a match
    regions: Array  # in how many places that do not overlap
    coverage: Array  # the share of the protein's residues in those places


def score_proteins(matches: Matches, proteins: Proteins, searched: int) -> ProteinScores:
    """Add up each protein's matches, less what `searched` random tags would find in it.

    Overlapping matches are mostly one peptide, read several times, so only their best counts.
    """
    protein = proteins.protein_at(matches.start)
    lengths = np.diff(proteins.offsets) - 1
    evidence = matches.score - np.log2(np.maximum(searched * lengths[protein], 1))
    rows = np.flatnonzero(evidence > 0)
    rows = rows[np.argsort(matches.start[rows], kind="stable")]
    start, reach = matches.start[rows], np.maximum.accumulate(matches.end[rows])
    firsts = np.flatnonzero(start >= np.append(0, reach[:-1])[: len(rows)])
    owner = protein[rows[firsts]]

    def by_protein(values: Array | None) -> Array:
        return np.bincount(owner, values, len(proteins))

    score = by_protein(np.maximum.reduceat(evidence[rows], firsts))
    covered = by_protein(np.maximum.reduceat(reach, firsts) - start[firsts])
    pairs = np.unique(protein[rows] << 32 | matches.query[rows])
    tags = np.bincount(pairs >> 32, minlength=len(proteins))
    order = np.argsort(-score, kind="stable")[: np.count_nonzero(score)]
    return ProteinScores(
        order, score[order], tags[order], by_protein(None)[order], covered[order] / lengths[order]
    )


def break_ties(matches: Matches, proteins: Proteins, scores: ProteinScores) -> Matches:
    """Of a tag's equally good matches, put the one in the better protein first."""
    support = np.zeros(len(proteins))
    support[scores.protein] = scores.score
    keys = -support[proteins.protein_at(matches.start)], -matches.score, matches.query
    return replace(matches.take(np.lexsort(keys)), rank=matches.rank)
