"""Peptides proposed for spectra, each with the stretch of the database that it comes from."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array, ranks_in_groups
from dmss.chem.batch import PeptideBatch
from dmss.chem.digestion import protein_ends
from dmss.chem.rules import ModRules
from dmss.columns import Columns
from search.denovo.settings import MAX_CHARGE
from search.matching.matcher import Pairs


@dataclass(frozen=True, eq=False)
class Proposals(Columns):
    """A peptide is as long as its window, which starts at `starts` in the protein text."""

    peptides: PeptideBatch
    rows: Array
    charges: Array
    starts: Array
    quick_scores: Array | None = None  # once they are known

    @classmethod
    def of_windows(
        cls,
        text: Array,
        rules: ModRules,
        rows: Array,
        charges: Array,
        starts: Array,
        lengths: Array,
    ) -> "Proposals":
        """Every modified form of each window."""
        bare = PeptideBatch.from_text(text, starts, lengths)
        forms, parents = rules.expand(bare, protein_ends(text, starts, lengths))
        return cls(forms, rows[parents], charges[parents], starts[parents])

    @property
    def pairs(self) -> Pairs:
        return Pairs(self.peptides, self.rows, self.charges)

    def windows(self, text: Array) -> PeptideBatch:
        return PeptideBatch.from_text(text, self.starts, self.peptides.lengths)

    def distinct(self, preference: Array) -> Array:
        """The rows that remain if a spectrum has each peptide (I = L) once, from the best place."""
        identities = self.peptides.identities(merge_isobaric=True)
        keys = (self.rows * (MAX_CHARGE + 1) + self.charges) * len(self) + identities
        return np.flatnonzero(ranks_in_groups(keys, preference) == 0)
