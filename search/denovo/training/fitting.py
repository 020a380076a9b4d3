"""Gradient descent on the perceptrons of `learned.network`."""

from collections.abc import Callable, Iterable

import numpy as np
import torch
from torch import Tensor, nn

from dmss.arrays import Array
from search.denovo.learned.network import Network
from search.kernels.denovo.declarations import FEATURE_STEPS


class Perceptron(nn.Module):
    """The trainable twin of `Network`."""

    def __init__(self, inputs: int, wide: int, narrow: int, outputs: int) -> None:
        super().__init__()
        self.first = nn.Linear(inputs, wide)
        self.second = nn.Linear(wide, narrow)
        self.third = nn.Linear(narrow, outputs)

    def forward(self, features: Tensor) -> Tensor:
        hidden = self.second(self.first(features.float() / FEATURE_STEPS).relu()).relu()
        outputs: Tensor = self.third(hidden)
        return outputs

    def frozen(self) -> Network:
        layers = (self.first, self.second, self.third)
        stacked = (torch.cat([layer.weight.T, layer.bias[None]]) for layer in layers)
        return Network(*(matrix.detach().contiguous().numpy() for matrix in stacked))


def descend(
    parameters: Iterable[nn.Parameter],
    loss_of: Callable[[int], Tensor],
    batches: int,
    epochs: int,
    rng: np.random.Generator,
    rate: float,
    decay: float,
) -> None:
    """AdamW over shuffled batch numbers, with a rate that warms up and then falls to nothing."""
    optimiser = torch.optim.AdamW(parameters, rate, weight_decay=decay, fused=True)
    order = np.concatenate([rng.permutation(batches) for _ in range(epochs)])
    for step, batch in enumerate(order.tolist()):
        done = (step + 0.5) / len(order)
        optimiser.param_groups[0]["lr"] = rate * min(done / 0.05, 1 - done)
        optimiser.zero_grad()
        torch.autograd.backward(loss_of(batch))
        optimiser.step()


def minimise(loss_of: Callable[[Tensor], Tensor], start: Array) -> Array:
    """The few weights that minimise a smooth loss, by L-BFGS."""
    weights = torch.tensor(start, dtype=torch.float64, requires_grad=True)
    optimiser = torch.optim.LBFGS([weights], max_iter=200, line_search_fn="strong_wolfe")

    def evaluate() -> Tensor:
        optimiser.zero_grad()
        loss = loss_of(weights)
        torch.autograd.backward(loss)
        return loss

    optimiser.step(evaluate)  # type: ignore[no-untyped-call]
    return weights.detach().numpy().astype(np.float32)


def fit_logistic(features: Array, outcomes: Array) -> Array:
    """Weights for the columns. A slight ridge keeps them finite for one-sided outcomes."""
    x, y = (torch.tensor(array, dtype=torch.float64) for array in (features, outcomes))

    def loss_of(weights: Tensor) -> Tensor:
        fit = nn.functional.binary_cross_entropy_with_logits(x @ weights, y, reduction="sum")
        return (fit + 0.1 * weights.square().sum()) / max(len(y), 1)

    return minimise(loss_of, np.zeros(features.shape[1]))
