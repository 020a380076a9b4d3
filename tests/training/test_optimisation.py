from dataclasses import replace

import pytest
import torch

from dmss.training.adapt import QUICK
from dmss.training.muon import Muon, orthogonalise


@pytest.mark.parametrize("shape", [(2, 8, 20), (2, 20, 8)])
def test_orthogonalising_keeps_the_singular_vectors_and_levels_their_values(shape):
    matrices = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    u, _, v = torch.linalg.svd(matrices, full_matrices=False)
    core = u.mT @ orthogonalise(matrices) @ v.mT
    values = core.diagonal(dim1=1, dim2=2)
    torch.testing.assert_close(core, values.diag_embed(), atol=1e-4, rtol=0)
    assert 0.65 < values.min() <= values.max() < 1.2


def test_muon_follows_torch_s_muon_for_matrices_and_its_adam_for_the_rest():
    torch.manual_seed(0)
    ours = [torch.randn(8, 20, requires_grad=True), torch.randn(5, requires_grad=True)]
    theirs = [weight.detach().clone().requires_grad_() for weight in ours]
    optimizers = [
        Muon(ours[:1], ours[1:], lr=0.1, weight_decay=0.1),
        torch.optim.Muon(theirs[:1], lr=0.1, weight_decay=0.1, adjust_lr_fn="match_rms_adamw"),
        torch.optim.Adam(theirs[1:], lr=0.1, betas=(0.9, 0.99)),
    ]
    for _ in range(3):
        for one, other in zip(ours, theirs, strict=True):
            one.grad = torch.randn_like(one)
            other.grad = one.grad.clone()
        for optimizer in optimizers:
            optimizer.step()
    torch.testing.assert_close(ours[0], theirs[0], atol=0.01, rtol=0)  # torch's uses bfloat16
    torch.testing.assert_close(ours[1], theirs[1])


@pytest.mark.parametrize(
    ("schedule", "factors"), [("cosine", [1, 0.8536, 0.5, 0]), ("trapezoid", [0, 1, 5 / 7, 0])]
)
def test_schedules(schedule, factors):
    settings = replace(QUICK, epochs=4, schedule=schedule, learning_rate=1.0)
    positions = [(0, 0), (1, 0), (2, 0), (3, 99_999)]
    rates = [settings.rate(epoch, step, 100_000) for epoch, step in positions]
    assert rates == pytest.approx(factors, abs=1e-3)
