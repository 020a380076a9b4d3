"""`dmss finetune`: adapt a model to a new instrument, or to a new gradient."""

import logging
import math
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
from omegaconf import DictConfig

from dmss.arrays import Array
from dmss.commands.training_job import TrainingJob
from dmss.errors import InputError
from dmss.model.architecture import MAX_CHARGE
from dmss.model.methods import METHODS, method_of
from dmss.model.model import Model
from dmss.model.storage import SHIPPED_MODELS, load_model, save_model
from dmss.prediction.predictor import Predictor
from dmss.settings import require
from dmss.sharding.ranks import current_rank
from dmss.training.calibration import MAX_SPECTRA, calibrate
from dmss.training.corpus import Corpus, Role
from dmss.training.transfer import describe_error, specialised, unmoved
from dmss.training.verdict import errors_of, gradient_doubts, judge, sample_of

logger = logging.getLogger(__name__)

CALIBRATED, TRAINED = "condition values alone", "weights"


@dataclass(frozen=True)
class FinetuneJob(TrainingJob):
    model_dir: Path | None
    tune: Literal["auto", "conditions", "weights"]
    thaw: bool

    @property
    def starting_model(self) -> Path:
        return self.model_dir or SHIPPED_MODELS

    def predictor(self, model: Model) -> Predictor:
        """Of a copy, as a model that is yet to go to the ranks must stay on the CPU."""
        own = deepcopy(model)
        return Predictor(own, own, "cuda" if self.hardware.on_gpu else "cpu", warns=False)


def run(config: DictConfig) -> float:
    """Returns the mean error on the held-out rows, for a sweeper to lower."""
    job = FinetuneJob.read(config)
    base = load_model(job.starting_model, job.task)
    if job.output.resolve() == job.starting_model.resolve():
        cause = f"The output would replace the model {job.starting_model}; choose another -o"
        raise InputError(cause)
    has_values = bool(base.description.methods)
    need = "auto or weights, as this model has no condition values"
    require(has_values or job.tune != "conditions", "tune", need)
    charges = (0,) if job.task == "irt" else range(1, MAX_CHARGE + 1)
    corpus = job.survey(charges, lambda path: Role(method=method_of(job.instrument)))

    start = _calibrated(job, base, corpus) if has_values else base
    models = {CALIBRATED: start} if has_values and job.tune != "weights" else {}
    if job.tune != "conditions":
        known = start.description.instruments
        number = known.index(job.instrument) if job.instrument in known else 0
        job.train(specialised(start, corpus, number, job.instrument, job.thaw), corpus)
    if not current_rank().is_main:
        return math.nan
    if job.tune != "conditions":
        models[TRAINED] = load_model(job.output, job.task)
    return _keep_best(job, corpus, base, models)


def _calibrated(job: FinetuneJob, base: Model, corpus: Corpus) -> Model:
    rows = sample_of(corpus.training, MAX_SPECTRA, job.seed)
    usual = METHODS[method_of(job.instrument)][0]
    fragmentation = np.where(rows.fragmentation, rows.fragmentation, usual)
    stated = rows.nce, job.instrument, fragmentation, rows.analyser
    found = calibrate(job.predictor(base), rows.peptides, rows.charges, rows.targets, *stated)
    for network in found.predictor.intensity_model.networks:
        network.cpu()
    return unmoved(found.predictor.intensity_model, corpus)


def _keep_best(job: FinetuneJob, corpus: Corpus, base: Model, models: dict[str, Model]) -> float:
    """Saves the best of `models`, or the start if none is better, and says how sure that is."""
    untuned = unmoved(base, corpus) if job.task == "irt" else base
    best, error = list(models)[-1], math.nan
    doubts = ["no row is held out, so nothing shows that the fine-tune is better than its start"]
    if corpus.validation:
        before = _errors(job, corpus, untuned)
        after = {way: _errors(job, corpus, model) for way, model in models.items()}
        verdict = judge(before, after)
        best, doubts = verdict.best, verdict.doubts
        for way, errors in after.items() if len(after) > 1 else ():
            logger.info("Tuning the %s: mean %s", way, describe_error(job.task, errors.mean()))
        job.print_accuracy("Before fine-tuning", before)
        job.print_accuracy("After fine-tuning", after.get(best, before))
        error = float(after.get(best, before).mean())
    kept = models.get(best, untuned)
    if best == CALIBRATED:
        files = kept.description.trained_on + corpus.files
        kept = Model(replace(kept.description, trained_on=files), kept.networks)
    if best != TRAINED:
        save_model(kept, job.output)
    if best:
        logger.info("%s holds the model with tuned %s", job.output, best)
    if job.task == "irt":
        rows = sample_of(corpus.training, MAX_SPECTRA, job.seed)
        doubts += gradient_doubts(job.predictor(base), job.predictor(kept), rows)
    for doubt in doubts:
        logger.warning(doubt)
    return error


def _errors(job: FinetuneJob, corpus: Corpus, model: Model) -> Array:
    return errors_of(job.predictor(model), corpus.validation, job.instrument)
