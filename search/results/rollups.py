"""From PSMs to peptides and protein groups, each with q-values of their own."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array
from dmss.io.proteins import Proteins, target_name
from dmss.qvalues import q_values, winners
from search.confidence.groups import ProteinGroup, parsimonious_groups, picked_q_values
from search.results.psms import Psms

FDR = 0.01  # what "accepted" means in summaries; the tables hold every q-value

_FOLD = str.maketrans("IJ", "LL")


@dataclass(frozen=True, eq=False)
class PeptideTable:
    """Modified peptides (I = L), best first. A peptide scores as its best PSM."""

    best: Psms
    best_row: Array  # in the PSM table
    q_value: Array  # within its kind
    accepted_psms: Array
    of_psm: Array  # for each PSM, the row of its peptide here

    def accepted(self) -> Array:
        mask: Array = (self.q_value <= FDR) & ~self.best.is_decoy
        return mask


@dataclass(frozen=True, eq=False)
class ProteinTable:
    """Protein groups, best first. A group scores as the best peptide that no other group has."""

    groups: list[ProteinGroup]  # their peptides are rows of the `PeptideTable`
    score: Array
    q_value: Array
    is_decoy: Array
    accepted_psms: Array
    descriptions: list[str]  # of each group's first protein, like the next
    sequences: list[str]  # "" without a FASTA
    coverage: Array  # 0 to 1; NaN without a FASTA

    def accepted(self) -> Array:
        mask: Array = (self.q_value <= FDR) & ~self.is_decoy
        return mask


def roll_up_peptides(psms: Psms) -> PeptideTable:
    identity = psms.peptides.identities(merge_isobaric=True) * 2 + psms.is_variant
    rows = winners(identity, psms.score, psms.is_decoy)
    by_score = np.argsort(-psms.score[rows], kind="stable")
    of_psm = np.argsort(by_score)[np.searchsorted(identity[rows], identity)]
    rows = rows[by_score]
    best = psms.take(rows)
    return PeptideTable(
        best=best,
        best_row=rows,
        q_value=q_values(best.score, best.is_decoy, best.is_variant),
        accepted_psms=np.bincount(of_psm[psms.q_value <= FDR], minlength=len(rows)),
        of_psm=of_psm,
    )


def roll_up_proteins(peptides: PeptideTable, database: Proteins | None) -> ProteinTable:
    """Variants are no evidence here: their scores are on another scale, and less sure."""
    best = peptides.best
    proteins_of = [
        [] if is_variant else names
        for names, is_variant in zip(best.proteins.lists(), best.is_variant, strict=True)
    ]
    groups = parsimonious_groups(proteins_of, best.score, peptides.q_value <= FDR)
    groups.sort(key=lambda group: min(group.unique))  # Peptides are numbered best first.
    leading = np.array([min(group.unique) for group in groups], np.int64)
    score, is_decoy = best.score[leading], best.is_decoy[leading]

    descriptions, sequences = _look_up([group.proteins[0] for group in groups], database)
    letters = best.peptides.sequences()
    return ProteinTable(
        groups=groups,
        score=score,
        q_value=picked_q_values(groups, score, is_decoy, target_name),
        is_decoy=is_decoy,
        accepted_psms=np.array([peptides.accepted_psms[list(g.peptides)].sum() for g in groups]),
        descriptions=descriptions,
        sequences=sequences,
        coverage=np.array(
            [
                coverage(sequence, [letters[peptide] for peptide in group.peptides])
                for sequence, group in zip(sequences, groups, strict=True)
            ]
        ),
    )


def coverage(sequence: str, peptides: list[str]) -> float:
    """The share of residues that lie in any occurrence of a peptide, with I = L."""
    if not sequence:
        return np.nan
    sequence, covered = sequence.translate(_FOLD), np.zeros(len(sequence), bool)
    for peptide in {peptide.translate(_FOLD) for peptide in peptides}:
        start = -1
        while (start := sequence.find(peptide, start + 1)) >= 0:
            covered[start : start + len(peptide)] = True
    return float(covered.mean())


def _look_up(names: list[str], database: Proteins | None) -> tuple[list[str], list[str]]:
    if database is None:
        return [""] * len(names), [""] * len(names)
    number = {name: row for row, name in reversed(list(enumerate(database.names)))}
    rows = [number.get(name) for name in names]
    return (
        ["" if row is None else database.descriptions[row] for row in rows],
        ["" if row is None else database.sequence(row) for row in rows],
    )
