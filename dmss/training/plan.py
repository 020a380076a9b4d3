"""Decides which networks a new model has."""

from dataclasses import dataclass
from typing import Literal

import torch

from dmss.errors import InputError
from dmss.model.architecture import MAX_CHARGE, RESIDUES, Architecture, Task
from dmss.model.description import Description, Route
from dmss.model.model import Model
from dmss.settings import require
from dmss.training.corpus import Corpus

ALL_ION_TYPES = 6


@dataclass(frozen=True)
class Blueprint:
    sizes: Architecture
    ion_types: tuple[Literal[2, 4, 6], ...]  # a network for each charge from 1 on; () for just one

    def __post_init__(self) -> None:
        require(len(self.ion_types) <= MAX_CHARGE, "model.ion_types", "at most six values")

    def routes(self, task: Task, charge: int | None) -> tuple[Route, ...]:
        """For one precursor charge, or for all."""
        if task == "irt":
            return (Route((0,), 1),)
        per_charge = [Route((z,), outputs) for z, outputs in enumerate(self.ion_types, 1)]
        if charge is not None:
            return tuple(per_charge[charge - 1 : charge]) or (Route((charge,), ALL_ION_TYPES),)
        return tuple(per_charge) or (Route(tuple(range(1, MAX_CHARGE + 1)), ALL_ION_TYPES),)


def new_model(
    task: Task,
    sizes: Architecture,
    routes: tuple[Route, ...],
    instruments: tuple[str, ...],
    corpus: Corpus,
    seed: int,
) -> Model:
    present = corpus.coverage.charges
    for route in routes:
        if task == "intensity" and not set(route.charges) & set(present):
            hint = f"; charge={present[0]} trains one charge alone" if present else ""
            raise InputError(f"there are no training rows for {route.name}{hint}")
    description = Description(
        task=task,
        architecture=sizes,
        vocabulary=RESIDUES,
        routes=routes,
        instruments=instruments,
        coverage=corpus.coverage,
        label_scale=corpus.label_scale,
        trained_on=corpus.files,
        validation_share=corpus.validation_share,
    )
    torch.manual_seed(seed)
    return Model.untrained(description)
