"""The proteins of each PSM: what they are called, and where the peptide stands in them."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from dmss.arrays import Array, offsets_from, row_numbers, take_rows
from dmss.io.fasta_headers import parse_header
from dmss.io.lines import texts
from dmss.io.proteins import SEPARATOR, ProteinLists, Proteins

FOLD_ISOBARIC = str.maketrans("IJ", "LL")
_FLANKS = texts("" if not code else "-" if code == SEPARATOR else chr(code) for code in range(256))


@dataclass(frozen=True, eq=False)
class Places:
    """P pairs of a PSM and one of its proteins, among M proteins. Without a FASTA, only names."""

    offsets: Array  # (N + 1,) each PSM has at least one pair, if only with the protein ""
    protein: Array  # (P,) below M
    start: Array  # (P,) from 1; NaN if unknown, like the next
    end: Array  # (P,) the last residue
    before: Array  # (P,) str: the flanking residue; "-" at a protein's end, "" if unknown
    after: Array
    names: Array  # (M,) str, like the next three
    descriptions: Array
    genes: Array
    protein_names: Array
    entries: Array  # (M,) rows of the database; -1 for a protein that it lacks

    def take(self, psms: Array) -> "Places":
        pairs, offsets = take_rows(self.offsets, psms)
        names = ("protein", "start", "end", "before", "after")
        return replace(
            self, offsets=offsets, **{name: getattr(self, name)[pairs] for name in names}
        )


def find_places(
    stretches: Array, proteins: ProteinLists, known_starts: Array, database: Proteins | None
) -> Places:
    """Where each of N stretches of letters first stands in each of its proteins, with I = L.

    `known_starts` is (N,): a place in the text of the database that takes precedence, or -1.
    """
    database = database or Proteins.from_sequences([""], [""])
    lists = _compacted(proteins)
    entry_of = dict(zip(database.names[::-1], range(len(database) - 1, -1, -1), strict=True))
    entries = np.array([entry_of.get(name, -1) if name else -1 for name in lists.names], np.int64)
    descriptions = [database.descriptions[row] if row >= 0 else "" for row in entries.tolist()]
    labels = list(map(parse_header, lists.names, descriptions))

    rows, entry = row_numbers(lists.offsets), entries[lists.numbers]
    start = known_starts[rows] - database.offsets[entry]
    start[(entry < 0) | (known_starts[rows] >= database.offsets[entry + 1])] = -1
    sequence = cache(lambda row: database.sequence(row).translate(FOLD_ISOBARIC))
    sought = np.flatnonzero((start < 0) & (entry >= 0))
    start[sought] = [
        sequence(row).find(stretch.translate(FOLD_ISOBARIC))
        for row, stretch in zip(entry[sought].tolist(), stretches[rows[sought]], strict=True)
    ]

    is_known, end = start >= 0, start + np.fromiter(map(len, stretches), np.int64)[rows]
    # Before the first protein comes, by wrapping, the separator that ends the last.
    flanks = np.where(is_known, database.offsets[entry] + [start - 1, end], 0)
    before, after = _FLANKS[database.text.take(flanks, mode="wrap") * is_known]
    return Places(
        offsets=lists.offsets,
        protein=lists.numbers,
        start=np.where(is_known, start + 1, np.nan),
        end=np.where(is_known, end, np.nan),
        before=before,
        after=after,
        names=texts(lists.names),
        descriptions=texts(descriptions),
        genes=texts(label.gene for label in labels),
        protein_names=texts(label.protein_name for label in labels),
        entries=entries,
    )


def _compacted(proteins: ProteinLists) -> ProteinLists:
    """With only the names that occur, each once in a row, and "" for a row without any."""
    is_empty = np.diff(proteins.offsets) == 0
    numbers = np.insert(proteins.numbers, proteins.offsets[:-1][is_empty], -1)
    rows = row_numbers(offsets_from(np.diff(proteins.offsets) + is_empty))
    used, copy_of = np.unique(numbers, return_inverse=True)
    known: dict[str, int] = {}
    names = (proteins.names[number] if number >= 0 else "" for number in used.tolist())
    numbers = np.array([known.setdefault(name, len(known)) for name in names], np.int64)[copy_of]
    kept = np.sort(np.unique(rows * len(known) + numbers, return_index=True)[1])
    offsets = np.searchsorted(rows[kept], np.arange(len(proteins) + 1))
    return ProteinLists(list(known), numbers[kept], offsets)
