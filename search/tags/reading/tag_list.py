"""All tags of some files. One that cannot be read is set aside with its line."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.peptide import Peptide
from dmss.errors import InputError
from dmss.io.limits import MAX_PEPTIDE_TEXT
from dmss.io.text import excerpt, line_error
from search.tags.reading.formats import Entry, read_entries
from search.tags.reading.notation import parse_tag
from search.tags.rows import unsearchable

logger = logging.getLogger(__name__)

_NOTHING = Peptide("", ())


@dataclass(frozen=True, eq=False)
class TagList:
    """N tags in the order of the files. A faulty tag keeps its place, and so its number."""

    tags: PeptideBatch
    confidences: Array  # one for each residue; NaN where the file gives none
    entries: list[Entry]
    files: list[Path]  # (N,)
    faults: dict[int, str]  # why these tags cannot be searched

    def __len__(self) -> int:
        return len(self.entries)

    def fault_message(self, query: int) -> str:
        return str(line_error(self.files[query], self.entries[query].line, self.faults[query]))


def read_tags(paths: Sequence[Path]) -> TagList:
    """Refuses a file only if none of its tags can be searched."""
    entries: list[Entry] = []
    files: list[Path] = []
    for path in paths:
        entries += read_entries(path)
        if len(entries) == len(files):
            raise InputError(f"{path} holds no tags")
        files += [path] * (len(entries) - len(files))

    peptides, faults = [], {}
    for query, entry in enumerate(entries):
        try:
            peptides.append(_parse(entry))
        except InputError as error:
            peptides.append(_NOTHING)
            faults[query] = error.cause
    tags = PeptideBatch.from_peptides(peptides)
    for query, why in unsearchable(tags).items():
        faults.setdefault(query, f"cannot search the tag {excerpt(entries[query].text)}: {why}")

    found = TagList(tags, _confidences(entries, peptides), entries, files, faults)
    usable = {path for query, path in enumerate(files) if query not in faults}
    for path in paths:
        if path not in usable:
            first = files.index(path)
            is_row = any(mark in entries[first].text for mark in "\t,;")
            hint = ". A table needs a column named tag or peptide" * is_row
            raise InputError(f"no usable tag in {found.fault_message(first)}{hint}")
    return found


def _parse(entry: Entry) -> Peptide:
    if len(entry.text) > MAX_PEPTIDE_TEXT:
        raise InputError(f"the tag is over the limit of {MAX_PEPTIDE_TEXT:,} characters")
    return parse_tag(entry.text, only_gaps=entry.only_gaps) if entry.text else _NOTHING


def _confidences(entries: list[Entry], peptides: list[Peptide]) -> Array:
    values: list[float] = []
    misfits = []
    for entry, peptide in zip(entries, peptides, strict=True):
        given = entry.confidences
        if peptide.n_term and len(given) == len(peptide) + 1:
            given = given[1:]  # some tools score the N-terminal modification too
        fits = len(given) == len(peptide) and all(0 <= value <= 1 for value in given)
        values += given if fits else [np.nan] * len(peptide)
        if given and len(peptide) and not fits:
            misfits.append(entry.line)
    if misfits:
        logger.warning(
            "%d tags are searched without their confidences, which are not one probability for "
            "each residue (first: line %d)",
            len(misfits),
            misfits[0],
        )
    return np.array(values, float)
