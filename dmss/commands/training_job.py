"""What `dmss train` and `dmss finetune` share: their settings, their data and their summary."""

import logging
from collections.abc import Callable, Collection
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

import numpy as np

from dmss.errors import InputError
from dmss.job import Job
from dmss.model.architecture import Task
from dmss.model.model import Model
from dmss.model.storage import load_model
from dmss.settings import require
from dmss.sharding.ranks import current_rank
from dmss.training.corpus import Corpus, Role, count_rows
from dmss.training.labelled_spectra import Labelling
from dmss.training.optimisation import Optimisation
from dmss.training.processes import Hardware
from dmss.training.run_folder import RunFolder
from dmss.training.sources import on_one_scale, open_source
from dmss.training.transfer import describe_error, held_out_errors

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class TrainingJob(Job):
    val: tuple[Path, ...]
    task: Task
    instrument: str
    validation_share: float
    labelling: Labelling
    optimisation: Optimisation
    hardware: Hardware
    logger: Literal["csv", "wandb"]

    def __post_init__(self) -> None:
        require(0 <= self.validation_share < 1, "validation_share", "at least 0 and below 1")
        if self.logger == "wandb" and not find_spec("wandb"):
            raise InputError('logger=wandb needs an extra: pip install ".[wandb]"')

    @property
    def folder(self) -> RunFolder:
        return RunFolder(self.output, self.task, self.overwrite)

    def survey(self, charges: Collection[int], role_of: Callable[[Path], Role]) -> Corpus:
        """Checks the output folder, then opens every file, and only then reads them through."""
        self.folder.check_free()
        if not current_rank().is_main:
            logging.getLogger("dmss").setLevel(logging.ERROR)  # rank 0 speaks for all
        training = [open_source(path, self.task, self.labelling) for path in self.inputs]
        validation = [open_source(path, self.task, self.labelling, "val") for path in self.val]
        if self.task == "irt":
            training = on_one_scale(training)
        corpus = Corpus.survey(
            [(source, role_of(source.path)) for source in training],
            [(source, role_of(source.path)) for source in validation],
            self.validation_share,
            charges,
        )
        if not corpus.training:
            wanted = f" of charge {min(charges)}" if len(charges) == 1 and min(charges) else ""
            raise InputError(f"there are no usable training rows{wanted}")
        rows = count_rows(corpus.training), count_rows(corpus.validation)
        logger.info("%s rows for training, %s for validation", *(f"{count:,}" for count in rows))
        if not corpus.validation:
            logger.warning("nothing is held out, so the last epoch is kept rather than the best")
        return corpus

    def train(self, model: Model, corpus: Corpus) -> None:
        from dmss.training.fit import Run, fit  # Lightning takes seconds to load: errors come first

        settings = (self.optimisation, self.hardware, self.folder, self.logger, self.seed)
        fit(Run(model, corpus, *settings, self.config_text))
        logger.info("Saved the %s model in %s", self.task, self.output)

    def report(self, moment: str, corpus: Corpus, model: Model | None = None) -> None:
        """Prints the held-out accuracy of `model`, by default the one that was saved."""
        if not current_rank().is_main or not corpus.validation:
            return
        model = model or load_model(self.output, self.task)
        for network in model.networks:
            network.to("cuda" if self.hardware.on_gpu else "cpu")
        errors = held_out_errors(model, corpus.validation)
        accuracy = describe_error(self.task, float(np.median(errors)))
        print(f"{moment}: median {accuracy} on {len(errors):,} held-out rows", flush=True)
