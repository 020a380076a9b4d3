"""Prepares a trained model for fine-tuning, and scores models on held-out rows."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np
import torch

from dmss.arrays import Array
from dmss.model.architecture import MAX_CHARGE, Task
from dmss.model.model import Model
from dmss.model.network import DMSS
from dmss.training.corpus import Chunk, Corpus, with_charges
from dmss.training.objective import Objective
from dmss.training.stream import BatchStream

SCORING_BATCH = 128


def specialised(base: Model, corpus: Corpus, start: int, instrument: str, thaw: bool) -> Model:
    """A copy of `base` for one new instrument, which begins as its instrument number `start`."""
    old = base.description
    coverage = old.coverage | corpus.coverage
    description = replace(
        old,
        instruments=(instrument,),
        coverage=coverage if corpus.coverage.energies else replace(coverage, energies=()),
        label_scale=corpus.label_scale,
        trained_on=old.trained_on + corpus.files,
        validation_share=corpus.validation_share,
    )
    networks = deepcopy(base.networks)
    for network in networks:
        network.conditions.keep_instrument(start, corpus.mean_energy)
        network.requires_grad_(True)
        if not thaw:
            _freeze_trunk(network)
    return Model(description, networks)


def _freeze_trunk(network: DMSS) -> None:
    """As in the paper. The few weights for conditions and modifications stay free to learn."""
    for part in (network.residues.letters, network.context, network.positions, network.trunk):
        part.requires_grad_(False)


def routed(model: Model, chunks: Sequence[Chunk]) -> list[list[Chunk]]:
    """The rows that each network of the model serves."""
    charges = np.arange(MAX_CHARGE + 1)
    routes = model.route(charges)
    return [with_charges(chunks, charges[routes == n].tolist()) for n in range(len(model.networks))]


def describe_error(task: Task, error: float) -> str:
    return f"error {error:.3g}" if task == "irt" else f"spectral angle {1 - error:.4f}"


@torch.no_grad()
def held_out_errors(model: Model, chunks: Sequence[Chunk]) -> Array:
    """`Objective.errors` for every row, in no particular order."""
    objective = Objective("angle", model.description.label_scale)
    errors = [torch.empty(0)]
    for network, served in zip(model.networks, routed(model, chunks), strict=True):
        device = next(network.parameters()).device
        for batch in BatchStream(served, SCORING_BATCH):
            errors.append(objective.errors(network, batch.to(device)).cpu())
    return torch.cat(errors).numpy()
