"""Turns the `device` setting into the device that the networks run on."""

import logging

import torch

from dmss.errors import InputError
from dmss.sharding.ranks import current_rank

logger = logging.getLogger(__name__)


def choose_torch_device(requested: str) -> torch.device:
    """This rank's GPU or the CPU, for `device=auto|cpu|cuda`."""
    if requested not in ("auto", "cpu", "cuda"):
        raise InputError(f"device={requested}: choose from auto, cpu, cuda")
    if requested == "cpu":
        return torch.device("cpu")
    if torch.cuda.is_available():
        device = torch.device("cuda", current_rank().gpu(torch.cuda.device_count()))
        torch.cuda.set_device(device)  # DLPack hands over only tensors of the current device
        return device
    if requested == "cuda":
        raise InputError(f"device=cuda, but {why_torch_has_no_gpu()}")
    logger.info("The networks run on the CPU: %s", why_torch_has_no_gpu())
    return torch.device("cpu")


def why_torch_has_no_gpu() -> str:
    if torch.version.cuda is None:
        return (
            "this PyTorch was built without CUDA (for a GPU: pip install --force-reinstall torch)"
        )
    return "PyTorch finds no GPU (nvidia-smi should list one)"
