"""Many peptides as flat arrays."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from dmss.arrays import Array, mix_bits, offsets_from, positions, row_spans, row_sums, take_ranges
from dmss.chem.masses import ISOBARIC_CODE, MASS_BY_CODE, WATER
from dmss.chem.modifications import Modification
from dmss.chem.peptide import Peptide
from dmss.errors import InputError

ModTable: TypeAlias = tuple[Modification | None, ...]  # entry 0 is None
MAX_MODIFICATIONS = 2**16 - 1  # distinct ones in a batch


def _table(numbers: dict[Modification | None, int]) -> ModTable:
    if len(numbers) > MAX_MODIFICATIONS:
        raise InputError(f"more than {MAX_MODIFICATIONS:,} different modifications or mass gaps")
    return tuple(numbers)


@dataclass(frozen=True, eq=False)
class PeptideBatch:
    """N peptides of R residues in all. Modifications are numbers into `table`."""

    letters: Array  # (R,) uint8, ASCII
    mods: Array  # (R,) uint16
    offsets: Array  # (N + 1,) int64
    n_term: Array  # (N,) uint16
    c_term: Array  # (N,) uint16
    table: ModTable

    @classmethod
    def from_peptides(cls, peptides: Iterable[Peptide]) -> "PeptideBatch":
        peptides = list(peptides)
        numbers: dict[Modification | None, int] = {None: 0}

        def number(mods: Iterable[Modification | None]) -> Array:
            found = [numbers.setdefault(mod, len(numbers)) if mod else 0 for mod in mods]
            return np.array(found, np.int64).astype(np.uint16)

        letters = "".join(peptide.sequence for peptide in peptides).encode("ascii")
        return cls(
            np.frombuffer(letters, np.uint8).copy(),
            number(mod for peptide in peptides for mod in peptide.mods),
            offsets_from([len(peptide) for peptide in peptides]),
            number(peptide.n_term for peptide in peptides),
            number(peptide.c_term for peptide in peptides),
            _table(numbers),
        )

    @classmethod
    def unmodified(cls, letters: Array, offsets: Array) -> "PeptideBatch":
        n_term, c_term = np.zeros((2, len(offsets) - 1), np.uint16)
        return cls(letters, np.zeros(len(letters), np.uint16), offsets, n_term, c_term, (None,))

    @classmethod
    def from_text(cls, text: Array, starts: Array, lengths: Array) -> "PeptideBatch":
        """Unmodified windows of a protein text."""
        return cls.unmodified(take_ranges(text, starts, lengths), offsets_from(lengths))

    @classmethod
    def concatenate(cls, batches: Sequence["PeptideBatch"]) -> "PeptideBatch":
        batches = batches or [cls.from_peptides([])]
        numbers: dict[Modification | None, int] = {None: 0}
        renumbered = [
            (np.array([numbers.setdefault(mod, len(numbers)) for mod in batch.table]), batch)
            for batch in batches
        ]
        mods, n_term, c_term = (
            np.concatenate([new.astype(np.uint16)[getattr(b, name)] for new, b in renumbered])
            for name in ("mods", "n_term", "c_term")
        )
        letters = np.concatenate([batch.letters for batch in batches])
        offsets = offsets_from(np.concatenate([batch.lengths for batch in batches]))
        return cls(letters, mods, offsets, n_term, c_term, _table(numbers))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, row: int) -> Peptide:
        row = range(len(self))[row]
        span = slice(self.offsets[row], self.offsets[row + 1])
        return Peptide(
            self.letters[span].tobytes().decode("ascii"),
            tuple(self.table[number] for number in self.mods[span].tolist()),
            self.table[self.n_term[row]],
            self.table[self.c_term[row]],
        )

    @property
    def lengths(self) -> Array:
        return np.diff(self.offsets)

    def take(self, rows: Array) -> "PeptideBatch":
        """Select by row numbers or by a mask."""
        starts, lengths = row_spans(self.offsets, rows)
        letters, mods = (take_ranges(each, starts, lengths) for each in (self.letters, self.mods))
        ends = self.n_term[rows], self.c_term[rows]
        return PeptideBatch(letters, mods, offsets_from(lengths), *ends, self.table)

    def residue_masses(self) -> Array:
        """(R,) float64. Terminal modifications count with the first and the last residue."""
        shifts = np.array([mod.mass if mod else 0.0 for mod in self.table])
        masses: Array = MASS_BY_CODE[self.letters] + shifts[self.mods]
        filled = self.lengths > 0
        masses[self.offsets[:-1][filled]] += shifts[self.n_term[filled]]
        masses[self.offsets[1:][filled] - 1] += shifts[self.c_term[filled]]
        return masses

    def masses(self) -> Array:
        """(N,) neutral monoisotopic masses."""
        return row_sums(self.residue_masses(), self.offsets) + WATER

    def has_unknown_residue(self) -> Array:
        """(N,) bool: a B, Z or X that no mass shift gives a mass."""
        return row_sums((MASS_BY_CODE[self.letters] == 0) & (self.mods == 0), self.offsets) > 0

    def sequences(self) -> list[str]:
        """Bare letters."""
        text, bounds = self.letters.tobytes().decode("ascii"), self.offsets.tolist()
        return [text[start:end] for start, end in pairwise(bounds)]

    def proforma(self) -> list[str]:
        return self.spell(Modification.proforma, "-")

    def spell(self, write: Callable[[Modification], str], hyphen: str) -> list[str]:
        """Write each modification with `write`; `hyphen` joins a terminal one to the sequence."""
        words = [""] * len(self.table)
        for number in np.unique(np.concatenate([self.mods, self.n_term, self.c_term])).tolist():
            words[number] = write(mod) if (mod := self.table[number]) else ""
        pieces = np.array([chr(code) for code in range(256)], object)[self.letters]
        modified = np.flatnonzero(self.mods)
        pieces[modified] += np.array(words, object)[self.mods[modified]]
        heads = np.array([word and word + hyphen for word in words], object)[self.n_term]
        tails = np.array([word and hyphen + word for word in words], object)[self.c_term]
        residues, bounds = pieces.tolist(), self.offsets.tolist()
        return [
            head + "".join(residues[start:end]) + tail
            for head, start, end, tail in zip(heads, bounds, bounds[1:], tails, strict=False)
        ]

    def hashes(self, *, merge_isobaric: bool = False) -> Array:
        """(N,) uint64. Unlike `identities`, they are comparable between batches."""
        masses = np.array([mod.mass if mod else 0.0 for mod in self.table])
        mods = mix_bits(masses.view(np.uint64)) << 16
        letters = ISOBARIC_CODE[self.letters] if merge_isobaric else self.letters
        places = positions(self.offsets).view(np.uint64) << 8
        residues = mix_bits(mods[self.mods] + places + letters).view(np.int64)
        termini = 3 * mods[self.n_term] + 5 * mods[self.c_term]
        hashes: Array = row_sums(residues, self.offsets).view(np.uint64) + termini
        return hashes

    def letter_hashes(self) -> Array:
        """`hashes` of the bare letters, with I = L."""
        return PeptideBatch.unmodified(self.letters, self.offsets).hashes(merge_isobaric=True)

    def identities(self, *, merge_isobaric: bool = False) -> Array:
        """(N,) numbers that are equal exactly where the peptides are; optionally with I = L."""
        letters = ISOBARIC_CODE[self.letters] if merge_isobaric else self.letters
        firsts: dict[Modification | None, int] = {}
        canonical = np.array([firsts.setdefault(m, i) for i, m in enumerate(self.table)], np.uint16)
        identities = np.empty(len(self), np.int64)
        count, lengths = 0, self.lengths
        for length in np.unique(lengths):
            rows = np.flatnonzero(lengths == length)
            at = self.offsets[rows, None] + np.arange(length)
            mods = np.column_stack([self.mods[at], self.n_term[rows], self.c_term[rows]])
            keys = np.column_stack([letters[at], canonical[mods].view(np.uint8)])
            distinct, inverse = np.unique(keys.view(f"V{keys.shape[1]}"), return_inverse=True)
            identities[rows] = count + inverse.ravel()
            count += len(distinct)
        return identities
