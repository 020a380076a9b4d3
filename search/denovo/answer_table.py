"""Reading denovo.tsv back, as it was written or as a spreadsheet saved it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.columns import Columns
from dmss.io.labels import file_column, peptide_column
from dmss.io.spectra import spectrum_keys
from dmss.io.tables import Table, read_table


@dataclass(frozen=True, eq=False)
class WrittenAnswers(Columns):
    per_residue = ("residue_confidences",)

    peptides: PeptideBatch
    spectra: Array  # as `spectrum_keys` gives them
    ranks: Array
    confidences: Array
    residue_confidences: Array


def read_answers(path: Path, files: Sequence[Path]) -> WrittenAnswers:
    """`files` are the spectrum files that the table names."""
    table = read_table(path, ["peptide"])
    numbers, index = file_column(table, files), table.integers("index")
    spectra = spectrum_keys(numbers, index)
    ranks, confidences = table.integers("rank"), table.numbers("confidence")
    _, firsts = np.unique(np.column_stack([spectra, ranks]), axis=0, return_index=True)
    faults = {
        "index counts the spectra of a file from 0": (index < 0) | (index >= 2**40),
        "rank counts from 1": ranks < 1,
        "confidence must be a number from 0 to 1": ~((confidences >= 0) & (confidences <= 1)),
        "repeats the spectrum and rank of an earlier row": ~np.isin(np.arange(len(table)), firsts),
    }
    for cause, found in faults.items():
        if found.any():
            raise table.error(int(found.argmax()), cause)
    peptides = peptide_column(table)
    residues = _residue_confidences(table, peptides)
    return WrittenAnswers(peptides, spectra, ranks, confidences, residues)


def _residue_confidences(table: Table, peptides: PeptideBatch) -> Array:
    values: list[float] = []
    for row, text in enumerate(table.texts("residue_confidence")):
        try:
            own = list(map(float, text.split(",")))
        except ValueError:
            raise table.error(row, "residue_confidence is not a list of numbers") from None
        values += own
        if len(values) != peptides.offsets[row + 1] or not all(0 <= value <= 1 for value in own):
            raise table.error(row, "residue_confidence needs one probability for each residue")
    return np.array(values)
