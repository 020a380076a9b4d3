"""Pieces that Algorithms 3 and 4 share.

Peptides are short, and torch is slow on a last axis of a few numbers. So heads and pair features
come first: attention works on (heads, B, L, ...), and `z` has the shape (pair_width, B, L, L).
"""

import torch
from torch import Tensor, nn


class PairLinear(nn.Linear):
    """A linear layer over the first axis of (features, B, L, L)."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(inputs, outputs, bias=False)

    def forward(self, z: Tensor) -> Tensor:
        return (self.weight @ z.flatten(1)).view(-1, *z.shape[1:])


def split_heads(x: Tensor, heads: int) -> Tensor:
    """(B, L, heads * c) -> (heads, B, L, c)"""
    return torch.unflatten(x, -1, (heads, -1)).permute(2, 0, 1, 3)


def join_heads(x: Tensor) -> Tensor:
    """(heads, B, L, c) -> (B, L, heads * c)"""
    return x.permute(1, 2, 0, 3).flatten(2)


def dot_products(q: Tensor, k: Tensor, heads: int) -> Tensor:
    """q_i . k_j for each head: (B, L, heads * c) twice -> (heads, B, L, L)"""
    return split_heads(q, heads) @ split_heads(k, heads).mT.contiguous()


def softmax(logits: Tensor, is_residue: Tensor | None = None) -> Tensor:
    """Over the last axis of (heads, B, L, L), with no weight where (B, L) `is_residue` is false.

    On a CPU, torch's own is five times slower for rows shorter than 16.
    """
    if is_residue is not None:
        logits = logits.masked_fill(~is_residue[:, None], -torch.inf)
    weights = (logits - logits.detach().amax(-1, keepdim=True)).exp()
    return weights * weights.sum(-1, keepdim=True).reciprocal()
