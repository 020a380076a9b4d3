"""The sizes of a DMSS network, and the tensors that it reads."""

from dataclasses import asdict, dataclass
from typing import Literal, NamedTuple

import torch
from torch import Tensor

from dmss.settings import require

Task = Literal["intensity", "irt"]

RESIDUES = "XACDEFGHIKLMNPQRSTVWY"  # X stands for any other letter
ELEMENTS = ("C", "H", "N", "O", "S", "P")
SITE_FEATURES = 1 + len(ELEMENTS)  # a modification is its mass and its element counts
MODIFICATION_FEATURES = 3 * SITE_FEATURES  # side chain, N-terminus, C-terminus
MAX_CHARGE = 6
MIN_LENGTH, MAX_LENGTH = 2, 100
MAX_FRAGMENT_CHARGE = 3
MAX_DISTANCE = 24  # residues that are further apart share one embedding


@dataclass(frozen=True)
class Architecture:
    """The sizes that conf/model/*.yaml chooses."""

    width: int
    pair_width: int
    outer_width: int
    transition_width: int
    heads: int
    pepformer_blocks: int
    predictor_rounds: int
    context_width: int

    def __post_init__(self) -> None:
        for name, size in asdict(self).items():
            least, most = 0 if name == "context_width" else 1, 8192 if "width" in name else 64
            require(least <= size <= most, f"model.{name}", f"from {least} to {most}")
        require(self.width % self.heads == 0, "model.width", "a multiple of model.heads")


class Inputs(NamedTuple):
    """B peptides that all have L residues, so that nothing is padded or masked."""

    residues: Tensor  # (B, L) int64 positions in RESIDUES
    modifications: Tensor  # (B, L, MODIFICATION_FEATURES) float32
    charge: Tensor  # (B,) int64; 0 for retention times
    nce: Tensor  # (B,) float32 normalised collision energy, such as 30; NaN where unknown
    instrument: Tensor  # (B,) int64 positions in the model's instruments

    def to(self, device: torch.device) -> "Inputs":
        return Inputs(*(tensor.to(device, non_blocking=True) for tensor in self))
