"""`dmss evaluate denovo.tsv --spectra ...`: de novo answers against `SEQ=` labels."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from omegaconf import DictConfig

from dmss.arrays import Array, take_rows
from dmss.chem.batch import PeptideBatch
from dmss.chem.rules import ModRule, ModRules
from dmss.errors import InputError
from dmss.io.spectra import read_spectra
from dmss.io.spectrum_files import spectrum_files
from dmss.io.tables import Table, read_table
from dmss.io.tsv import write_tsv
from dmss.job import Job
from dmss.training.labelled_spectra import file_named, parse_labels
from search.denovo.evaluation import Evaluation, evaluate, precision_coverage_figure
from search.denovo.labels import labelled_pairs

logger = logging.getLogger(__name__)

SUMMARY, CURVE, PLOT = "recall.tsv", "precision_coverage.tsv", "precision_coverage.png"


@dataclass(frozen=True)
class EvaluateDenovoJob(Job):
    spectra: tuple[Path, ...]
    fixed_mods: tuple[ModRule, ...]

    def __post_init__(self) -> None:
        if len(self.inputs) > 1:
            raise InputError("a denovo.tsv is evaluated on its own: give no other input")
        if not self.spectra:
            raise InputError("add --spectra with the labelled spectrum files", self.inputs[0])


def run(config: DictConfig) -> None:
    job = EvaluateDenovoJob.read(config)
    files = spectrum_files(job.spectra)
    with job.results_folder((SUMMARY, CURVE, PLOT), also_read=files) as folder:
        keys, truths = _read_truths(files, ModRules(job.fixed_mods, (), 0))
        evaluation = _evaluate(read_table(job.inputs[0], ["peptide"]), files, keys, truths)
        figures, curve = evaluation.figures, evaluation.peptides
        write_tsv(
            folder / SUMMARY, {"figure": figures, "value": figures.values()}, {"value": ".4f"}
        )
        columns = {
            "confidence": curve.confidences,
            "coverage": curve.coverage,
            "precision": curve.precision,
        }
        write_tsv(folder / CURVE, columns, dict.fromkeys(columns, ".4f"))
        precision_coverage_figure(evaluation).savefig(folder / PLOT, dpi=150)
    for name, value in figures.items():
        print(f"{name:32}{value if isinstance(value, int) else format(value, '.3f')}")
    logger.info("The tables and the plot are in %s", job.output)


def _key(file: Array | int, index: Array) -> Array:
    keys: Array = np.asarray(file, np.int64) << 40 | index
    return keys


def _read_truths(files: Sequence[Path], rules: ModRules) -> tuple[Array, PeptideBatch]:
    """The ascending keys of the labelled spectra, and their peptides."""
    keys, peptides = [], []
    for file, path in enumerate(files):
        for spectra, _ in read_spectra([path]):
            labelled = labelled_pairs(spectra, path, rules)
            keys.append(_key(file, spectra.index[labelled.rows]))
            peptides.append(labelled.peptides)
    if not sum(map(len, keys)):
        raise InputError(f"no spectrum of {', '.join(map(str, files))} has a SEQ= label")
    return np.concatenate(keys), PeptideBatch.concatenate(peptides)


def _evaluate(table: Table, files: Sequence[Path], keys: Array, truths: PeptideBatch) -> Evaluation:
    names = table.texts("file")
    numbers = {name: file_named(name, files, table) for name in set(names)}
    own_keys = _key(np.array([numbers[name] for name in names]), table.integers("index"))
    ranks, confidences = table.integers("rank"), table.numbers("confidence")
    _, firsts = np.unique(np.column_stack([own_keys, ranks]), axis=0, return_index=True)
    for row in np.setdiff1d(np.arange(len(table)), firsts)[:1]:
        raise table.error(row, "repeats the spectrum and rank of an earlier row")
    for row in np.flatnonzero(np.isnan(confidences))[:1]:
        raise table.error(row, "has no confidence")
    places = [f"line {line}" for line in table.lines]
    answers = parse_labels(table.texts("peptide"), table.path, places)
    kept = np.isin(own_keys, keys)
    if not kept.all():
        logger.warning("%d answers are left out: their spectra have no label", (~kept).sum())
    residues = _residue_confidences(table, answers)[take_rows(answers.offsets, kept)[0]]
    rows = np.searchsorted(keys, own_keys[kept])
    return evaluate(truths, answers.take(kept), rows, ranks[kept], confidences[kept], residues)


def _residue_confidences(table: Table, answers: PeptideBatch) -> Array:
    values: list[float] = []
    for row, text in enumerate(table.texts("residue_confidence")):
        try:
            values += map(float, text.split(","))
        except ValueError:
            raise table.error(row, "residue_confidence is not a list of numbers") from None
        if len(values) != answers.offsets[row + 1]:
            raise table.error(row, "residue_confidence needs one number for each residue")
    return np.array(values)
