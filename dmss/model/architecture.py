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
    condition_values: int = 0  # with 0, the conditions enter before the trunk and have no methods

    def __post_init__(self) -> None:
        for name, size in asdict(self).items():
            least = 0 if name in ("context_width", "condition_values") else 1
            most = 8192 if "width" in name else 64
            require(least <= size <= most, f"model.{name}", f"from {least} to {most}")
        require(self.width % self.heads == 0, "model.width", "a multiple of model.heads")


class Inputs(NamedTuple):
    """B peptides of L residues. Only on a GPU are shorter ones padded, with zeros."""

    residues: Tensor  # (B, L) int64 positions in RESIDUES
    modifications: Tensor  # (B, L, MODIFICATION_FEATURES) float32
    charge: Tensor  # (B,) int64; 0 for retention times
    nce: Tensor  # (B,) float32 normalised collision energy, such as 30; NaN where unknown
    instrument: Tensor  # (B,) int64 positions in the model's instruments
    fragmentation: Tensor  # (B,) int64: 1 for HCD and other beam-type collisions, 2 for trap CID
    analyser: Tensor  # (B,) int64: 1 for an Orbitrap, 2 for an ion trap, 3 for a TOF
    masses: Tensor  # (B, L) float32 Da of each residue, with its modifications
    has_loss: Tensor  # (B, L) float32: 1 where a modification declares a neutral loss, else 0

    def to(self, device: torch.device) -> "Inputs":
        return Inputs(*(tensor.to(device, non_blocking=True) for tensor in self))
