"""Completing a user's list of precursors: defaults for what it omits, and no entry twice."""

import logging
from dataclasses import replace

import numpy as np

from dmss.arrays import Array, offsets_from, positions
from dmss.io.libraries.library import PrecursorList

logger = logging.getLogger(__name__)


def share_of_rows(chosen: Array) -> str:
    return "any row" if chosen.all() else f"{chosen.sum():,} of {len(chosen):,} rows"


def with_default_charges(listed: PrecursorList, charges: tuple[int, ...]) -> PrecursorList:
    """A row without a charge becomes one row for each of `charges`."""
    lacking = (listed.charges == 0) & (listed.faults == "")
    if not lacking.any():
        return listed
    names = " and ".join(map(str, charges))
    logger.info("No charge is given for %s: using %s", share_of_rows(lacking), names)
    copies = np.where(lacking, len(charges), 1)
    rows = np.repeat(np.arange(len(listed)), copies)
    defaults = np.array(charges)[positions(offsets_from(copies))]
    return replace(
        listed.take(rows), charges=np.where(lacking[rows], defaults, listed.charges[rows])
    )


def with_default_energy(listed: PrecursorList, nce: float | None) -> PrecursorList:
    lacking = np.isnan(listed.nce)
    if lacking.any():
        used = "the model takes it as unknown (set nce=)" if nce is None else f"using {nce:g}"
        logger.info("No collision energy is given for %s: %s", share_of_rows(lacking), used)
    return listed if nce is None else replace(listed, nce=np.where(lacking, nce, listed.nce))


def one_for_each_row(listed: PrecursorList) -> PrecursorList:
    """Keep the first charge of a row that states several."""
    is_first = (np.diff(listed.index, prepend=-1) != 0) | (np.diff(listed.file, prepend=-1) != 0)
    if is_first.all():
        return listed
    logger.warning("HDF5 goes row for row, so rows with several charges get only their first")
    return listed.take(is_first)


def mark_repeats(listed: PrecursorList, *, energies_differ: bool) -> PrecursorList:
    """Give each repeat a fault, and its proteins to the first: other tools would pool them."""
    keys = listed.peptides.identities()
    for column in (listed.charges, listed.nce) if energies_differ else (listed.charges,):
        values, numbers = np.unique(column, return_inverse=True)
        keys = keys * len(values) + numbers
    keys[listed.faults != ""] = -1
    _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
    first_of = firsts[numbers]
    repeats = np.flatnonzero((first_of != np.arange(len(listed))) & (keys >= 0))
    faults, proteins = listed.faults.copy(), listed.proteins.copy()
    faults[repeats] = "repeats an earlier precursor"
    for repeat in repeats[proteins[repeats] != proteins[first_of[repeats]]]:
        names = f"{proteins[first_of[repeat]]};{proteins[repeat]}".split(";")
        proteins[first_of[repeat]] = ";".join(dict.fromkeys(filter(None, names)))
    return replace(listed, faults=faults, proteins=proteins)
