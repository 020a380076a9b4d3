"""Protein groups by parsimony, and their q-values by picked competition."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array
from dmss.qvalues import q_values


@dataclass(frozen=True)
class ProteinGroup:
    proteins: tuple[str, ...]  # which the peptides cannot tell apart
    peptides: frozenset[int]
    unique: frozenset[int]  # in no other group; never empty


def parsimonious_groups(
    proteins_of: Sequence[Sequence[str]], scores: Array, is_confident: Array
) -> list[ProteinGroup]:
    """Few groups that together explain every peptide, none of which could be left out.

    Confident peptides are explained first and alone. Otherwise one chance match to an isoform
    would put that isoform in place of the group that the good evidence supports.
    """
    groups = _cover(np.flatnonzero(is_confident).tolist(), proteins_of, scores)
    chosen = {name for group in groups for name in group.proteins}
    weak = np.flatnonzero(~is_confident).tolist()
    unexplained = [peptide for peptide in weak if chosen.isdisjoint(proteins_of[peptide])]
    return groups + _cover(unexplained, proteins_of, scores)


def _cover(
    peptides: Iterable[int], proteins_of: Sequence[Sequence[str]], scores: Array
) -> list[ProteinGroup]:
    peptides_of: dict[str, list[int]] = defaultdict(list)
    for peptide in peptides:
        for name in proteins_of[peptide]:
            peptides_of[name].append(peptide)
    members: dict[frozenset[int], list[str]] = defaultdict(list)
    for name in sorted(peptides_of):
        members[frozenset(peptides_of[name])].append(name)

    chosen = _greedy_cover(list(members), scores)
    # Later choices can make an early one needless: {1,2,3,4} before {1,2,5} and {3,4,6}.
    uses = Counter(peptide for found in chosen for peptide in found)
    needed = []
    for found in reversed(chosen):
        if all(uses[peptide] > 1 for peptide in found):
            uses.subtract(found)
        else:
            needed.append(found)
    return [
        ProteinGroup(tuple(members[found]), found, frozenset(p for p in found if uses[p] == 1))
        for found in reversed(needed)
    ]


def _greedy_cover(sets: list[frozenset[int]], scores: Array) -> list[frozenset[int]]:
    """Take the set that explains most that is new; of equals, the one with the best peptide."""
    heap = [(-len(found), -scores[list(found)].max(), number) for number, found in enumerate(sets)]
    heapq.heapify(heap)
    explained: set[int] = set()
    chosen = []
    while heap:
        promised, best, number = heapq.heappop(heap)
        gain = len(sets[number] - explained)
        if gain == -promised:
            chosen.append(sets[number])
            explained |= sets[number]
        elif gain:
            heapq.heappush(heap, (-gain, best, number))
    return chosen


def picked_q_values(
    groups: Sequence[ProteinGroup], scores: Array, is_decoy: Array, target_of: Callable[[str], str]
) -> Array:
    """Each group competes with those made from its own decoys; a loser gets a q-value of 1.

    True proteins also collect chance matches, and so do their decoys. Counting such a decoy when
    its target is safely identified would overstate the FDR, the more so the larger the study.
    """
    holder_is_decoy: dict[str, bool] = {}
    is_picked = np.zeros(len(groups), bool)
    for row in np.lexsort((is_decoy, scores))[::-1].tolist():
        decoy = bool(is_decoy[row])
        names = [target_of(name) if decoy else name for name in groups[row].proteins]
        if all(holder_is_decoy.get(name, decoy) == decoy for name in names):
            is_picked[row] = True
            holder_is_decoy.update(dict.fromkeys(names, decoy))
    q = np.ones(len(groups))
    q[is_picked] = q_values(scores[is_picked], is_decoy[is_picked])
    return q
