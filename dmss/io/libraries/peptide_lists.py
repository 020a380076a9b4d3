"""Reading the precursors that a user lists: a table, a bare list of peptides, or Prosit HDF5."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import PROTON, SAME_MASS
from dmss.chem.notation import parse_precursor
from dmss.chem.peptide import Peptide
from dmss.chem.rules import ModRules
from dmss.errors import InputError
from dmss.io.delimited import Header, find_header
from dmss.io.libraries.library import PrecursorList
from dmss.io.limits import MAX_PEPTIDE_TEXT
from dmss.io.numbers import parse_charges
from dmss.io.peptide_columns import PEPTIDE_COLUMNS, peptide_texts
from dmss.io.prosit import PrositFile, is_hdf5
from dmss.io.tables import MISSING, Table, read_parts_below, read_table_parts
from dmss.io.text import excerpt, read_lines, require_file

logger = logging.getLogger(__name__)

CHARGE_COLUMNS = ("charge", "precursor_charge", "z", "charge_state", "charges")
ENERGY_COLUMNS = ("nce", "collision_energy", "ce", "normalized_collision_energy")
MZ_COLUMNS = ("precursor_mz", "observed_mz", "m/z", "calculated_mz")
MASS_COLUMNS = (
    "precursor_mass", "peptide_mass", "mass", "observed_mass", "expmass", "exp_neutral_mass",
    "precursor_neutral_mass", "monoisotopic_mass", "calcmass",
)  # fmt: skip
PROTEIN_COLUMNS = ("protein", "proteins", "protein_id", "protein_ids", "protein_name", "accession")

MAX_NCE = 200
_HDF5_ROWS = 50_000  # read at a time
_NO_PEPTIDE = Peptide("", ())
_BARE_PEPTIDE = re.compile(r"[^\s,;a-z]*[A-Z]{2}[^\s,;]*|\S*[\[(][^\t,;]*")


def read_peptide_list(path: Path, file: int, rules: ModRules) -> Iterator[PrecursorList]:
    """The rows of a file, in parts. A table's peptides get the fixed modifications of `rules`."""
    require_file(path)
    if is_hdf5(path):
        prosit = PrositFile(path, needs_intensities=False)
        for start in range(0, len(prosit), _HDF5_ROWS):
            rows = prosit.precursors(start, start + _HDF5_ROWS)
            yield PrecursorList.of(rows.peptides, rows.charges, rows.nce, file, start)
        return
    first_index = decoys = 0
    for table in _read_parts(path):
        yield _parse_rows(table, file, first_index, rules)
        first_index += len(table)
        decoys += table.flags("is_decoy").sum() if table.has("is_decoy") else 0
    if decoys:  # they are kept, as rescoring needs their predictions too
        logger.warning(
            "%s lists %d decoys; for a library, keep only accepted targets", path, decoys
        )


def _read_parts(path: Path) -> Iterator[Table]:
    header = find_header(path, PEPTIDE_COLUMNS)
    lines = ((number, line.strip()) for number, line in read_lines(path))
    number, first = next(((n, line) for n, line in lines if line and line[0] != "#"), (0, ""))
    # Further down a bare list, PEPTIDE is a peptide and not a header.
    has_header = header and (header.line == number or header.names != [header.names[0].upper()])
    if not has_header and _BARE_PEPTIDE.fullmatch(first[:MAX_PEPTIDE_TEXT]):
        return read_parts_below(path, Header(0, "\t", ["peptide"]))
    return read_table_parts(path, PEPTIDE_COLUMNS)


def _parse_rows(table: Table, file: int, first_index: int, rules: ModRules) -> PrecursorList:
    cells = zip(peptide_texts(table), _texts(table, CHARGE_COLUMNS), strict=True)
    entries = [(row, *entry) for row, pair in enumerate(cells) for entry in _parse_row(*pair)]
    rows, peptides, charges, faults = zip(*entries, strict=True) if entries else ((),) * 4
    at = np.array(rows, np.int64)
    listed = PrecursorList.of(
        _fix(PeptideBatch.from_peptides(peptides), rules),
        np.array(charges, np.int64),
        _energies(table)[at],
        file,
    )
    if table.has(*MZ_COLUMNS, *MASS_COLUMNS):
        _warn_of_other_masses(table, at, listed)
    proteins = np.array(_texts(table, PROTEIN_COLUMNS), object)[at]
    return replace(
        listed, proteins=proteins, index=first_index + at, faults=np.array(faults, object)
    )


def _warn_of_other_masses(table: Table, rows: Array, listed: PrecursorList) -> None:
    """A stated mass gives away a modification that the table holds in no form that is read."""
    try:
        stated = table.numbers(*MZ_COLUMNS, *MASS_COLUMNS)[rows]
    except InputError:
        return  # the column is not needed
    masses = (stated - PROTON) * listed.charges if table.has(*MZ_COLUMNS) else stated
    shifts = masses - listed.peptides.masses()
    is_known = (listed.peptides.lengths > 0) & (masses > 0)
    if len(far := np.flatnonzero(is_known & (np.abs(shifts) > SAME_MASS))):
        logger.warning(
            f"{table.path}: {len(far):,} peptides do not have the mass that their row states, the "
            f"first in line {table.lines[rows[far[0]]]} by {shifts[far[0]]:+.2f} Da. They are "
            "taken as written; check their modifications and fixed_mods"
        )


def _parse_row(peptide_text: str, charge_text: str) -> list[tuple[Peptide, int, str]]:
    """(peptide, charge, fault) for each charge that the row states, or once with charge 0."""
    if not peptide_text:
        return [(_NO_PEPTIDE, 0, "the peptide is missing")]
    if len(peptide_text) > MAX_PEPTIDE_TEXT:
        return [(_NO_PEPTIDE, 0, f"over the limit of {MAX_PEPTIDE_TEXT:,} characters")]
    try:
        peptide, own_charge = parse_precursor(peptide_text)
    except InputError as error:
        return [(_NO_PEPTIDE, 0, error.cause)]
    try:
        charges = () if charge_text.lower() in MISSING else parse_charges(charge_text)
    except ValueError as error:
        return [(peptide, 0, str(error))]
    if own_charge and charges and charges != (own_charge,):
        return [(peptide, own_charge, f"the charge column says {excerpt(charge_text)}")]
    return [(peptide, charge, "") for charge in charges or (own_charge or 0,)]


def _texts(table: Table, names: tuple[str, ...]) -> list[str]:
    return table.texts(*names) if table.has(*names) else [""] * len(table)


def _energies(table: Table) -> Array:
    if not table.has(*ENERGY_COLUMNS):
        return np.full(len(table), np.nan)
    nce = table.numbers(*ENERGY_COLUMNS)
    nce[nce == 0] = np.nan
    for row in np.flatnonzero((nce <= 1) | (nce > MAX_NCE)).tolist():
        raise table.error(row, f"the collision energy {nce[row]:g} is not a percentage, such as 30")
    return nce


def _fix(peptides: PeptideBatch, rules: ModRules) -> PeptideBatch:
    """The empty peptides of unreadable rows have no site, not even a terminus."""
    is_real = peptides.lengths > 0
    fixed = rules.fix(peptides.take(is_real))
    n_term, c_term = np.zeros((2, len(peptides)), np.uint16)
    n_term[is_real], c_term[is_real] = fixed.n_term, fixed.c_term
    return replace(fixed, offsets=peptides.offsets, n_term=n_term, c_term=c_term)
