"""Protein names for a table of hits against a compressed database, whatever engine wrote it.

Engines differ in which columns name proteins, so none is looked for: any cell that names a
compressed entry is rewritten.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import compress

import numpy as np

from dmss.arrays import offsets_from, row_numbers
from dmss.chem.batch import PeptideBatch
from dmss.chem.digestion import protein_ends
from dmss.io.decoy_names import is_decoy_name
from dmss.io.proteins import Proteins
from search.c3.compression import ENTRY_NAME
from search.database import locate

ADDED_COLUMNS = ("original_proteins", "original_positions", "original_termini")

_INNERMOST_BRACKETS = re.compile(r"\[[^\[\]]*\]|\([^()]*\)|\{[^{}]*\}|<[^<>]*>")
_TERMINUS_MARKS = re.compile(r"(?:^|(?<=\.))n(?=[\[(])|c(?=\[[^\]]*\](?:\.|$))|^NH2-|-COOH$")
_FLANKED = re.compile(r"[A-Z_*-]?\.(.+)\.[A-Z_*-]?")
_NAME = re.compile(r"(?:[^\s;,(]|\([^()]*\))+")  # with any suffix like (pre=K,post=A)


class Outcome(Enum):
    RESTORED = "restored"
    ELSEWHERE = "name only decoys or proteins from another file, and are unchanged"
    MISSING = "have a peptide that is in no original protein, and are unchanged"


@dataclass(frozen=True)
class Place:
    protein: str
    span: str  # "12-20", counted from 1
    terminus: str  # "N", "C", "NC" or "-"


def bare_letters(peptide: str) -> str:
    """The residues alone. Modifications need not be known, so any notation will do."""
    text, removed = _TERMINUS_MARKS.sub("", peptide), 1
    while removed:
        text, removed = _INNERMOST_BRACKETS.subn("", text)
    text = re.sub(r"[+-]?\d+(?:\.\d+)?", "", text)
    flanked = _FLANKED.fullmatch(text)
    return re.sub(r"[^A-Za-z]", "", flanked[1] if flanked else text).upper()


def find_places(peptides: Collection[str], proteins: Proteins) -> dict[str, list[Place]]:
    distinct = list(dict.fromkeys(peptides))
    letters = np.frombuffer("".join(distinct).encode(), np.uint8)
    batch = PeptideBatch.unmodified(letters, offsets_from([len(each) for each in distinct]))
    offsets, positions = locate(batch, proteins.text)
    rows, owners = row_numbers(offsets), proteins.protein_at(positions)
    starts, lengths = positions - proteins.offsets[owners], batch.lengths[rows]
    ends = protein_ends(proteins.text, positions, lengths)
    places: dict[str, list[Place]] = {peptide: [] for peptide in distinct}
    for row, owner, start, length, (is_first, is_last) in zip(
        *(column.tolist() for column in (rows, owners, starts, lengths, ends)), strict=True
    ):
        terminus = "N" * is_first + "C" * is_last or "-"
        place = Place(proteins.names[owner], f"{start + 1}-{start + length}", terminus)
        places[distinct[row]].append(place)
    return places


class Restorer:
    """Rewrites rows, and counts what became of them."""

    def __init__(self, entry_names: Collection[str], proteins: Proteins) -> None:
        self._entries, self._proteins = set(entry_names), proteins
        self._decoys = set(compress(proteins.names, proteins.is_decoy))
        self._stems = {_stem(name) for name in entry_names}
        self.outcomes: Counter[Outcome] = Counter()

    def foreign_entry(self, row: Sequence[str]) -> str | None:
        """A name in the row that belongs to some other compressed database."""
        names = ENTRY_NAME.findall("\t".join(row))
        return next((name for name in names if _stem(name) not in self._stems), None)

    def restore(self, rows: Sequence[list[str]], column: int) -> Iterator[list[str]]:
        """Each row with its names put back, followed by the `ADDED_COLUMNS`."""
        for row, places in zip(rows, self._places(rows, column), strict=True):
            names = [place.protein for place in places]
            cells = [";".join(self._replace(cell, names)) or cell for cell in row]
            spans, termini = [p.span for p in places], [p.terminus for p in places]
            yield [*cells, *map(";".join, (names, spans, termini))]

    def restore_pin(self, rows: Sequence[list[str]], column: int) -> Iterator[list[str]]:
        """In a Percolator file, the proteins are all the cells after the peptide."""
        for row, places in zip(rows, self._places(rows, column), strict=True):
            old = row[column + 1 :]
            new = self._replace(";".join(old), [place.protein for place in places])
            yield [*row[: column + 1], *(new or old)]

    def _places(self, rows: Sequence[list[str]], column: int) -> Iterator[list[Place]]:
        peptides = [bare_letters(row[column]) for row in rows]
        places = find_places(peptides, self._proteins)
        for row, peptide in zip(rows, peptides, strict=True):
            named = [name for cell in row if "c3_" in cell for name in _NAME.findall(cell)]
            entries = [name for name in named if self._is_entry(name)]
            # A hit must stay a target or a decoy, even if its peptide is also the other.
            kinds = {is_decoy_name(name) for name in entries} if named else {False, True}
            found = [place for place in places[peptide] if (place.protein in self._decoys) in kinds]
            if peptide:
                outcome = Outcome.MISSING if entries else Outcome.ELSEWHERE
                self.outcomes[Outcome.RESTORED if found else outcome] += 1
            yield found

    def _is_entry(self, name: str) -> bool:
        return name.partition("(")[0] in self._entries

    def _replace(self, cell: str, proteins: list[str]) -> list[str]:
        """The names that a cell should hold; none if it is to stay as it is."""
        names = _NAME.findall(cell) if proteins and "c3_" in cell else []
        if not any(map(self._is_entry, names)):
            return []
        others = [name for name in names if not ENTRY_NAME.search(name)]
        return list(dict.fromkeys(proteins + others))


def _stem(entry_name: str) -> str:
    return entry_name.removeprefix("rev_").rpartition("_")[0]
