"""The proteins to search, from plain or compressed FASTA, and where peptides stand in them."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.io.fasta import read_fasta
from dmss.io.proteins import Proteins
from search.c3.side_file import is_compressed, read_compressed
from search.native.routines import find_peptides


class Occurrences(NamedTuple):
    """Peptide i starts at `positions[offsets[i]:offsets[i + 1]]` of the text, ascending."""

    offsets: Array
    positions: Array


def load_database(paths: Iterable[Path]) -> Proteins:
    """A compressed file gives back its original proteins whole.

    So names, positions and protein ends are the real ones, and no match can run from one protein
    into another where their paths were joined.
    """
    paths = [Path(path) for path in paths]
    compressed = {path for path in paths if is_compressed(path)}
    if not compressed:
        return read_fasta(paths)
    return merge([read_compressed(p)[1] if p in compressed else read_fasta([p]) for p in paths])


def merge(databases: Sequence[Proteins]) -> Proteins:
    """One database, without the entries whose name and sequence both came earlier."""
    if len(databases) == 1:
        return databases[0]
    entries: dict[tuple[str, str], str] = {}
    for proteins in databases:
        for row, name in enumerate(proteins.names):
            entries.setdefault((name, proteins.sequence(row)), proteins.descriptions[row])
    names, sequences = zip(*entries, strict=True)
    return Proteins.from_sequences(names, sequences, list(entries.values()))


def locate(peptides: PeptideBatch, text: Array) -> Occurrences:
    """Every place of every peptide in a protein text, with I = L = J and whatever its ends."""
    arrays = (np.ascontiguousarray(array) for array in (text, peptides.letters, peptides.offsets))
    peptide, positions = find_peptides(*arrays)
    order = np.argsort(peptide, kind="stable")
    offsets = np.searchsorted(peptide[order], np.arange(len(peptides) + 1))
    return Occurrences(offsets, positions[order])
