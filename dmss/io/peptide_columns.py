"""Where the tables of other tools keep their peptides, and what else they say of modifications."""

import logging
import re
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from itertools import islice
from pathlib import Path

from dmss.chem.modifications import BY_NAME
from dmss.chem.notation import parse_peptide
from dmss.errors import InputError
from dmss.io.limits import MAX_PEPTIDE_TEXT
from dmss.io.modification_columns import listed_sites, with_sites
from dmss.io.tables import Table
from dmss.io.text import excerpt

logger = logging.getLogger(__name__)

_PLAIN = (
    "peptide", "sequence", "peptide_sequence", "stripped_sequence", "peptides", "seq",
    "plain_peptide", "stripped_peptide", "annotated_sequence", "base_sequence",
)  # fmt: skip
_MODIFIED = (
    "modified_peptide", "modified_sequence", "modified_peptide_sequence", "proforma", "peptidoform",
    "peptide_modified_sequence", "FullUniModPeptideName", "EG.ModifiedSequence",
    "EG.ModifiedPeptide", "full_sequence",
)  # fmt: skip
PEPTIDE_COLUMNS = _PLAIN + _MODIFIED
_LISTS = (
    "assigned_modifications", "modification_info", "modifications", "mods", "modification", "mod",
    "variable_modifications", "variable_mods", "fixed_modifications", "fixed_mods", "ptms", "ptm",
)  # fmt: skip
_POSITIONS = ("mod_sites", "mod_positions", "modification_sites", "modification_positions")

_SAYS_NOTHING = {
    "", "-", "0", "0.0", "-1", "[]", "na", "n/a", "nan", "null", "none", "no", "false",
    "unmodified", "light", "l",
}  # fmt: skip
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_OF_MODIFICATIONS = re.compile(r"(?:var|uni|fix)?mod(?:s|sites?|if\w*)?|ptms?|silac|labell?ing")
_OF_SOMETHING_ELSE = re.compile(r"ids?|scores?|prob\w*|diffs|sequences")
_ROWS_CHECKED = 2000  # filled cells of a suspect column, in each part of a table

_warned: set[tuple[Path, str]] = set()  # a table comes in many parts


def peptide_texts(table: Table) -> list[str]:
    """Each row's peptide, with the modifications of any column that lists them.

    The modified column counts where it is filled: some tools leave it empty for a bare peptide.
    """
    plain = table.texts(*PEPTIDE_COLUMNS)
    modified = table.texts(*_MODIFIED) if table.has(*_MODIFIED) else plain
    texts = [first or second for first, second in zip(modified, plain, strict=True)]
    return with_listed_modifications(table, texts, {table.find(*_MODIFIED)})


def with_listed_modifications(
    table: Table, peptides: Sequence[str], used: Collection[int | None] = ()
) -> list[str]:
    """Add what the table's lists of modifications say, and warn of what cannot be read.

    `used` are the positions of columns that the peptides came from.
    """
    peptides, read = list(peptides), set(used)
    lists = list(dict.fromkeys(table.find(name) for name in _LISTS if table.has(name)))
    positions = table.find(*_POSITIONS) if len(lists) == 1 else None
    left_out: dict[int, list[int]] = {column: [] for column in lists if column is not None}
    for row, cells in enumerate(table.rows if lists else ()):
        sites = []
        for column, rows in left_out.items():
            cell = cells[column]
            if cell.lower() in _SAYS_NOTHING or not peptides[row]:
                continue
            where = "" if positions is None else cells[positions]
            listed = listed_sites(cell, where) if len(cell) <= MAX_PEPTIDE_TEXT else None
            sites += listed or []
            rows += [] if listed else [row]
        try:
            peptides[row] = with_sites(peptides[row], sites) if sites else peptides[row]
        except ValueError as error:
            raise table.error(row, str(error)) from error
    for column, rows in left_out.items():
        _warn_if_unexplained(table, column, rows, peptides)
    warn_of_unread_columns(table, peptides, read | {*lists, positions})
    return peptides


def warn_of_unread_columns(
    table: Table, peptides: Sequence[str], used: Collection[int | None]
) -> None:
    """Name each other column that seems to give modifications which the peptides lack."""
    for column, name in enumerate(table.header):
        if column in used:
            continue
        rows = (
            i for i, cells in enumerate(table.rows) if cells[column].lower() not in _SAYS_NOTHING
        )
        sample = (cells[column] for cells in table.rows[:50] if 4 < len(cells[column]) < 200)
        if _is_named_for_modifications(name) or any(map(_lists_modifications, sample)):
            _warn_if_unexplained(table, column, rows, peptides)


def _is_named_for_modifications(name: str) -> bool:
    words = [word.lower() for word in _WORD.findall(name)]
    if any(map(_OF_SOMETHING_ELSE.fullmatch, words)):
        return False
    is_label = {"label", "type"} <= set(words) or {"isotope", "label"} <= set(words)
    return is_label or any(map(_OF_MODIFICATIONS.fullmatch, words)) or bool(_masses_named(name))


def _lists_modifications(cell: str) -> bool:
    return "unimod:" in cell.lower() or bool(_masses_named(cell) and listed_sites(cell))


@lru_cache(maxsize=4096)
def _masses_named(text: str) -> frozenset[float]:
    """Of the common modifications whose names are in the text."""
    words = re.findall(r"unimod:\d+|[a-z][a-z\d]{3,}", text[:MAX_PEPTIDE_TEXT].lower())
    return frozenset(BY_NAME[word].mass for word in words if word in BY_NAME)


def _warn_if_unexplained(
    table: Table, column: int, rows: Iterable[int], peptides: Sequence[str]
) -> None:
    name = table.header[column]
    for row in islice(rows, _ROWS_CHECKED):
        cell = table.rows[row][column]
        try:
            peptide = parse_peptide(peptides[row][:MAX_PEPTIDE_TEXT])
        except InputError:
            continue  # its reader will explain
        mods = filter(None, (peptide.n_term, *peptide.mods, peptide.c_term))
        masses = {part.mass for mod in mods for part in mod.parts or (mod,)}
        repeats_letters = re.sub(r"^.\.|\..$|_", "", cell) == peptide.sequence
        if not repeats_letters and not (masses and _masses_named(f"{name} {cell}") <= masses):
            if (table.path, name) not in _warned:
                _warned.add((table.path, name))
                logger.warning(
                    f"{table.path}: the column {name!r} seems to give modifications, such as "
                    f"{excerpt(cell)} in line {table.lines[row]}, but is not read. Write them "
                    "into the peptides, as in PEPS[Phospho]K"
                )
            return
