"""Decides which networks a new model has."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import torch

from dmss.chem.fragments import ALL_LOSSES, NO_LOSSES
from dmss.errors import InputError
from dmss.model.architecture import MAX_CHARGE, RESIDUES, Architecture, Task
from dmss.model.description import Description, Route
from dmss.model.methods import Method
from dmss.model.model import Model
from dmss.settings import require
from dmss.training.corpus import Corpus


@dataclass(frozen=True)
class Blueprint:
    sizes: Architecture
    ion_types: tuple[Literal[2, 4, 6], ...]  # a network for each charge from 1 on; () for just one
    neutral_losses: bool = False

    def __post_init__(self) -> None:
        require(len(self.ion_types) <= MAX_CHARGE, "model.ion_types", "at most six values")

    def routes(self, task: Task, charge: int | None) -> tuple[Route, ...]:
        """For one precursor charge, or for all."""
        if task == "irt":
            return (Route((0,), 1),)
        per_charge = [Route((z,), outputs) for z, outputs in enumerate(self.ion_types, 1)]
        outputs = len(ALL_LOSSES if self.neutral_losses and not per_charge else NO_LOSSES)
        if charge is not None:
            return tuple(per_charge[charge - 1 : charge]) or (Route((charge,), outputs),)
        return tuple(per_charge) or (Route(tuple(range(1, MAX_CHARGE + 1)), outputs),)


def new_model(
    task: Task,
    sizes: Architecture,
    routes: tuple[Route, ...],
    instruments: Mapping[str, Method],
    corpus: Corpus,
    seed: int,
) -> Model:
    """An untrained model. It has outputs for losses only if the corpus can teach them."""
    present = corpus.coverage.charges
    for route in routes:
        if task == "intensity" and not set(route.charges) & set(present):
            hint = f"; charge={present[0]} trains one charge alone" if present else ""
            raise InputError(f"there are no training rows for {route.name}{hint}")
    if task == "irt":
        sizes = replace(sizes, condition_values=0)
    layout = ALL_LOSSES if corpus.has_losses and routes[0].outputs == len(ALL_LOSSES) else NO_LOSSES
    routes = tuple(replace(route, outputs=min(route.outputs, len(layout))) for route in routes)
    description = Description(
        task=task,
        architecture=sizes,
        vocabulary=RESIDUES,
        routes=routes,
        instruments=tuple(instruments),
        coverage=corpus.coverage,
        label_scale=corpus.label_scale,
        trained_on=corpus.files,
        validation_share=corpus.validation_share,
        layout=layout,
        methods=tuple(instruments.values()) if sizes.condition_values else (),
    )
    torch.manual_seed(seed)
    return Model.untrained(description)
