"""Muon for weight matrices and Adam for the rest, as one optimiser.

torch.optim.Muon takes matrices only and works in bfloat16, which most CPUs emulate slowly.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor
from torch.optim.adam import adam

MOMENTUM = 0.95
# The quintic of Jordan et al. (2024), which pushes every singular value to about 1 in five steps.
NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)


def orthogonalise(matrices: Tensor) -> Tensor:
    """Roughly U @ V.T for each U @ S @ V.T in a stack (N, rows, columns)."""
    if matrices.shape[1] > matrices.shape[2]:
        return orthogonalise(matrices.mT).mT
    a, b, c = NEWTON_SCHULZ
    x: Tensor = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(5):
        gram = x @ x.mT
        x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x


@torch.no_grad()
def adam_step(weights: Iterable[Tensor], state: defaultdict[Tensor, Any], lr: float) -> None:
    """One fused Adam step. `state` starts as an empty defaultdict(dict)."""
    gradients = {weight: weight.grad for weight in weights if weight.grad is not None}
    for weight in gradients:
        if not state[weight]:
            step = torch.zeros((), device=weight.device)
            mean, square = torch.zeros_like(weight), torch.zeros_like(weight)
            state[weight].update(step=step, mean=mean, square=square)
    means, squares, steps = (
        [state[w][key] for w in gradients] for key in ("mean", "square", "step")
    )
    adam(
        list(gradients), list(gradients.values()), means, squares, [], steps, fused=True,
        amsgrad=False, beta1=0.9, beta2=0.99, lr=lr, weight_decay=0.0, eps=1e-8, maximize=False,
    )  # fmt: skip


class Muon(torch.optim.Optimizer):
    """Steps `matrices` along their orthogonalised momentum, and `others` as Adam does.

    Only the matrices decay.
    """

    def __init__(
        self, matrices: list[Tensor], others: list[Tensor], lr: float, weight_decay: float
    ) -> None:
        groups = [{"params": matrices}, {"params": others}]
        super().__init__(groups, {"lr": lr, "weight_decay": weight_decay})

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = closure() if closure else None
        with torch.no_grad():
            self._step_matrices(self.param_groups[0])
            adam_step(self.param_groups[1]["params"], self.state, self.param_groups[1]["lr"])
        return loss

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """torch leaves `step` on the CPU, but the fused step needs it beside the weights."""
        super().load_state_dict(state_dict)
        for weight, state in self.state.items():
            if "step" in state:
                state["step"] = state["step"].to(weight.device)

    def _step_matrices(self, group: dict[str, Any]) -> None:
        by_shape = defaultdict(list)
        for weight in group["params"]:
            if weight.grad is not None:
                by_shape[weight.shape].append(weight)
        for shape, weights in by_shape.items():
            directions = orthogonalise(torch.stack([self._nesterov(w) for w in weights]))
            size = 0.2 * max(shape) ** 0.5  # as large as Adam's step, so one rate serves both
            for weight, direction in zip(weights, directions, strict=True):
                weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.sub_(direction, alpha=group["lr"] * size)

    def _nesterov(self, weight: Any) -> Tensor:
        state = self.state[weight]
        if not state:
            state["momentum"] = torch.zeros_like(weight)
        momentum = state["momentum"].lerp_(weight.grad, 1 - MOMENTUM)
        return torch.lerp(weight.grad, momentum, MOMENTUM)
