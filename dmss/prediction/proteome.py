"""The precursors of a protein database, made on demand so that they are never all in memory."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dmss.arrays import Array, offsets_from, row_sums, take_rows
from dmss.chem.batch import PeptideBatch
from dmss.chem.digestion import Digestion, digest, protein_ends, warn_of_unfit_entries
from dmss.chem.rules import ModRules
from dmss.io.libraries.library import PrecursorList
from dmss.io.proteins import Proteins


@dataclass(frozen=True)
class ProteomeSettings:
    digestion: Digestion
    rules: ModRules
    charges: tuple[int, ...]
    nce: float | None
    precursor_mz_range: tuple[float, float]


class Proteome:
    """Distinct peptides, held as their places in the protein text.

    They are ordered by length, so that the network gets full batches of equal length.
    """

    def __init__(self, proteins: Proteins, settings: ProteomeSettings) -> None:
        self._proteins, self._settings = proteins, settings
        self._names = np.array(proteins.names, object)
        self.left_out = 0  # occurrences of peptides with B, Z or X
        digestion = settings.digestion
        warn_of_unfit_entries(proteins.text, digestion)
        starts, counts, lengths = [], [], []
        for length in range(digestion.min_length, digestion.max_length + 1):
            found = digest(proteins.text, replace(digestion, min_length=length, max_length=length))
            grouped, sizes = _group_equal(proteins.text, found.starts, length)
            starts.append(grouped)
            counts.append(sizes)
            lengths.append(np.full(len(sizes), length, np.int16))
            self.left_out += found.left_out
        self._starts = np.concatenate(starts)  # every occurrence, peptide after peptide
        self._offsets = offsets_from(np.concatenate(counts))
        self._lengths = np.concatenate(lengths)

    def __len__(self) -> int:
        return len(self._lengths)

    def take(self, rows: Array) -> PrecursorList:
        """Every modified form and charge of these peptides that lies in the m/z range."""
        text, settings = self._proteins.text, self._settings
        at, offsets = take_rows(self._offsets, rows)
        starts, lengths = self._starts[at], self._lengths[rows]
        ends = protein_ends(text, starts, np.repeat(lengths, np.diff(offsets)))
        bare = PeptideBatch.from_text(text, starts[offsets[:-1]], lengths)
        forms, parents = settings.rules.expand(bare, row_sums(ends, offsets) > 0)

        form_rows = np.repeat(np.arange(len(forms)), len(settings.charges))
        charges = np.tile(settings.charges, len(forms))
        nce = np.full(len(charges), settings.nce or np.nan)
        precursors = replace(
            PrecursorList.of(forms.take(form_rows), charges, nce),
            proteins=self._protein_lists(starts, offsets)[parents[form_rows]],
            index=rows[parents[form_rows]],
        )
        mz, (low, high) = precursors.mz(), settings.precursor_mz_range
        return precursors.take((mz >= low) & (mz <= high))

    def _protein_lists(self, starts: Array, offsets: Array) -> Array:
        names = self._names[self._proteins.protein_at(starts)].tolist()
        lists = [";".join(dict.fromkeys(names[a:b])) for a, b in pairwise(offsets.tolist())]
        return np.array(lists, object)


def _group_equal(text: Array, starts: Array, length: int) -> tuple[Array, Array]:
    """Window starts in the order of their letters, and how many in a row spell each peptide."""
    if not len(starts):
        return starts, starts
    words = sliding_window_view(text, length)[starts].view(f"S{length}").ravel()
    order = np.argsort(words, kind="stable")
    words = words[order]
    firsts = np.flatnonzero(np.concatenate([[True], words[1:] != words[:-1]]))
    return starts[order], np.diff(firsts, append=len(starts))
