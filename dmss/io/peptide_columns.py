"""Where the tables of other tools keep their peptides, and what else they say of modifications."""

import logging
import re
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from itertools import islice
from pathlib import Path

from dmss.chem.modifications import BY_NAME, Modification
from dmss.chem.notation import parse_peptide
from dmss.chem.peptide import Peptide
from dmss.errors import InputError
from dmss.io.limits import MAX_PEPTIDE_TEXT
from dmss.io.modification_columns import Site, known_modification, listed_sites, merged, with_sites
from dmss.io.tables import Table
from dmss.io.text import excerpt

logger = logging.getLogger(__name__)

_PLAIN = (
    "peptide", "sequence", "peptide_sequence", "stripped_sequence", "peptides", "seq",
    "plain_peptide", "stripped_peptide", "annotated_sequence", "base_sequence",
)  # fmt: skip
_MODIFIED = (
    "LabeledPeptide", "LabeledSequence",  # Spectronaut's, with any isotope labels too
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
    "", "-", "-1", "[]", "na", "n/a", "nan", "null", "none", "no", "false",
    "unmodified", "light", "l",
}  # fmt: skip
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_OF_MODIFICATIONS = re.compile(r"(?:var|uni|fix)?mod(?:s|sites?|if\w*)?|ptms?|silac|labell?ing")
_OF_SOMETHING_ELSE = re.compile(r"ids?|scores?|prob\w*|diffs|sequences")
_PLAIN_CELL = re.compile(r"[-+.,\deE]*")
_SAME_SHIFT = 0.02  # Da, as some tools give two decimals
_HEAVY = ("heavy", "medium")
_ROWS_SAMPLED = 100  # to tell a column by its cells, in each part of a table
_ROWS_CHECKED = 2000  # filled cells of a suspect column, in each part

_warned: set[tuple[Path, str]] = set()  # a table comes in many parts


def peptide_texts(table: Table) -> list[str]:
    """Each row's peptide, with the modifications of any column that lists them.

    The modified column counts where it is filled: some tools leave it empty for a bare peptide.
    """
    plain = table.texts(*PEPTIDE_COLUMNS)
    modified = table.texts(*_MODIFIED) if table.has(*_MODIFIED) else plain
    texts = [first or second for first, second in zip(modified, plain, strict=True)]
    return with_listed_modifications(table, texts, {table.find(*_MODIFIED, *_PLAIN)})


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
        sites: list[Site] = []
        for column, rows in left_out.items():
            cell = cells[column]
            if _says_nothing(cell) or not peptides[row]:
                continue
            where = "" if positions is None else cells[positions]
            listed = listed_sites(cell, where) if len(cell) <= MAX_PEPTIDE_TEXT else None
            sites = merged(sites, listed or [])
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
    sampled = range(0, len(table), max(1, len(table) // _ROWS_SAMPLED))
    for column, name in enumerate(table.header):
        words = {word.lower() for word in _WORD.findall(name)}
        if column in used or any(map(_OF_SOMETHING_ELSE.fullmatch, words)):
            continue
        cells = {table.rows[row][column] for row in sampled}
        if _is_named_for_modifications(words, cells) or any(map(_gives_modifications, cells)):
            filled = (i for i, row in enumerate(table.rows) if not _says_nothing(row[column]))
            _warn_if_unexplained(table, column, filled, peptides)
        elif any(_adds_to(peptides[row], table.rows[row][column]) for row in sampled):
            rows = (row for row in sampled if _adds_to(peptides[row], table.rows[row][column]))
            _warn(table, column, next(rows))


def _says_nothing(cell: str) -> bool:
    return cell.lower() in _SAYS_NOTHING or not cell.strip("0.,")


def _is_named_for_modifications(words: set[str], cells: Collection[str]) -> bool:
    if words & {"label", "channel"}:  # a bare "label" mostly tells targets from decoys
        return bool(words & {"type", "isotope"}) or "H" in cells
    return {"mass", "shift"} <= words or any(
        _OF_MODIFICATIONS.fullmatch(word) or _masses_named(word) for word in words
    )


def _gives_modifications(cell: str) -> bool:
    """Whether it is a channel, a modification's name, or a list in a known dialect."""
    if not 4 <= len(cell) < 200 or _PLAIN_CELL.fullmatch(cell):
        return False
    if cell.lower() in _HEAVY or re.sub(r" \(.*\)$|@.*", "", cell.lower()) in BY_NAME:
        return True
    sites = listed_sites(cell)
    return bool(sites and all(known_modification(what, letter) for _, letter, what in sites))


def _adds_to(peptide: str, cell: str) -> bool:
    """Whether the cell spells the same peptide, with a site modified that `peptide` has bare."""
    if cell == peptide or not re.search(r"[\[(+]", cell):
        return False
    # Only a cell that holds the letters is parsed, as an unknown name makes all of Unimod load.
    own = _parsed(peptide)
    if own is None or own.sequence not in re.sub(r"\[.*?\]|\(.*?\)|[^A-Z]", "", cell[:200]):
        return False
    other = _parsed(cell)
    return other is not None and len(_modifications(other)) > len(_modifications(own))


@lru_cache(maxsize=4096)
def _parsed(text: str) -> Peptide | None:
    try:
        return parse_peptide(text[:MAX_PEPTIDE_TEXT])
    except InputError:
        return None


def _modifications(peptide: Peptide) -> list[Modification]:
    sites = filter(None, (peptide.n_term, *peptide.mods, peptide.c_term))
    return [part for site in sites for part in site.parts or (site,)]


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
        cell, peptide = table.rows[row][column], _parsed(peptides[row])
        if peptide is None:
            continue  # its reader will explain
        masses = [modification.mass for modification in _modifications(peptide)]
        has_them = bool(masses) and all(
            any(abs(mass - named) < _SAME_SHIFT for mass in masses)
            for named in _masses_named(f"{name} {cell}")
        )
        repeats_letters = re.sub(r"^.\.|\..$|_", "", cell) == peptide.sequence
        if not repeats_letters and not has_them:
            _warn(table, column, row)
            return


def _warn(table: Table, column: int, row: int) -> None:
    name = table.header[column]
    if (table.path, name) not in _warned:
        _warned.add((table.path, name))
        logger.warning(
            f"{table.path}: the column {name!r} seems to give modifications, such as "
            f"{excerpt(table.rows[row][column])} in line {table.lines[row]}, but is not read. "
            "Write them into the peptides, as in PEPS[Phospho]K"
        )
