"""A LightningDataModule and a LightningModule for a Trainer of the user's own."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from dmss.api.frames import Data, as_files
from dmss.api.models import load_model
from dmss.cli.from_python import configured
from dmss.errors import InputError
from dmss.io.measured.record import Labelling
from dmss.model.architecture import MAX_CHARGE, Task
from dmss.model.methods import method_of
from dmss.model.model import Model
from dmss.settings import read_settings, require
from dmss.training.corpus import Corpus
from dmss.training.module import NetworkTraining, SpectrumData
from dmss.training.objective import Objective
from dmss.training.optimisation import Optimisation
from dmss.training.plan import Blueprint, new_model
from dmss.training.roles import Role
from dmss.training.sources import on_one_scale, open_source
from dmss.training.transfer import specialised

_DATA_SETTINGS = (
    "task", "validation_share", "spectra", "max_q_value", "fixed_mods", "instrument",
    "fragment_tolerance", "seed",
)  # fmt: skip
_MODULE_SETTINGS = ("thaw", "loss", "optimizer", "learning_rate", "schedule", "weight_decay")


@dataclass(frozen=True)
class _Reading:
    task: Task
    instrument: str
    validation_share: float
    seed: int
    labelling: Labelling


class DataModule(SpectrumData):
    """Measured spectra or retention times, streamed in batches of equally long peptides.

    All rows are read and checked here, once. Each epoch has its own order, and every rank and
    loader process takes its own share, so a Trainer needs no sampler.

    A batch has `inputs` for the network, and `targets`: (peptides, residues, ion types)
    intensities with -1 for ions that were not measured, or (peptides,) retention times.

    Args:
        train: A file or a DataFrame of training data, or several.
        val: Validation data. Without it, `validation_share` of the peptides are held out.
        batch_size: The most peptides in a training batch, on each device.
        workers: Loader processes for each device.
        charge: Take only this precursor charge, as a model with a network for each one needs.
        **settings: `task`, `validation_share`, `spectra`, `max_q_value`, `fixed_mods`,
            `instrument`, `fragment_tolerance` and `seed`, as in `dmss finetune`.

    Raises:
        dmss.InputError: For data that cannot be learned from, or bad settings.
    """

    def __init__(
        self,
        train: Data,
        val: "Data | None" = None,
        *,
        batch_size: int = 64,
        workers: int = 0,
        charge: int | None = None,
        **settings: object,
    ) -> None:
        _allow(settings, _DATA_SETTINGS)
        require(batch_size >= 1, "batch_size", "at least 1")
        with as_files(train, val) as (inputs, held_out):
            config = configured("finetune", settings | {"inputs": inputs}, writes=False)
            own = read_settings(_Reading, config)
            require(0 <= own.validation_share < 1, "validation_share", "at least 0 and below 1")
            training = [open_source(path, own.task, own.labelling) for path in inputs]
            validation = [open_source(path, own.task, own.labelling, "val") for path in held_out]
            charges = [charge] if charge else list(range(1, MAX_CHARGE + 1))
            if own.task == "irt":
                training, charges = on_one_scale(training), [0]
            role = Role(method=method_of(own.instrument))
            roles = ([(source, role) for source in each] for each in (training, validation))
            corpus = Corpus.survey(next(roles), next(roles), own.validation_share, charges)
        if not corpus.training:
            raise InputError("there are no usable training rows")
        super().__init__(corpus.training, corpus.validation, batch_size, workers, own.seed)
        self._corpus, self._reading = corpus, own


class TrainingModule(NetworkTraining):
    """Fine-tunes a model, or trains a new one, on the batches of a `DataModule`.

    It logs `loss` and `learning_rate` at each step, `train_loss` after an epoch, and `val_error`
    after a validation: one minus the spectral angle, or the absolute error in the labels' unit.
    The learning rate's schedule spans the Trainer's `max_epochs` or `max_steps`.

    Args:
        data: What it will learn from. This sets the scale of retention times, and what the model
            records of its training.
        model: The model to start from, which is not changed; None takes the shipped one.
            "compact" or "paper" begins a new one of that size.
        **settings: `thaw`, `loss`, `optimizer`, `learning_rate`, `schedule` and `weight_decay`,
            with the defaults of `dmss finetune`, or of `dmss train` for a new model.

    Attributes:
        network: The `torch.nn.Module` that is trained.

    Raises:
        dmss.InputError: If the model does not fit the data, or for bad settings.
    """

    def __init__(
        self,
        data: DataModule,
        model: Model | Literal["compact", "paper"] | None = None,
        **settings: object,
    ) -> None:
        _allow(settings, _MODULE_SETTINGS)
        corpus, task, instrument = data._corpus, data._reading.task, data._reading.instrument
        settings |= {"inputs": "given", "batch_size": data.batch_size}
        charges = corpus.coverage.charges
        if isinstance(model, str):
            config = configured("train", settings | {"model": model}, writes=False)
            plan = read_settings(Blueprint, config.model, "model.")
            routes = plan.routes(task, charges[0] if len(charges) == 1 else None)
            _require_one_network(len(routes))
            methods = {instrument: corpus.usual_method}
            start = new_model(task, plan.sizes, routes, methods, corpus, data._reading.seed)
        else:
            config = configured("finetune", settings, writes=False)
            base = model or load_model(None, task)
            require(base.description.task == task, "model", f"an {task} model, like the data")
            known = base.description.instruments
            number = known.index(instrument) if instrument in known else 0
            start = specialised(base, corpus, number, instrument, config.thaw)
        serving = np.unique(start.route(np.array(charges or (0,))))
        _require_one_network(len(serving))
        optimisation = read_settings(Optimisation, config)
        objective = Objective(optimisation.loss, start.description.label_scale)
        super().__init__(start.networks[serving[0]].train(), objective, optimisation)
        self._model = start

    def to_model(self) -> Model:
        """The weights as they are now, as a model on the CPU to predict with or to save."""
        model = deepcopy(self._model)
        for network in model.networks:
            network.cpu().conditions.fill_charges(model.description.coverage.charges)
        return model


def _require_one_network(count: int) -> None:
    if count > 1:
        raise InputError("this model has a network for each charge; give the DataModule a `charge`")


def _allow(settings: Mapping[str, Any], known: tuple[str, ...]) -> None:
    """The commands' other settings belong to the Trainer, and would be ignored here."""
    for name in settings.keys() - set(known):
        raise InputError(f"there is no setting {name!r} here; choose from {', '.join(known)}")
