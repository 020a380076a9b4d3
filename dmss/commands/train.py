"""`dmss train`: a new intensity or iRT model."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from omegaconf import DictConfig

from dmss.commands.training_job import TrainingJob
from dmss.model.description import Route
from dmss.settings import read_settings, require
from dmss.training.corpus import Role
from dmss.training.plan import Blueprint, new_model


@dataclass(frozen=True)
class _SourceSettings:
    instrument: str
    weight: float
    shared: float


@dataclass(frozen=True)
class TrainJob(TrainingJob):
    model: Blueprint
    charge: Literal["all", 1, 2, 3, 4, 5, 6] | tuple[Literal[1, 2, 3, 4, 5, 6], ...]
    sources: dict[str, Any]


def run(config: DictConfig) -> float:
    """Returns the mean error on the held-out rows, for a sweeper to lower."""
    job = TrainJob.read(config)
    instruments, roles = _roles(job)
    routes = _routes(job)
    charges = [charge for route in routes for charge in route.charges]
    corpus = job.survey(charges, lambda path: roles.get(_source_name(path), Role()))
    model = new_model(job.task, job.model.sizes, routes, instruments, corpus, job.seed)
    error = job.train(model, corpus)
    job.report("Trained", corpus)
    return error


def _routes(job: TrainJob) -> tuple[Route, ...]:
    """Several charges get a network each, or share one, as all charges would."""
    if job.charge == "all" or job.task == "irt":
        return job.model.routes(job.task, None)
    charges = tuple(sorted({*job.charge})) if isinstance(job.charge, tuple) else (job.charge,)
    require(charges, "charge", "all, or at least one charge")
    routes = tuple(job.model.routes(job.task, charge)[0] for charge in charges)
    return routes if job.model.ion_types else (replace(routes[0], charges=charges),)


def _source_name(path: Path) -> str:
    return path.name.partition(".")[0]


def _roles(job: TrainJob) -> tuple[tuple[str, ...], dict[str, Role]]:
    """The model's instruments, and the role of each file that `sources` names."""
    names = {_source_name(path) for path in job.inputs + job.val}
    instruments, roles = {job.instrument: 0}, {}
    plain = {"instrument": job.instrument, "weight": 1.0, "shared": 0.0}
    for name, given in job.sources.items():
        key = f"sources.{name}"
        require(name in names, key, f"named after an input file: {', '.join(sorted(names))}")
        is_known = isinstance(given, dict) and given.keys() <= plain.keys()
        require(is_known, key, "a section with any of instrument, weight and shared")
        source = read_settings(_SourceSettings, plain | given, f"{key}.")
        require(0 < source.weight <= 100, f"{key}.weight", "above 0 and at most 100")
        require(0 <= source.shared <= 1, f"{key}.shared", "from 0 to 1")
        number = instruments.setdefault(source.instrument, len(instruments))
        roles[name] = Role(number, source.weight, source.shared)
    return tuple(instruments), roles
