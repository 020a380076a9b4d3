"""Prepares a trained model for fine-tuning, and scores models on held-out rows."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np
import torch

from dmss.arrays import Array
from dmss.chem.fragments import NO_LOSSES
from dmss.errors import InputError
from dmss.model.architecture import MAX_CHARGE, Task
from dmss.model.methods import Method
from dmss.model.model import Model
from dmss.model.network import DMSS
from dmss.training.corpus import Chunk, Corpus, with_charges
from dmss.training.objective import Objective
from dmss.training.stream import BatchStream

SCORING_BATCH = 128
FIRST_LOSS_SHARE = 0.1  # about what water and ammonia losses have in HCD spectra


def for_one_instrument(
    base: Model, start: int, name: str, method: Method, mean_nce: float
) -> Model:
    """A copy of `base` with one instrument, which begins as its number `start`.

    An unknown energy then means `mean_nce`. If that is NaN, stated energies are ignored.
    """
    old = base.description
    description = replace(
        old,
        instruments=(name,),
        methods=(method,) if old.methods else (),
        coverage=replace(old.coverage, energies=()) if np.isnan(mean_nce) else old.coverage,
    )
    networks = deepcopy(base.networks)
    for network in networks:
        network.conditions.keep_instrument(start, mean_nce)
    return Model(description, networks)


def specialised(base: Model, corpus: Corpus, start: int, instrument: str, thaw: bool) -> Model:
    """`for_one_instrument`, ready to learn from `corpus`."""
    model = for_one_instrument(base, start, instrument, corpus.usual_method, corpus.mean_energy)
    old = model.description
    description = replace(
        old,
        coverage=replace(old.coverage, methods=()) | corpus.coverage,
        label_scale=corpus.label_scale,
        trained_on=old.trained_on + corpus.files,
        validation_share=corpus.validation_share,
    )
    for network in model.networks:
        network.requires_grad_(True)
        if not thaw:
            _freeze_trunk(network)
    return Model(description, model.networks)


def unmoved(model: Model, corpus: Corpus) -> Model:
    """The same weights, described as serving `corpus`: its methods, and its scale of times."""
    old = model.description
    methods = corpus.coverage.methods if len(old.methods) == 1 else old.coverage.methods
    coverage = replace(old.coverage, methods=methods)
    return Model(replace(old, coverage=coverage, label_scale=corpus.label_scale), model.networks)


def _freeze_trunk(network: DMSS) -> None:
    """As in the paper. The few weights for conditions and modifications stay free to learn."""
    for part in (network.residues.letters, network.context, network.positions, network.trunk):
        if part is not None:
            part.requires_grad_(False)


@torch.no_grad()
def inherit(model: Model, start: Model) -> None:
    """Makes an untrained model begin as `start`. New instruments begin as its default one."""
    new_sizes, old_sizes = model.description.architecture, start.description.architecture
    if replace(new_sizes, condition_values=0) != replace(old_sizes, condition_values=0):
        raise InputError("start_from needs a model of the same sizes as the new one")
    known = start.description.instruments
    instruments = [known.index(n) if n in known else 0 for n in model.description.instruments]
    for network, route in zip(model.networks, model.description.routes, strict=True):
        old = start.networks[start.route(np.array(route.charges[:1]))[0]]
        weights = old.state_dict()
        for name, weight in network.state_dict().items():
            if name.startswith(("conditions.instrument", "conditions.usual_energy")):
                weights[name] = weights[name][instruments]
            if name in weights and weights[name].shape == weight.shape:
                weight.copy_(weights[name])
        if network.readout is not None and network.fragments is not None and old.readout is None:
            network.readout.output.weight.zero_()
            network.fragments.mix.weight.zero_()
            conditions = old.conditions
            energy = conditions.usual_energy.weight[0] * conditions.energy.weight[:, 0]
            network.conditions.charge.weight += conditions.instrument.weight[0] + energy
        if network.layout.losses and old.outputs == len(NO_LOSSES):
            _inherit_losses(network, old)


def _inherit_losses(network: DMSS, old: DMSS) -> None:
    """Each loss begins as a weak copy of its intact ion."""
    intact = [NO_LOSSES.columns.index(ion._replace(loss="")) for ion in network.layout.columns]
    weights, old_weights = network.state_dict(), old.state_dict()
    for number in range(len(network.head)):
        for kind in ("weight", "bias"):
            name = f"head.{number}.readout.1.{kind}"
            weights[name].copy_(old_weights[name][intact])
    weights[name][len(NO_LOSSES) :] += np.log(FIRST_LOSS_SHARE)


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
