"""`dmss finetune`: adapt a model to a new instrument, or to a new gradient."""

from dataclasses import dataclass
from pathlib import Path

from omegaconf import DictConfig

from dmss.commands.training_setup import TrainingSetup
from dmss.errors import InputError
from dmss.model.architecture import MAX_CHARGE
from dmss.model.storage import SHIPPED_MODELS, load_model
from dmss.settings import read_settings
from dmss.training.corpus import Role
from dmss.training.transfer import specialised


@dataclass(frozen=True)
class _Settings:
    setup: TrainingSetup
    model_dir: Path | None
    thaw: bool


def run(config: DictConfig) -> None:
    settings = read_settings(_Settings, config)
    setup, base_folder = settings.setup, settings.model_dir or SHIPPED_MODELS
    base = load_model(base_folder, setup.task)
    if setup.output.resolve() == base_folder.resolve():
        raise InputError(f"The output would replace the model {base_folder}; choose another -o")
    charges = (0,) if setup.task == "irt" else range(1, MAX_CHARGE + 1)
    corpus = setup.survey(charges, lambda path: Role())
    known = base.description.instruments
    start = known.index(setup.instrument) if setup.instrument in known else 0
    model = specialised(base, corpus, start, setup.instrument, settings.thaw)
    setup.report("Before fine-tuning", corpus, model)
    setup.train(model, corpus, config)
    setup.report("After fine-tuning", corpus)
