"""What a tag search returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from dmss.arrays import Array, offsets_from, take_rows
from dmss.chem.batch import PeptideBatch
from dmss.columns import Columns


class Kind(IntEnum):
    """What a block of an alignment says. The numbers are those of `align.cu`."""

    LETTER = 0  # the tag is right; the database may have another residue, or one more or fewer
    EQUAL_MASS = 1  # the tag is wrong or has a gap, and the database is right
    REWRITTEN = 2  # the same, but the peptide may differ from the database too
    BAD = 3  # nothing explains the block, so the tag's letters stand


@dataclass(frozen=True, eq=False)
class Blocks:
    """The blocks of M alignments, from left to right."""

    offsets: Array  # (M + 1,)
    kinds: Array  # (B,)
    lengths: Array  # (B, 3) residues (or gaps) of the tag, the peptide and the window

    def take(self, rows: Array) -> "Blocks":
        at, offsets = take_rows(self.offsets, rows)
        return Blocks(offsets, self.kinds[at], self.lengths[at])

    @classmethod
    def concatenate(cls, parts: Sequence["Blocks"]) -> "Blocks":
        return cls(
            offsets_from(np.concatenate([np.diff(part.offsets) for part in parts])),
            np.concatenate([part.kinds for part in parts]),
            np.concatenate([part.lengths for part in parts]),
        )


@dataclass(frozen=True, eq=False)
class Matches(Columns):
    """M matches, by query and then by rank."""

    query: Array  # (M,) the tag's row in the searched batch
    rank: Array  # (M,) from 1
    start: Array  # (M,) the window is `proteins.text[start:end]`
    end: Array  # (M,)
    score: Array  # (M,) bits: log2 of the odds that the tag came from this window, not by chance
    e_value: Array  # (M,) about how many matches this good a database of this size has by chance
    tags: PeptideBatch  # X, with the fixed modifications
    peptides: PeptideBatch  # Y, the reconstruction; it keeps a gap that nothing explains
    windows: PeptideBatch  # Z, bare letters
    blocks: Blocks

    @classmethod
    def empty(cls) -> "Matches":
        none, no_peptides = np.empty(0, np.int64), PeptideBatch.from_peptides([])
        blocks = Blocks(offsets_from([]), none, none.reshape(0, 3))
        return cls(*(none,) * 4, *(np.empty(0),) * 2, *(no_peptides,) * 3, blocks)
