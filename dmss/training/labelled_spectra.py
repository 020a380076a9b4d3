"""Examples from spectra whose peptides are known: from SEQ lines, or from a table of PSMs."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dmss.chem.fragments import ALL_LOSSES
from dmss.chem.rules import ModRule, ModRules
from dmss.chem.tolerance import Tolerance
from dmss.errors import InputError
from dmss.io.labels import Labels, file_column, own_labels, peptide_column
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

    @property
    def rules(self) -> ModRules:
        return ModRules(self.fixed_mods, (), 0)


Identified = tuple[SpectrumBatch, Labels]


def from_labels(path: Path, task: Task, labelling: Labelling) -> Examples:
    """From a file such as an MGF with SEQ lines."""
    parts, total, unusable = [], 0, []
    for spectra, skipped in read_spectra([path]):
        total += len(spectra)
        unusable += skipped
        labels = own_labels(spectra, path, labelling.rules)
        parts.append(_examples(spectra, labels, task, labelling))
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
    if table.has("rank") and (runners_up := accepted & (table.numbers("rank") > 1)).any():
        cause = "a runner-up is no label; keep the rows of rank 1 that you trust"
        raise table.error(int(runners_up.argmax()), cause)
    identified = _identified(
        table.where(accepted), spectrum_files(labelling.spectra), labelling.rules
    )
    parts = [_examples(spectra, labels, task, labelling) for spectra, labels in identified]
    return _joined(parts, int(accepted.sum()), table.path, task, "a spectrum")


def _identified(table: Table, files: Sequence[Path], rules: ModRules) -> Iterator[Identified]:
    peptides, owners = peptide_column(table), file_column(table, files)
    indices = table.integers("index")
    for number in np.unique(owners):
        for spectra, _ in read_spectra([files[number]]):
            wanted = np.flatnonzero((owners == number) & np.isin(indices, spectra.index))
            rows = np.searchsorted(spectra.index, indices[wanted])
            yield spectra, Labels.fitted(peptides.take(wanted), spectra, rows, rules)


def _examples(spectra: SpectrumBatch, labels: Labels, task: Task, labelling: Labelling) -> Examples:
    labels = labels.take(labels.mass_errors < MAX_MASS_ERROR)
    if task == "irt":
        labels = labels.take(~np.isnan(spectra.retention_time[labels.rows]))
        return Examples.of_times(labels.peptides, spectra.retention_time[labels.rows] / 60)
    own, peptides, charges = spectra.take(labels.rows), labels.peptides, labels.charges
    observed = observed_ions(own, peptides, charges, labelling.fragment_tolerance, ALL_LOSSES)
    method = own.fragmentation, own.analyser
    return Examples.of_spectra(peptides, charges, own.nce, observed, *method)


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
