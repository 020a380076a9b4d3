"""The proteins that hold a PSM's peptide, which decide whether it is a decoy."""

from dataclasses import replace

import numpy as np

from dmss.arrays import offsets_from, row_numbers
from dmss.chem.batch import PeptideBatch
from dmss.io.proteins import ProteinLists
from search.candidates.text import ProteinText
from search.database import locate
from search.psms import Kind, Psms


def with_proteins(psms: Psms, text: ProteinText) -> Psms:
    """A decoy peptide that some target holds too, in any surroundings, is that target's.

    A variant whose changed peptide is in the database is none, and is left out.
    """
    proteins = text.proteins
    stretches = PeptideBatch.from_text(proteins.text, psms.start, psms.peptides.lengths)
    changed = np.flatnonzero(psms.kind == Kind.VARIANT)
    both = PeptideBatch.concatenate([stretches, psms.peptides.take(changed)])
    hashes = both.letter_hashes()
    _, first, copy_of = np.unique(hashes, return_index=True, return_inverse=True)
    offsets, positions = locate(both.take(first), text.letters, text.device)

    owners, numbers = row_numbers(offsets), proteins.protein_at(positions)
    in_target = np.bincount(owners[~proteins.is_decoy[numbers]], minlength=len(first)) > 0
    is_kept = proteins.is_decoy[numbers] != in_target[owners]
    # A peptide may repeat within a protein.
    is_kept[1:] &= (owners[1:] != owners[:-1]) | (numbers[1:] != numbers[:-1])
    counts = np.bincount(owners[is_kept], minlength=len(first))
    lists = ProteinLists(proteins.names, numbers[is_kept], offsets_from(counts))

    own, of_changed = np.split(copy_of, [len(psms)])
    psms = replace(psms, proteins=lists.take(own), is_decoy=~in_target[own])
    return psms.take(np.setdiff1d(np.arange(len(psms)), changed[counts[of_changed] > 0]))
