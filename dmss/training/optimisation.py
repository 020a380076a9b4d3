"""The optimiser and its learning rate over the course of training."""

import math
from dataclasses import dataclass
from typing import Literal

import torch
from torch import nn

from dmss.settings import require
from dmss.training.muon import Muon
from dmss.training.objective import Loss

WARM_UP = 0.02  # of the whole run
LINEAR_DECAY = 0.7
MIN_MATRIX_SIDE = 32  # thinner layers are embeddings and read-outs, which Muon does not suit


@dataclass(frozen=True)
class OptimiserSettings:
    epochs: int
    batch_size: int
    optimizer: Literal["muon", "adam"]
    learning_rate: float
    schedule: Literal["trapezoid", "cosine"]
    weight_decay: float
    max_gradient_norm: float | None

    def __post_init__(self) -> None:
        require(self.epochs >= 1, "epochs", "at least 1")
        require(self.batch_size >= 1, "batch_size", "at least 1")
        require(0 < self.learning_rate <= 1, "learning_rate", "above 0 and at most 1")
        require(0 <= self.weight_decay <= 1, "weight_decay", "from 0 to 1")
        limit = self.max_gradient_norm
        require(limit is None or limit > 0, "max_gradient_norm", "above 0, or null")

    def optimizer_for(self, network: nn.Module) -> torch.optim.Optimizer:
        weights = [weight for weight in network.parameters() if weight.requires_grad]
        if self.optimizer == "adam":
            return torch.optim.AdamW(weights, self.learning_rate, weight_decay=self.weight_decay)
        linear = {layer.weight for layer in network.modules() if isinstance(layer, nn.Linear)}
        wide = {weight for weight in linear if min(weight.shape) >= MIN_MATRIX_SIDE}
        return Muon(
            [weight for weight in weights if weight in wide],
            [weight for weight in weights if weight not in wide],
            self.learning_rate,
            self.weight_decay,
        )

    def rate(self, epoch: int, step: int, steps: int) -> float:
        """For one of an epoch's `steps`."""
        return self.rate_at((epoch + (step + 0.5) / steps) / self.epochs)

    def rate_at(self, done: float) -> float:
        """For the share of the run that is done.

        There is no torch scheduler: its state would tie a resumed run to the length that the run
        had at first, and the number of steps differs a little from epoch to epoch.
        """
        if self.schedule == "cosine":
            factor = (1 + math.cos(math.pi * done)) / 2
        else:
            factor = min(done / WARM_UP, 1, (1 - done) / LINEAR_DECAY)
        return self.learning_rate * factor


@dataclass(frozen=True)
class Optimisation(OptimiserSettings):
    """For the intensity and iRT networks."""

    loss: Loss
