"""What the writers share. They work a part at a time, so that memory stays flat."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TextIO

import numpy as np

from dmss.arrays import Array, positions, row_numbers
from dmss.chem.batch import PeptideBatch
from dmss.chem.modifications import Modification
from dmss.chem.rules import ModRule
from dmss.io.lines import filled

_PART_ROWS = 4096


def open_text(path: Path) -> TextIO:
    """For writing. File names need not be valid Unicode."""
    return path.open("w", encoding="utf-8", errors="backslashreplace", newline="\n")


def write_template(path: Path, template: str, **fields: str | Iterable[str]) -> None:
    """Write `template` with each `$name` replaced by a text, or by a stream of texts."""
    with open_text(path) as stream:
        for number, piece in enumerate(re.split(r"\$(\w+)", template)):
            content = fields[piece] if number % 2 else piece
            stream.writelines([content] if isinstance(content, str) else content)


def in_parts(rows: Array, size: int = _PART_ROWS) -> Iterator[Array]:
    return (rows[start : start + size] for start in range(0, len(rows), size))


def texts(values: Iterable[str]) -> Array:
    """An object array, whose rows can be selected without copying any text."""
    return np.fromiter(values, object)


def numbers(template: str, values: Array, missing: str = "") -> Array:
    """`template % value` for each, or `missing` where it is not finite."""
    known = np.isfinite(values)
    cells = np.full(len(values), missing, object)
    cells[known] = filled(template, values[known])
    return cells


def joined(separator: str, values: Sequence[str], offsets: Array) -> list[str]:
    """One text for each row of a ragged list."""
    return [separator.join(values[a:b]) for a, b in pairwise(offsets.tolist())]


def single_rules(rules: Iterable[ModRule]) -> list[ModRule]:
    """Formats know no stacks, so a rule for one becomes a rule for each of its parts."""
    parts = ((r, part) for r in rules for part in r.modification.parts or (r.modification,))
    return list(dict.fromkeys(replace(rule, modification=part) for rule, part in parts))


def modification_lists(
    peptides: PeptideBatch, write: Callable[[int, Modification], str], separator: str
) -> list[str]:
    """Each peptide's modifications as `write(position, modification)`; a stack gives its parts.

    Positions count from 1; 0 is the N terminus and length + 1 the C terminus.
    """
    every = np.arange(len(peptides))
    rows = np.concatenate([every, row_numbers(peptides.offsets), every])
    places = np.concatenate([every * 0, positions(peptides.offsets) + 1, peptides.lengths + 1])
    mods = np.concatenate([peptides.n_term, peptides.mods, peptides.c_term])
    sites = np.flatnonzero(mods)
    sites = sites[np.argsort(rows[sites], kind="stable")]
    distinct, copy_of = np.unique(places[sites] << 16 | mods[sites], return_inverse=True)
    words = texts(
        separator.join(write(key >> 16, part) for part in mod.parts or (mod,))
        for key in distinct.tolist()
        if (mod := peptides.table[key & 0xFFFF])
    )
    bounds = np.searchsorted(rows[sites], np.arange(len(peptides) + 1))
    return joined(separator, words[copy_of].tolist(), bounds)
