"""Chooses where the networks run, and in what precision."""

import logging

import torch

from dmss.errors import InputError
from dmss.sharding.ranks import current_rank

logger = logging.getLogger(__name__)


def torch_device(name: str) -> torch.device:
    """For `auto`, `cpu` or `cuda`. A GPU is this rank's own, and becomes torch's current one."""
    if name not in ("auto", "cpu", "cuda"):
        raise InputError(f"device={name}: choose from auto, cpu, cuda")
    if name == "cpu":
        return torch.device("cpu")
    if torch.cuda.is_available():
        device = torch.device("cuda", current_rank().gpu(torch.cuda.device_count()))
        torch.cuda.set_device(device)
        return device
    reason = "torch finds no GPU" if torch.version.cuda else "torch was built without CUDA"
    if name == "cuda":
        raise InputError(f"device=cuda, but {reason}; dmss doctor says more")
    logger.info("The networks run on the CPU: %s", reason)
    return torch.device("cpu")


def half_precision() -> torch.dtype:
    """The current GPU's 16-bit type: before Ampere there is no bfloat16."""
    has_bfloat16 = torch.cuda.is_bf16_supported(including_emulation=False)
    return torch.bfloat16 if has_bfloat16 else torch.float16


def mixed_precision(device: torch.device) -> torch.autocast:
    """Matrix products in 16 bits on a GPU. On a CPU it changes nothing."""
    on_gpu = device.type == "cuda"
    return torch.autocast(device.type, half_precision() if on_gpu else None, enabled=on_gpu)
