"""The peptides that files name for their spectra: in SEQ lines, or in a column of a table."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import PROTON, SAME_MASS
from dmss.chem.notation import parse_peptide
from dmss.chem.rules import ModRules
from dmss.columns import Columns
from dmss.errors import InputError
from dmss.io.peptide_columns import peptide_texts
from dmss.io.spectra import SpectrumBatch
from dmss.io.tables import Table

logger = logging.getLogger(__name__)

_warned: set[Path] = set()  # a file comes in many batches


@dataclass(frozen=True, eq=False)
class Labels(Columns):
    """Peptides, each with the charge that its spectrum's precursor implies."""

    peptides: PeptideBatch
    rows: Array  # of the spectra
    charges: Array
    mass_errors: Array  # Da, without a sign

    @classmethod
    def fitted(
        cls, written: PeptideBatch, spectra: SpectrumBatch, rows: Array, rules: ModRules
    ) -> "Labels":
        """A label may leave out the fixed modifications; it gets them if it then fits better."""
        forms = PeptideBatch.concatenate([written, rules.fix(written)])
        masses, per_charge = forms.masses(), np.tile(spectra.precursor_mz[rows] - PROTON, 2)
        charges = np.rint(masses / per_charge).astype(np.int64)
        both = cls(forms, np.tile(rows, 2), charges, np.abs(masses - charges * per_charge))
        is_fixed = both.mass_errors.reshape(2, -1).argmin(0)
        return both.take(np.arange(len(rows)) + len(rows) * is_fixed)


def own_labels(spectra: SpectrumBatch, path: Path, rules: ModRules) -> Labels:
    """Of those spectra of one file that have a SEQ line."""
    rows = np.flatnonzero(spectra.labels != "")
    places = [f"spectrum {index} (from 0)" for index in spectra.index[rows]]
    labels = Labels.fitted(
        _parse(spectra.labels[rows].tolist(), path, places), spectra, rows, rules
    )
    if (far := np.flatnonzero(labels.mass_errors > SAME_MASS)).size and path not in _warned:
        _warned.add(path)
        logger.warning(
            f"{path}: some SEQ lines contradict their precursor's mass, the first in "
            f"{places[far[0]]} by {labels.mass_errors[far[0]]:.2f} Da; check fixed_mods"
        )
    return labels


def peptide_column(table: Table) -> PeptideBatch:
    return _parse(peptide_texts(table), table.path, [f"line {line}" for line in table.lines])


def file_column(table: Table, files: Sequence[Path]) -> Array:
    """The number in `files` of each row's file."""
    names, numbers = table.texts("file"), {}
    for name in dict.fromkeys(names):
        if (number := _file_named(name, files)) is None:
            given = ", ".join(file.name for file in files[:5])
            cause = f"names the file {name!r}, but --spectra has {given}"
            raise table.error(names.index(name), cause)
        numbers[name] = number
    return np.array([numbers[name] for name in names], np.int64)


def _file_named(name: str, files: Sequence[Path]) -> int | None:
    """Files may have been moved since the search, so a bare name that is unique will do."""
    stated = Path(name.replace("\\", "/"))
    for parts in (stated.parts, stated.parts[-1:]):
        found = [i for i, file in enumerate(files) if file.absolute().parts[-len(parts) :] == parts]
        if len(found) == 1:
            return found[0]
    return None


def _parse(labels: Sequence[str], path: Path, places: Sequence[str]) -> PeptideBatch:
    peptides = []
    for label, place in zip(labels, places, strict=True):
        try:
            peptides.append(parse_peptide(label))
        except InputError as error:
            raise InputError(error.cause, path, place) from None
    return PeptideBatch.from_peptides(peptides)
