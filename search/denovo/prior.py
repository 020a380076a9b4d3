"""How usual a residue is among its neighbours in proteins at large.

Triples are far too short to remember any protein, so no organism's peptides are favoured.
"""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from search.denovo.alphabet import LETTER_NUMBER
from search.kernels.denovo.declarations import LETTERS

UNKNOWN = LETTERS - 1  # any other letter, and what lies beyond the ends of a peptide
PSEUDOCOUNTS = 200  # pull the table of a rare context toward the plain frequencies


@dataclass(frozen=True, eq=False)
class ResiduePrior:
    singles: Array  # (LETTERS,) log frequencies, with I counted as L
    triples: Array  # (LETTERS,) * 3: the log probability of the third letter after the first two
    isoleucine: Array  # (LETTERS, LETTERS): the log odds of I against L between two letters

    @classmethod
    def count(cls, text: Array) -> "ResiduePrior":
        """From ASCII codes, in which anything but an amino acid separates sequences."""
        numbers = LETTER_NUMBER[text].astype(np.int32)
        keys = (numbers[:-2] * LETTERS + numbers[1:-1]) * LETTERS + numbers[2:]

        def counted(chosen: Array) -> Array:
            return np.bincount(chosen, minlength=LETTERS**3).reshape((LETTERS,) * 3)

        counts = counted(keys)
        counts[:, :, UNKNOWN] = 0
        singles = (counts.sum((0, 1)) + 1) / (counts.sum() + LETTERS)
        counts[UNKNOWN] = counts.sum(0)
        counts[:, UNKNOWN] = counts.sum((0, 1))
        smoothed = counts + PSEUDOCOUNTS * singles
        as_i, as_l = (counted(keys[text[1:-1] == ord(letter)]).sum(1) for letter in "IL")
        share = (as_i.sum() + 1) / (as_i.sum() + as_l.sum() + 2)
        odds = (as_i + PSEUDOCOUNTS * share) / (as_l + PSEUDOCOUNTS * (1 - share))
        triples = smoothed / smoothed.sum(2, keepdims=True)
        return cls(*(np.log(table).astype(np.float32) for table in (singles, triples, odds)))

    def isoleucine_odds(self, peptides: PeptideBatch) -> Array:
        """(R,) the log odds of I, were this residue I or L."""
        numbers = LETTER_NUMBER[peptides.letters]
        before, after = np.roll(numbers, 1), np.roll(numbers, -1)
        before[peptides.offsets[:-1]] = after[peptides.offsets[1:] - 1] = UNKNOWN
        odds: Array = self.isoleucine[before, after]
        return odds
