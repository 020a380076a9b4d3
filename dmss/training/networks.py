"""Trains the networks of an intensity or iRT model in turn, and saves the model."""

import logging
import math
from copy import deepcopy
from functools import partial
from pathlib import Path

from lightning.pytorch import Callback

from dmss.model.model import Model
from dmss.model.storage import save_model
from dmss.training.corpus import Corpus, count_rows
from dmss.training.fit import Session
from dmss.training.module import NetworkTraining, SpectrumData
from dmss.training.objective import Objective
from dmss.training.optimisation import Optimisation
from dmss.training.transfer import describe_error, routed

logger = logging.getLogger(__name__)


def train_networks(
    start: Model, corpus: Corpus, optimisation: Optimisation, output: Path, session: Session
) -> float:
    """Returns the mean error of the saved model on the held-out rows; NaN if there are none."""
    model, run = deepcopy(start), session.run  # new ranks get tensors in memory that they all share
    description = model.description
    objective = Objective(optimisation.loss, description.label_scale)
    describe = partial(describe_error, description.task)
    error_sum, held_out = 0.0, 0
    parts = routed(model, corpus.training), routed(model, corpus.validation)
    for network, route, training, validation in zip(
        model.networks, description.routes, *parts, strict=True
    ):
        if not training:
            logger.info("The network for %s stays as it is: there are no rows for it", route.name)
            session.skip()
            continue
        module = NetworkTraining(network, objective, optimisation)
        sizes = optimisation.batch_size, run.hardware.loader_workers
        data = SpectrumData(training, validation, *sizes, run.seed)
        error = session.fit(module, data, route.name, describe, _plots(session))
        network.conditions.fill_charges(description.coverage.charges)
        if rows := count_rows(validation):
            error_sum, held_out = error_sum + error * rows, held_out + rows
    if session.is_main:
        save_model(model, output)
    return error_sum / held_out if held_out else math.nan


def _plots(session: Session) -> list[Callback]:
    if set(session.run.settings.entries("logger")) <= {"csv"}:
        return []
    from dmss.training.mirror_plots import MirrorPlots  # matplotlib takes a while to load

    return [MirrorPlots()]
