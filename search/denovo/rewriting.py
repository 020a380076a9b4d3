"""Neighbours of a sequence: the same mass, with its weakest stretch written differently.

Two doubtful stretches multiply each other's variants, so a list of the k best can lack the truth
and yet hold a sequence one edit away from it.
"""

from itertools import product

import numpy as np

from dmss.arrays import (
    Array,
    offsets_from,
    positions,
    ranges,
    ranks_in_groups,
    row_numbers,
    row_sums,
)
from dmss.chem.batch import PeptideBatch
from dmss.chem.tolerance import Tolerance
from search.denovo.alphabet import Alphabet
from search.denovo.settings import MAX_LENGTH
from search.matching.matcher import Pairs

LONGEST_PIECE = 3  # residues
STRETCHES = {1: 3, 2: 4, 3: 2}  # by length, how many of the weakest are rewritten
MOVED = 3  # the weakest stretches of each length that are also tried at the N terminus
MOST_PIECES = 60  # for one stretch; at a wide tolerance, those nearest in mass


class Rewriter:
    def __init__(self, alphabet: Alphabet, tolerance: Tolerance) -> None:
        self._alphabet, self._width = alphabet, tolerance.width(800.0)
        inner = range(alphabet.inner_end)
        pieces = [p for size in range(1, LONGEST_PIECE + 1) for p in product(inner, repeat=size)]
        lengths = np.array([len(piece) for piece in pieces])
        spelled = alphabet.spell(np.array([token for piece in pieces for token in piece]), lengths)
        masses = row_sums(spelled.residue_masses(), spelled.offsets)
        order = np.argsort(masses.round(6), kind="stable")
        self._pieces, self._masses = spelled.take(order), masses[order].round(6)

    def neighbours(self, seeds: Pairs, doubts: Array) -> Pairs:
        """`doubts` (R,) are highest where the seeds are weakest."""
        # Joining gives the seeds the pieces' numbers for modifications.
        peptides = PeptideBatch.concatenate([self._pieces.take(np.arange(0)), seeds.peptides])
        edits = [
            self._replacements(peptides, doubts, size, most) for size, most in STRETCHES.items()
        ]
        edits += [_moves(peptides, doubts, size) for size in range(1, LONGEST_PIECE + 1)]
        owners, starts, lengths = map(np.concatenate, zip(*edits, strict=True))
        at = ranges(starts.ravel(), lengths.ravel())
        written = PeptideBatch(
            np.append(peptides.letters, self._pieces.letters)[at],
            np.append(peptides.mods, self._pieces.mods)[at],
            offsets_from(lengths.sum(1)),
            peptides.n_term[owners],
            peptides.c_term[owners],
            peptides.table,
        )
        allowed = (
            (written.lengths >= 2)
            & (written.lengths <= MAX_LENGTH)
            & self._alphabet.allows(written)
        )
        return Pairs(written, seeds.rows[owners], seeds.charges[owners]).take(allowed)

    def _replacements(
        self, peptides: PeptideBatch, doubts: Array, size: int, most: int
    ) -> tuple[Array, Array, Array]:
        """PEQK -> PEAGK. An edit joins runs of the seeds' residues, or after them the pieces'."""
        at = _weakest(peptides, doubts, size, most)
        masses = peptides.residue_masses()[at[:, None] + np.arange(size)].sum(1)
        first, centre, end = np.searchsorted(
            self._masses, masses + self._width * np.array([[-1], [0], [1]])
        )
        first = np.maximum(first, np.minimum(centre - MOST_PIECES // 2, end - MOST_PIECES))
        counts = np.minimum(end - first, MOST_PIECES)
        pieces, at = ranges(first, counts), np.repeat(at, counts)
        piece = len(peptides.letters) + self._pieces.offsets[pieces], self._pieces.lengths[pieces]
        owners = row_numbers(peptides.offsets)[at]
        start, end = peptides.offsets[owners], peptides.offsets[owners + 1]
        return _edits(owners, (start, at - start), piece, (at + size, end - at - size))


def _moves(peptides: PeptideBatch, doubts: Array, size: int) -> tuple[Array, Array, Array]:
    """PGFLTK -> LTPGFK. Internal ions that start at a proline pass for b ions, and shift a run."""
    at = _weakest(peptides, doubts, size, MOVED)
    owners = row_numbers(peptides.offsets)[at]
    start, end = peptides.offsets[owners], peptides.offsets[owners + 1]
    return _edits(
        owners, (at, np.full(len(at), size)), (start, at - start), (at + size, end - at - size)
    )


def _edits(owners: Array, *runs: tuple[Array, Array]) -> tuple[Array, Array, Array]:
    starts, lengths = zip(*runs, strict=True)
    return owners, np.column_stack(starts), np.column_stack(lengths)


def _weakest(peptides: PeptideBatch, doubts: Array, size: int, most: int) -> Array:
    """The first residues of each peptide's `most` weakest stretches of `size`."""
    owners = row_numbers(peptides.offsets)
    at = np.flatnonzero(positions(peptides.offsets) + size <= peptides.lengths[owners])
    summed = doubts[at[:, None] + np.arange(size)].sum(1)
    weakest: Array = at[ranks_in_groups(owners[at], summed) < most]
    return weakest


def distinct(pairs: Pairs, known: int = 0) -> Pairs:
    """Those after the first `known` that repeat no earlier pair."""
    _, firsts = np.unique(_fingerprints(pairs), return_index=True)
    return pairs.take(np.sort(firsts[firsts >= known]))


def _fingerprints(pairs: Pairs) -> Array:
    """(N,) equal for equal pairs, and else all but surely different."""
    peptides = pairs.peptides
    residues = (
        positions(peptides.offsets) << 32 | peptides.mods.astype(np.int64) << 8
    ) + peptides.letters
    ends = peptides.n_term.astype(np.int64) << 16 | peptides.c_term
    sums = row_sums(_mixed(residues), peptides.offsets)
    return _mixed(sums + _mixed((pairs.rows << 3 | pairs.charges) << 32 | ends))


def _mixed(values: Array) -> Array:
    bits = values.astype(np.uint64)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # those of SplitMix64
        bits = (bits ^ bits >> 31) * np.uint64(factor)
    mixed: Array = (bits ^ bits >> 31).view(np.int64)
    return mixed
