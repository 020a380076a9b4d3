"""How much likelier a peptide is to come from a window of the database than from nowhere."""

from dataclasses import replace

import numpy as np

from dmss.arrays import Array, ranges, row_sums
from dmss.chem.digestion import Enzyme, protein_ends
from dmss.chem.masses import AMINO_ACIDS, ISOBARIC_CODE
from search.candidates.proposals import Proposals
from search.tags.blosum import FREQUENCY
from search.tags.costs import CostModel

STANDARD_CODES = np.frombuffer(AMINO_ACIDS.encode(), np.uint8)
_I, _L = b"IL"
_UNKNOWN_ODDS = -8.0  # nats, for a change from or to a rare letter


class Homology:
    """SPIDER's mutation model, as log odds in nats."""

    def __init__(self, text: Array, costs: CostModel, enzyme: Enzyme) -> None:
        self.text, self._enzyme = text, enzyme
        self._off_site = costs.spider.off_site * np.log(2)
        count = len(STANDARD_CODES)
        likely = 2.0 ** -costs.mutation_bits[:count, :count]  # Pr(peptide's | database's)
        chance = FREQUENCY.copy()
        isobaric = np.isin(STANDARD_CODES, (_I, _L))
        # What a residue of the mass of I and L most likely is, over each database letter.
        self._leucine = np.full(256, _L, np.uint8)
        self._leucine[STANDARD_CODES] = STANDARD_CODES[isobaric][likely[isobaric].argmax(axis=0)]
        likely[isobaric], chance[isobaric] = likely[isobaric].sum(axis=0), chance[isobaric].sum()
        self.letter_odds = np.where(np.eye(256, dtype=bool), 0.0, _UNKNOWN_ODDS)
        self.letter_odds[np.ix_(STANDARD_CODES, STANDARD_CODES)] = np.log(likely / chance[:, None])

    def log_odds(self, proposals: Proposals) -> Array:
        peptides = proposals.peptides
        letters = row_sums(
            self.letter_odds[peptides.letters, self._under(proposals)], peptides.offsets
        )
        odds: Array = letters - self._off_site * self.ends_off_site(proposals)
        return odds

    def substitutions(self, proposals: Proposals) -> Array:
        """(N,) how many residues differ from the window, with I = L."""
        differs = ISOBARIC_CODE[proposals.peptides.letters] != ISOBARIC_CODE[self._under(proposals)]
        return row_sums(differs, proposals.peptides.offsets)

    def ends_off_site(self, proposals: Proposals) -> Array:
        """(N,) 0, 1 or 2: the ends that neither the enzyme nor an end of the protein explains."""
        peptides, starts = proposals.peptides, proposals.starts
        before, after = (
            self.text.take(at, mode="clip") for at in (starts - 1, starts + peptides.lengths)
        )
        first = peptides.letters[peptides.offsets[:-1]]
        last = peptides.letters[peptides.offsets[1:] - 1]
        # Trypsin does cut before proline at times, so such an end is no sign of a wrong hit.
        cuts = replace(self._enzyme, blocked_by="").cuts
        explained = np.column_stack([cuts(before, first), cuts(last, after)])
        explained |= protein_ends(self.text, starts, peptides.lengths)
        count: Array = (~explained).sum(axis=1) * self._enzyme.specific
        return count

    def settle_leucines(self, proposals: Proposals) -> Proposals:
        """No mass tells I from L, so the database decides."""
        peptides = proposals.peptides
        isobaric = ISOBARIC_CODE[peptides.letters] == _L
        letters = np.where(isobaric, self._leucine[self._under(proposals)], peptides.letters)
        return replace(proposals, peptides=replace(peptides, letters=letters))

    def _under(self, proposals: Proposals) -> Array:
        letters: Array = self.text[ranges(proposals.starts, proposals.peptides.lengths)]
        return letters
