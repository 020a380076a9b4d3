"""`dmss train`: a new intensity or iRT model."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from omegaconf import DictConfig

from dmss.commands.training_job import TrainingJob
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
    charge: Literal["all", 1, 2, 3, 4, 5, 6]
    sources: dict[str, Any]


def run(config: DictConfig) -> None:
    job = TrainJob.read(config)
    instruments, roles = _roles(job)
    routes = job.model.routes(job.task, None if job.charge == "all" else job.charge)
    charges = [charge for route in routes for charge in route.charges]
    corpus = job.survey(charges, lambda path: roles.get(_source_name(path), Role()))
    model = new_model(job.task, job.model.sizes, routes, instruments, corpus, job.seed)
    job.train(model, corpus)
    job.report("Trained", corpus)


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
