"""Percolator's input format, as Comet, MSFragger, Sage, Crux, MS-GF+ and dmss write it."""

import re
from collections.abc import Iterator

import numpy as np

from dmss.arrays import Array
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
    last = table.find("Peptide")
    assert last is not None, "it is a key column"
    ids = [row[0] for row in table.rows]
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
            [
                name.split()[0]
                for cell in row[last + 1 :]
                for name in cell.split(";")
                if name.strip()
            ]
            for row in table.rows
        ],
        features=[name for name in table.header[1:last] if column_key(name) not in _NOT_FEATURES],
    )
    return columns.hits(table)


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
