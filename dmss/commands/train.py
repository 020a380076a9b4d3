"""`dmss train`: a new intensity or iRT model."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from omegaconf import DictConfig

from dmss.commands.training_job import TrainingJob
from dmss.model.description import Route
from dmss.model.storage import load_model
from dmss.settings import require
from dmss.sharding.ranks import current_rank
from dmss.training.plan import Blueprint, new_model
from dmss.training.roles import read_roles
from dmss.training.transfer import held_out_errors, inherit


@dataclass(frozen=True)
class TrainJob(TrainingJob):
    model: Blueprint
    charge: Literal["all", 1, 2, 3, 4, 5, 6] | tuple[Literal[1, 2, 3, 4, 5, 6], ...]
    sources: dict[str, Any]
    start_from: Path | None

    @property
    def starting_model(self) -> Path | None:
        return self.start_from


def run(config: DictConfig) -> float:
    """Returns the mean error on the held-out rows, for a sweeper to lower."""
    job = TrainJob.read(config)
    start = job.start_from and load_model(job.start_from, job.task)
    instruments, roles = read_roles(job.sources, job.inputs + job.val, job.instrument)
    routes = _routes(job)
    charges = [charge for route in routes for charge in route.charges]
    corpus = job.survey(charges, roles.__getitem__)
    model = new_model(job.task, job.model.sizes, routes, instruments, corpus, job.seed)
    if start:
        inherit(model, start)
    error = job.train(model, corpus)
    if current_rank().is_main and corpus.validation:
        saved = load_model(job.output, job.task)
        for network in saved.networks:
            network.to("cuda" if job.hardware.on_gpu else "cpu")
        job.print_accuracy("Trained", held_out_errors(saved, corpus.validation))
    return error


def _routes(job: TrainJob) -> tuple[Route, ...]:
    """Several charges get a network each, or share one, as all charges would."""
    if job.charge == "all" or job.task == "irt":
        return job.model.routes(job.task, None)
    charges = tuple(sorted({*job.charge})) if isinstance(job.charge, tuple) else (job.charge,)
    require(charges, "charge", "all, or at least one charge")
    routes = tuple(job.model.routes(job.task, charge)[0] for charge in charges)
    return routes if job.model.ion_types else (replace(routes[0], charges=charges),)
