"""Modifications as these formats list them: one by one, with a position."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from dmss.arrays import positions, row_numbers
from dmss.chem.batch import PeptideBatch
from dmss.chem.modifications import Modification
from dmss.chem.rules import ModRule
from dmss.io.lines import joined, texts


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
