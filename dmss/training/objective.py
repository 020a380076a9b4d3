"""What training minimises, and how validation scores a network."""

import math
from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor
from torch.nn import functional

from dmss.model.network import DMSS
from dmss.training.batches import Batch

Loss = Literal["angle", "cosine"]

NEARLY_ONE = 1 - 1e-6  # arccos has no gradient at 1
HUBER_WIDTH = 0.05  # in standard deviations; larger errors count linearly, as labels have outliers


@dataclass(frozen=True)
class Objective:
    loss: Loss  # for intensities
    label_scale: tuple[float, float]  # for retention times

    def losses(self, network: DMSS, batch: Batch) -> Tensor:
        """(B,). The cosine loss is equation 1 of the paper."""
        if batch.targets.ndim == 1:
            mean, deviation = self.label_scale
            predicted, observed = network.irt(batch.inputs), (batch.targets - mean) / deviation
            return functional.smooth_l1_loss(
                predicted, observed, reduction="none", beta=HUBER_WIDTH
            )
        cosines = _cosines(network, batch)
        return (1 - cosines) / 2 if self.loss == "cosine" else _angle_errors(cosines)

    def errors(self, network: DMSS, batch: Batch) -> Tensor:
        """(B,): one minus the spectral angle, or the absolute error in the labels' unit."""
        if batch.targets.ndim == 1:
            mean, deviation = self.label_scale
            return (mean + deviation * network.irt(batch.inputs) - batch.targets).abs()
        return _angle_errors(_cosines(network, batch))


def _cosines(network: DMSS, batch: Batch) -> Tensor:
    """Over the ions that were measured and that the network has outputs for."""
    columns = min(batch.targets.shape[2], len(network.layout))
    predicted = network.intensities(batch.inputs, columns=columns)
    observed = batch.targets[..., :columns]
    counted = (observed >= 0) & (network.ion_charges[:columns] <= network.outputs // 2)
    predicted, observed = predicted * counted, observed * counted
    return functional.cosine_similarity(predicted.flatten(1), observed.flatten(1), eps=1e-12)


def _angle_errors(cosines: Tensor) -> Tensor:
    return torch.acos(cosines.clamp(max=NEARLY_ONE)) * (2 / math.pi)
