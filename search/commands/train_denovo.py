"""`dmss train-denovo`: fit the scores of `scoring=learned` to labelled spectra."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from omegaconf import DictConfig

from dmss.arrays import Array
from dmss.errors import InputError
from dmss.io.fasta import read_fasta
from dmss.io.labels import own_labels
from dmss.io.spectra import read_all_spectra
from dmss.io.spectrum_files import file_names, spectrum_files
from dmss.io.tsv import TsvWriter
from dmss.job import Job
from dmss.prediction.predictor import Predictor
from dmss.settings import require
from search.denovo.learned.prior import ResiduePrior
from search.denovo.learned.weights import FILE_NAME, load_weights, save_weights
from search.denovo.settings import SequencingSettings
from search.denovo.training.calibration import Trial
from search.denovo.training.examples import Examples
from search.denovo.training.reading import examples_of
from search.denovo.training.recipe import Recipe, Stage, Trained
from search.kernels.choice import choose_device, network_device

logger = logging.getLogger(__name__)

REPORT = "validation.tsv"
FEWEST = 20  # spectra on either side of the split
ENOUGH = 2000  # spectra; from fewer, new networks are seldom as good as the shipped ones


@dataclass(frozen=True)
class TrainDenovoJob(Job):
    fasta: tuple[Path, ...]
    model_dir: Path | None
    first_stage: Stage
    epochs: int
    validation_share: float
    settings: SequencingSettings

    def __post_init__(self) -> None:
        require(self.epochs >= 1, "epochs", "at least 1")
        require(0 < self.validation_share < 1, "validation_share", "between 0 and 1")
        require(self.settings.scoring.name == "learned", "scoring", "learned for training")


def run(config: DictConfig) -> None:
    job = TrainDenovoJob.read(config)
    device = choose_device(job.device, job.threads)
    predictor = Predictor.load(job.model_dir, network_device(job.device, device))
    start = load_weights(job.settings.scoring.weights)
    files = spectrum_files(job.inputs)
    with job.results_folder((FILE_NAME, REPORT), also_read=(*files, *job.fasta)) as folder:
        sets = [_read(path, file, job) for file, path in enumerate(files)]
        _check_size(sets, job)
        if job.fasta:
            start = replace(start, prior=ResiduePrior.count(read_fasta(job.fasta).text))
        recipe = Recipe(device, predictor, start.prior, job.epochs, job.seed)
        trained = recipe.train([own for own in sets if len(own)], start, job.first_stage)
        save_weights(trained.weights, folder)
        _report(trained, sets, file_names(files), folder / REPORT)
    logger.info("Use these scores with scoring.weights=%s", job.output)


def _read(path: Path, file: int, job: TrainDenovoJob) -> Examples:
    spectra, unread = read_all_spectra([path])
    spectra.file[:] = file
    labels = own_labels(spectra, path, job.settings.mod_rules)
    examples = examples_of(spectra, labels, job.settings, job.validation_share)
    logger.info(
        "%s: %d of %d spectra have a label that fits their precursor and the limits",
        *(path, len(examples), len(spectra) + len(unread)),
    )
    return examples


def _check_size(sets: Sequence[Examples], job: TrainDenovoJob) -> None:
    held_out = np.concatenate([examples.held_out for examples in sets])
    if min(held_out.sum(), (~held_out).sum()) < FEWEST:
        raise InputError(
            f"{len(held_out)} spectra have a usable SEQ= label, and {held_out.sum()} of them are "
            f"held out; training needs at least {FEWEST} on each side"
        )
    if len(held_out) < ENOUGH and job.first_stage != "calibration":
        logger.warning("With under %d spectra, first_stage=calibration is likely better", ENOUGH)


def _report(trained: Trained, sets: Sequence[Examples], names: Sequence[str], path: Path) -> None:
    """The share of each file's held-out spectra that come out right."""
    held_out = np.array([examples.held_out.sum() for examples in sets])
    plain, full = (_right(t, len(sets)) for t in (trained.quick_trials, trained.full_trials))
    columns = ("file", "spectra", "recall_without_dmss", "recall")
    with TsvWriter(path, columns, dict.fromkeys(columns, ".3f")) as writer:
        for file in np.flatnonzero(held_out).tolist():
            count = held_out[file]
            writer.write_row(names[file], count, plain[file] / count, full[file] / count)
    logger.info(
        "Of %d held-out spectra, %.1f%% are sequenced exactly (%.1f%% without DMSS)",
        *(held_out.sum(), 100 * full.sum() / held_out.sum(), 100 * plain.sum() / held_out.sum()),
    )


def _right(trials: Sequence[Trial], files: int) -> Array:
    right = np.zeros(files)
    for trial in trials:
        if not trial.examples.is_copy:
            rows = trial.pairs.rows[trial.is_right & (trial.ranks == 0)]
            right += np.bincount(trial.examples.spectra.file[rows], minlength=files)
    return right
