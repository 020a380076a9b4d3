"""`dmss finetune`: adapt a model to a new instrument, or to a new gradient."""

from dataclasses import dataclass
from pathlib import Path

from omegaconf import DictConfig

from dmss.commands.training_job import TrainingJob
from dmss.errors import InputError
from dmss.model.architecture import MAX_CHARGE
from dmss.model.storage import SHIPPED_MODELS, load_model
from dmss.training.corpus import Role
from dmss.training.transfer import specialised


@dataclass(frozen=True)
class FinetuneJob(TrainingJob):
    model_dir: Path | None
    thaw: bool

    @property
    def starting_model(self) -> Path:
        return self.model_dir or SHIPPED_MODELS


def run(config: DictConfig) -> float:
    """Returns the mean error on the held-out rows, for a sweeper to lower."""
    job = FinetuneJob.read(config)
    base_folder = job.starting_model
    base = load_model(base_folder, job.task)
    if job.output.resolve() == base_folder.resolve():
        raise InputError(f"The output would replace the model {base_folder}; choose another -o")
    charges = (0,) if job.task == "irt" else range(1, MAX_CHARGE + 1)
    corpus = job.survey(charges, lambda path: Role())
    known = base.description.instruments
    start = known.index(job.instrument) if job.instrument in known else 0
    model = specialised(base, corpus, start, job.instrument, job.thaw)
    job.report("Before fine-tuning", corpus, model)
    error = job.train(model, corpus)
    job.report("After fine-tuning", corpus)
    return error
