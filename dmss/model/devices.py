"""Chooses where the networks run."""

import torch

from dmss.errors import InputError


def torch_device(name: str) -> torch.device:
    """`auto`, `cpu`, `cuda` or `cuda:N`."""
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    if name.partition(":")[0] not in ("cpu", "cuda"):
        raise InputError(f"device={name}: choose from auto, cpu, cuda")
    if name != "cpu" and not torch.cuda.is_available():
        raise InputError("device=cuda, but torch finds no CUDA device; dmss doctor says more")
    return torch.device(name)
