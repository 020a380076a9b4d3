"""What `dmss train` and `dmss finetune` share: their settings, their data and their summary."""

import logging
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dmss.arrays import Array
from dmss.commands.fit_job import FitJob
from dmss.errors import InputError
from dmss.io.measured.record import Labelling
from dmss.model.architecture import Task
from dmss.model.model import Model
from dmss.model.storage import description_path
from dmss.settings import require
from dmss.training.corpus import Corpus, Role, count_rows
from dmss.training.examples import Source
from dmss.training.optimisation import Optimisation
from dmss.training.sources import on_one_scale, open_source
from dmss.training.transfer import describe_error

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class TrainingJob(FitJob):
    val: tuple[Path, ...]
    task: Task
    instrument: str
    validation_share: float
    labelling: Labelling
    optimisation: Optimisation

    def __post_init__(self) -> None:
        require(0 <= self.validation_share < 1, "validation_share", "at least 0 and below 1")

    @classmethod
    def run_name(cls, settings: Mapping[str, Any]) -> str:
        return str(settings["task"])

    @property
    def result(self) -> Path:
        """A model for the other task may be there already: the two then share the folder."""
        return description_path(self.output, self.task)

    @property
    @abstractmethod
    def starting_model(self) -> Path | None:
        """The folder of the weights that the run begins with; None if they are random."""

    @property
    def files(self) -> list[Path]:
        files = [*self.inputs, *self.val, *self.labelling.spectra]
        if self.starting_model:
            start = description_path(self.starting_model, self.task)
            files += [start, start.with_suffix(".safetensors")]
        return files

    def survey(self, charges: Collection[int], role_of: Callable[[Path], Role]) -> Corpus:
        """Opens every file and checks the Trainer's settings, and only then reads the files."""

        def opened(path: Path, split: str) -> Source:
            tolerance = role_of(path).fragment_tolerance or self.labelling.fragment_tolerance
            labelling = replace(self.labelling, fragment_tolerance=tolerance)
            return open_source(path, self.task, labelling, split)

        training = [opened(path, "train") for path in self.inputs]
        validation = [opened(path, "val") for path in self.val]
        self.check_trainer()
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

    def train(self, model: Model, corpus: Corpus) -> float:
        """Saves the trained model, and returns its mean error on the held-out rows."""
        from dmss.training.networks import train_networks  # Lightning takes seconds to load

        error = self.fit(partial(train_networks, model, corpus, self.optimisation, self.output))
        logger.info("Saved the %s model in %s", self.task, self.output)
        return error

    def print_accuracy(self, moment: str, errors: Array) -> None:
        accuracy = describe_error(self.task, float(np.median(errors)))
        print(f"{moment}: median {accuracy} on {len(errors):,} held-out rows", flush=True)
