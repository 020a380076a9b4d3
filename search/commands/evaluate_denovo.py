"""`dmss evaluate denovo.tsv --spectra ...`: de novo answers against `SEQ=` labels."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from omegaconf import DictConfig

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.rules import ModRule, ModRules
from dmss.errors import InputError
from dmss.io.labels import own_labels
from dmss.io.spectra import read_spectra, spectrum_keys
from dmss.io.spectrum_files import spectrum_files
from dmss.io.tsv import write_tsv
from dmss.job import Job
from search.denovo.answer_table import WrittenAnswers, read_answers
from search.denovo.evaluation import Evaluation, evaluate, precision_coverage_figure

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
        answers = read_answers(job.inputs[0], files)
        evaluation = _evaluate(answers, *_read_truths(files, ModRules(job.fixed_mods, (), 0)))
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


def _read_truths(files: Sequence[Path], rules: ModRules) -> tuple[Array, PeptideBatch]:
    """The ascending keys of the labelled spectra, and their peptides."""
    keys, peptides = [], []
    for file, path in enumerate(files):
        for spectra, _ in read_spectra([path]):
            labelled = own_labels(spectra, path, rules)
            keys.append(spectrum_keys(file, spectra.index[labelled.rows]))
            peptides.append(labelled.peptides)
    if not sum(map(len, keys)):
        raise InputError(f"no spectrum of {', '.join(map(str, files))} has a SEQ= label")
    return np.concatenate(keys), PeptideBatch.concatenate(peptides)


def _evaluate(answers: WrittenAnswers, keys: Array, truths: PeptideBatch) -> Evaluation:
    labelled = np.isin(answers.spectra, keys)
    if not labelled.all():
        logger.warning("%d answers are left out: their spectra have no label", (~labelled).sum())
    answers = answers.take(labelled)
    return evaluate(truths, answers, np.searchsorted(keys, answers.spectra))
