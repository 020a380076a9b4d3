"""Algorithms 2 to 4 in C++, for prediction on x86 CPUs. layers.cpp says why it beats torch."""

from collections.abc import Iterable

import _dmss_model  # type: ignore[import-not-found, unused-ignore]
import torch
from torch import Tensor, nn

from dmss.model.architecture import MAX_DISTANCE, Architecture
from dmss.model.intensity_predictor import INTENSITY_HEAD_WIDTH


def can_run(s: Tensor) -> bool:
    """Only in inference mode, which rules out gradients and which exporters do not use."""
    is_plain = s.is_cpu and s.dtype == torch.float32 and not torch.compiler.is_compiling()
    return is_plain and torch.is_inference_mode_enabled() and bool(_dmss_model.IS_SUPPORTED)


def run_layers(
    sizes: Architecture, layers: Iterable[nn.Module], s: Tensor, outputs: int
) -> tuple[Tensor, Tensor]:
    """`s` (B, L, width), which is overwritten, and `e` (B, L, outputs) after these layers."""
    numbers = (
        sizes.width, sizes.pair_width, sizes.outer_width, sizes.transition_width, sizes.heads,
        sizes.pepformer_blocks, sizes.predictor_rounds, INTENSITY_HEAD_WIDTH, MAX_DISTANCE,
    )  # fmt: skip
    weights = [weight.detach().numpy() for layer in layers for weight in layer.parameters()]
    s, e = s.contiguous(), s.new_empty(*s.shape[:2], outputs)
    _dmss_model.run_layers(numbers, weights, s.numpy(), e.numpy(), torch.get_num_threads())
    return s, e
