"""Opens every kind of file that a model can learn from or be tested on."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.errors import InputError
from dmss.io.labels import peptide_column
from dmss.io.peptide_columns import PEPTIDE_COLUMNS
from dmss.io.prosit import is_hdf5, read_retention_times
from dmss.io.tables import Table, read_table
from dmss.io.text import format_suffix
from dmss.model.architecture import Task
from dmss.training.examples import Examples, MemorySource, PrositSource, Source
from dmss.training.labelled_spectra import Labelling, from_labels, from_psms

logger = logging.getLogger(__name__)

TABLE_SUFFIXES = {".csv", ".tsv", ".tab", ".txt"}
TIME_COLUMNS = ("irt", "rt", "retention_time", "normalized_retention_time", "tr")
MIN_SHARED_PEPTIDES = 50  # to map one retention scale onto another
ALIGNMENT_KNOTS = np.linspace(0.02, 0.98, 13)


def open_source(path: Path, task: Task, labelling: Labelling, split: str = "train") -> Source:
    """`split` chooses among the parts of a Prosit iRT file that holds several."""
    if is_hdf5(path):
        if task == "intensity":
            return PrositSource(path)
        return MemorySource(path, Examples.of_times(*read_retention_times(path, split)))
    if format_suffix(path) not in TABLE_SUFFIXES:
        return MemorySource(path, from_labels(path, task, labelling))
    table = read_table(path, PEPTIDE_COLUMNS)
    if table.has("file") and table.has("index"):
        return MemorySource(path, from_psms(table, task, labelling))
    if task == "intensity":
        hint = (
            "add task=irt" if table.has(*TIME_COLUMNS) else "PSMs need `file` and `index` columns"
        )
        raise InputError(f"this table holds no intensities; {hint}", path)
    return MemorySource(path, _from_time_table(table, labelling))


def _from_time_table(table: Table, labelling: Labelling) -> Examples:
    times = table.numbers(*TIME_COLUMNS)
    for row in np.flatnonzero(~(np.abs(times) < 1e9)):
        raise table.error(int(row), "the retention time is missing, NaN or infinite")
    return Examples.of_times(labelling.rules.fix(peptide_column(table)), times)


def on_one_scale(sources: Sequence[Source]) -> list[Source]:
    """Maps the retention times of each later file onto the first's, by the peptides they share."""
    first, *others = sources
    reference = first.read(0, len(first))
    aligned = [first]
    for source in others:
        examples = source.read(0, len(source))
        own, wanted = _shared_times(examples, reference)
        if len(np.unique(own)) < MIN_SHARED_PEPTIDES:
            message = "%s shares only %d peptides with %s, so it is taken to be on the same scale"
            logger.warning(message, source.path, len(own), first.path)
        else:
            logger.info("Mapped %s onto %s by %d peptides", source.path, first.path, len(own))
            examples = replace(examples, targets=_map_scale(examples.targets, own, wanted))
        aligned.append(MemorySource(source.path, examples))
    return aligned


def _shared_times(a: Examples, b: Examples) -> tuple[Array, Array]:
    identities = PeptideBatch.concatenate([a.peptides, b.peptides]).identities()
    _, in_a, in_b = np.intersect1d(identities[: len(a)], identities[len(a) :], return_indices=True)
    return a.targets[in_a], b.targets[in_b]


def _map_scale(times: Array, own: Array, wanted: Array) -> Array:
    """Matching quantiles keeps the order and ignores outliers. Beyond them the map is straight."""
    x, y = np.quantile(own, ALIGNMENT_KNOTS), np.quantile(wanted, ALIGNMENT_KNOTS)
    beyond = (times - times.clip(x[0], x[-1])) * (y[-1] - y[0]) / (x[-1] - x[0])
    mapped: Array = (np.interp(times, x, y) + beyond).astype(np.float32)
    return mapped
