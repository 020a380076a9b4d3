"""Examples from spectra whose peptides are known: from SEQ lines, or from a table of PSMs."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import PROTON
from dmss.chem.notation import parse_peptide
from dmss.chem.rules import ModRule, ModRules
from dmss.chem.tolerance import Tolerance
from dmss.errors import InputError
from dmss.io.skipped import summarise_skipped
from dmss.io.spectra import SpectrumBatch, read_spectra
from dmss.io.spectrum_files import spectrum_files
from dmss.io.tables import Table
from dmss.model.architecture import Task
from dmss.training.annotation import observed_ions
from dmss.training.examples import Examples

logger = logging.getLogger(__name__)

MAX_MASS_ERROR = 3.5  # Da between a label and its precursor, which may be a few isotopes high


@dataclass(frozen=True)
class Labelling:
    """How to make examples of files that are not in the Prosit layout."""

    spectra: tuple[Path, ...]  # the files that a table of PSMs refers to
    fragment_tolerance: Tolerance
    fixed_mods: tuple[ModRule, ...]
    max_q_value: float

    def fix(self, peptides: PeptideBatch) -> PeptideBatch:
        return ModRules(self.fixed_mods, (), 0).fix(peptides)


Identified = tuple[SpectrumBatch, PeptideBatch]  # row for row


def from_labels(path: Path, task: Task, labelling: Labelling) -> Examples:
    """From a file such as an MGF with SEQ lines."""
    parts, total, unusable = [], 0, []
    for spectra, skipped in read_spectra([path]):
        total += len(spectra)
        unusable += skipped
        labelled = spectra.take(spectra.labels != "")
        places = [f"spectrum {index} (from 0)" for index in labelled.index]
        peptides = parse_labels(labelled.labels.tolist(), path, places)
        parts.append(_examples(labelled, peptides, task, labelling))
    if unusable:
        reasons = summarise_skipped(unusable)
        logger.warning("%s: left out %d spectra: %s", path, len(unusable), reasons)
    return _joined(parts, total, path, task, "a peptide (SEQ=)")


def from_psms(table: Table, task: Task, labelling: Labelling) -> Examples:
    """From the confident targets of a psms.tsv."""
    if not labelling.spectra:
        raise InputError("a table of PSMs needs its spectrum files: add --spectra", table.path)
    accepted = np.ones(len(table), bool)
    if table.has("q_value"):
        accepted &= table.numbers("q_value") <= labelling.max_q_value
    if table.has("is_decoy"):
        accepted &= ~table.flags("is_decoy")
    if not accepted.any():
        cause = f"no target PSM has a q-value of {labelling.max_q_value} or less (max_q_value)"
        raise InputError(cause, table.path)
    identified = _identified(table, np.flatnonzero(accepted), spectrum_files(labelling.spectra))
    parts = [_examples(spectra, peptides, task, labelling) for spectra, peptides in identified]
    return _joined(parts, int(accepted.sum()), table.path, task, "a spectrum")


def parse_labels(labels: Sequence[str], path: Path, places: Sequence[str]) -> PeptideBatch:
    peptides = []
    for label, place in zip(labels, places, strict=True):
        try:
            peptides.append(parse_peptide(label))
        except InputError as error:
            raise InputError(error.cause, path, place) from None
    return PeptideBatch.from_peptides(peptides)


def _identified(table: Table, rows: Array, files: Sequence[Path]) -> Iterator[Identified]:
    names, labels = table.texts("file"), table.texts("peptide")
    places = [f"line {table.lines[row]}" for row in rows]
    peptides = parse_labels([labels[row] for row in rows], table.path, places)
    by_name = {name: file_named(name, files, table) for name in {names[row] for row in rows}}
    owners = np.array([by_name[names[row]] for row in rows])
    indices = table.integers("index")[rows]
    for number in np.unique(owners):
        for spectra, _ in read_spectra([files[number]]):
            wanted = np.flatnonzero((owners == number) & np.isin(indices, spectra.index))
            at = np.searchsorted(spectra.index, indices[wanted])
            yield spectra.take(at), peptides.take(wanted)


def file_named(name: str, files: Sequence[Path], table: Table) -> int:
    """Files may have been moved since the search, so a bare name that is unique will do."""
    stated = Path(name.replace("\\", "/"))
    for parts in (stated.parts, stated.parts[-1:]):
        found = [i for i, file in enumerate(files) if file.absolute().parts[-len(parts) :] == parts]
        if len(found) == 1:
            return found[0]
    given = ", ".join(file.name for file in files[:5])
    raise InputError(f"names the file {name!r}, but --spectra has {given}", table.path)


def _examples(
    spectra: SpectrumBatch, written: PeptideBatch, task: Task, labelling: Labelling
) -> Examples:
    """Labels may or may not spell out fixed modifications; the precursor mass tells which."""
    forms = PeptideBatch.concatenate([written, labelling.fix(written)])
    masses, per_charge = forms.masses().reshape(2, -1), spectra.precursor_mz - PROTON
    charges = np.rint(masses / per_charge).astype(np.int64)
    errors = np.abs(masses - charges * per_charge)  # (2, N)
    rows = np.flatnonzero(errors.min(0) < MAX_MASS_ERROR)
    if task == "irt":
        rows = rows[~np.isnan(spectra.retention_time[rows])]
    form = errors.argmin(0)[rows]
    peptides, charges = forms.take(form * len(written) + rows), charges[form, rows]
    if task == "irt":
        return Examples.of_times(peptides, spectra.retention_time[rows] / 60)
    observed = observed_ions(spectra.take(rows), peptides, charges, labelling.fragment_tolerance)
    return Examples.of_spectra(peptides, charges, spectra.nce[rows], observed)


def _joined(parts: list[Examples], total: int, path: Path, task: Task, need: str) -> Examples:
    count = sum(map(len, parts))
    need += " that fits the precursor mass" + (", and a retention time" if task == "irt" else "")
    if not count:
        raise InputError(f"none of its {total:,} entries has {need}", path)
    if count < total:
        logger.warning(
            "%s: left out %d of %d entries that lack %s", path, total - count, total, need
        )
    return Examples.concatenate(parts)
