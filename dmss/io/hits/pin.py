"""Percolator's input format, as Comet, MSFragger, Sage, Crux, MS-GF+ and dmss write it."""

import re
from collections.abc import Iterator

import numpy as np

from dmss.arrays import Array
from dmss.errors import InputError
from dmss.io.delimited import column_key
from dmss.io.hits.engine_tables import HitColumns, decoy_labels, optional_numbers
from dmss.io.hits.hit import Hit, split_spectrum_name
from dmss.io.repeated_runs import run_name
from dmss.io.tables import Table

KEY_COLUMNS = ("Label", "ScanNr", "Peptide")

_NOT_FEATURES = {
    "specid", "psmid", "label", "scannr", "expmass", "calcmass", "filename", "spectrafile",
    "retentiontime", "rt", "posteriorerror",
}  # fmt: skip
_ONE_HOT_CHARGE = re.compile(r"(?:charge_?|z=)(\d+)", re.IGNORECASE)
_CRUX_ID = re.compile(r"(?:target|decoy)_(\d+)_\d+_\d+_-?\d+")  # with the number of the file
_MSGF_ID = re.compile(r"(.+)_SII_\d+_\d+_\d+_\d+_\d+")
_OWN_ID = re.compile(r"(\d{1,9})_(\d{1,15})")  # the numbers of the file and the spectrum, from 0
_COMET_ID = re.compile(r"(.+)_\d+_\d+_\d+")  # run_scan_charge_rank


def read_pin(table: Table) -> Iterator[Hit]:
    table = table.where(row[0].lower() != "defaultdirection" for row in table.rows)
    id_column = table.find("SpecId", "PSMId") or 0
    ids = [row[id_column] for row in table.rows]
    features, proteins = _features_and_proteins(table, id_column)
    named = table.texts("FileName") if table.has("FileName") else None
    runs = [run_name(name) for name in named] if named else [_run(text) for text in ids]
    scans = table.integers("ScanNr").tolist()
    # ExpMass is neutral from some engines and protonated from others, so it is of no use.
    masses = np.full(len(table), np.nan)
    own = [found for text in ids if (found := _OWN_ID.fullmatch(text))]
    # There, ScanNr only counts rows.
    if len(own) == len(ids) and table.has("CalcMass") and table.has("hyperscore"):
        runs, ids = [f"file {found[1]}" for found in own], [f"index={found[2]}" for found in own]
        scans, masses = [-1] * len(ids), optional_numbers(table, "ExpMass")
    columns = HitColumns(
        runs=runs,
        ids=ids,
        scans=scans,
        peptides=table.texts("Peptide"),
        charges=_charges(table),
        neutral_masses=masses,
        is_decoy=decoy_labels(table),
        proteins=[
            [name.split()[0] for cell in row[proteins] for name in cell.split(";") if name.strip()]
            for row in table.rows
        ],
        features=[name for name in features if column_key(name) not in _NOT_FEATURES],
    )
    return columns.hits(table)


def _features_and_proteins(table: Table, id_column: int) -> tuple[list[str], slice]:
    """By the format, all cells after the peptide are proteins. A spreadsheet may add columns."""
    peptide, proteins = table.find("Peptide"), table.find("Proteins")
    assert peptide is not None, "it is a key column"
    before = [
        name for i, name in enumerate(table.header[:peptide]) if i not in (id_column, proteins)
    ]
    after = [i for i in range(peptide + 1, len(table.header)) if table.header[i] and i != proteins]
    if proteins is None or any(len(row) > len(table.header) for row in table.rows):
        return before, slice(peptide + 1, None)
    end = next((i for i in range(proteins + 1, len(table.header)) if table.header[i]), None)
    numeric = [table.header[i] for i in after if i != id_column and _holds_numbers(table, i)]
    return before + numeric, slice(proteins, end)


def _holds_numbers(table: Table, column: int) -> bool:
    try:
        table.numbers(table.header[column])
    except InputError:
        return False
    return True


def _run(spec_id: str) -> str:
    for pattern in (_CRUX_ID, _MSGF_ID, _COMET_ID):
        if found := pattern.fullmatch(spec_id):
            return run_name(found[1])
    return split_spectrum_name(spec_id)[0]


def _charges(table: Table) -> Array:
    """0 where no column gives the exact charge, as with `charge_7_or_more`."""
    if table.has("charge"):
        return table.integers("charge", missing=0)
    charges = np.zeros(len(table), np.int64)
    for name in table.header:
        if found := _ONE_HOT_CHARGE.fullmatch(name):
            charges[table.numbers(name) == 1] = int(found[1])
    return charges
