"""From PSMs to peptides and protein groups, each with q-values of their own."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array, offsets_from
from dmss.io.places import FOLD_ISOBARIC, Places
from dmss.io.proteins import Proteins, target_name
from dmss.qvalues import winners
from search.confidence.competition import with_confidence
from search.confidence.groups import parsimonious_groups, picked_q_values
from search.psms import FDR, Kind, Psms


@dataclass(frozen=True, eq=False)
class PeptideTable:
    """Modified peptides (I = L), kind by kind and best first. Each scores as its best PSM."""

    best_psm: Array
    strength: Array  # that PSM's rank among all kinds; higher is likelier
    q_value: Array  # within its kind
    is_accepted: Array
    of_psm: Array  # for each PSM, the row of its peptide here


@dataclass(frozen=True, eq=False)
class ProteinTable:
    """Protein groups, best first. Each scores as the likeliest peptide that no other group has."""

    proteins: Array  # of all groups, end to end, as numbered in `Places`
    protein_offsets: Array
    peptides: Array  # likewise, as rows of the `PeptideTable`
    peptide_offsets: Array
    of_peptide: Array  # for each peptide, the one group that has it; -1 if none or several do
    best_peptide: Array
    q_value: Array
    is_accepted: Array
    sequences: list[str]  # of each group's first protein; "" without a FASTA
    coverage: Array  # 0 to 1; NaN without a FASTA

    @property
    def first_protein(self) -> Array:
        first: Array = self.proteins[self.protein_offsets[:-1]]
        return first


def roll_up_peptides(psms: Psms) -> PeptideTable:
    """A peptide has one row, so that no list counts it twice.

    It is a database peptide if it has an accepted PSM of that kind, and otherwise of the kind of
    its likeliest PSM.
    """
    identity = psms.peptides.identities(merge_isobaric=True) * 2 + (psms.kind == Kind.VARIANT)
    strength, is_settled = _strengths(psms), (psms.kind == Kind.DATABASE) & (psms.q_value <= FDR)
    rows = winners(identity, strength + len(psms) * is_settled, psms.is_decoy)
    order = np.lexsort((-psms.score[rows], psms.kind[rows]))
    of_psm = np.argsort(order)[np.searchsorted(identity[rows], identity)]
    rows = rows[order]
    q = with_confidence(psms.take(rows), Psms.none()).q_value
    return PeptideTable(rows, strength[rows], q, (q <= FDR) & ~psms.is_decoy[rows], of_psm)


def _strengths(psms: Psms) -> Array:
    """Ranks from 0, higher for a lower PEP, the only scale that kinds share. Ties stay ties."""
    keys = np.stack([psms.score, -psms.kind, -np.nan_to_num(psms.pep, nan=1.0)])
    order = np.lexsort(keys)
    ranks = np.zeros(len(psms))
    ranks[order[1:]] = (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0).cumsum()
    return ranks


def roll_up_proteins(
    psms: Psms, peptides: PeptideTable, places: Places, database: Proteins | None
) -> ProteinTable:
    """Peptides of every kind are evidence, but for variants, which may come from a homolog.

    Later stages favour the proteins that are present, and their decoys as much. That leaves the
    picked competition fair: a favoured chance match lifts either of a pair equally often.
    """
    best, strength = peptides.best_psm, peptides.strength
    names = tuple(places.names[places.protein].tolist())
    starts = places.offsets[best]
    ends = np.where(psms.kind[best] == Kind.VARIANT, starts, places.offsets[best + 1])
    proteins_of = [
        names[a:b] if names[a] else () for a, b in zip(starts.tolist(), ends.tolist(), strict=True)
    ]
    groups = parsimonious_groups(proteins_of, strength, peptides.q_value <= FDR)
    leading = np.array([max(sorted(g.unique), key=strength.item) for g in groups], np.int64)
    order = np.lexsort((leading, -strength[leading]))
    groups, leading = [groups[row] for row in order.tolist()], leading[order]
    is_decoy = psms.is_decoy[best[leading]]
    q = picked_q_values(groups, strength[leading], is_decoy, target_name)

    number = {name: row for row, name in enumerate(places.names)}
    entries = places.entries[[number[group.proteins[0]] for group in groups]].tolist()
    sequences = [database.sequence(row) if database and row >= 0 else "" for row in entries]
    letters, of_peptide = psms.peptides.sequences(), np.full(len(best), -1)
    covered = np.empty(len(groups))
    for row, group in enumerate(groups):
        of_peptide[list(group.unique)] = row
        covered[row] = coverage(sequences[row], [letters[best.item(p)] for p in group.peptides])
    return ProteinTable(
        proteins=np.array([number[name] for g in groups for name in g.proteins], np.int64),
        protein_offsets=offsets_from([len(group.proteins) for group in groups]),
        peptides=np.array([row for group in groups for row in sorted(group.peptides)], np.int64),
        peptide_offsets=offsets_from([len(group.peptides) for group in groups]),
        of_peptide=of_peptide,
        best_peptide=leading,
        q_value=q,
        is_accepted=(q <= FDR) & ~is_decoy,
        sequences=sequences,
        coverage=covered,
    )


def coverage(sequence: str, peptides: list[str]) -> float:
    """The share of residues that lie in any occurrence of a peptide, with I = L."""
    if not sequence:
        return np.nan
    sequence, covered = sequence.translate(FOLD_ISOBARIC), bytearray(len(sequence))
    for peptide in set(" ".join(peptides).translate(FOLD_ISOBARIC).split()):
        start = -1
        while (start := sequence.find(peptide, start + 1)) >= 0:
            covered[start : start + len(peptide)] = b"\1" * len(peptide)
    return covered.count(1) / len(sequence)
