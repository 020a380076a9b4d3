"""Algorithm 1: the whole DMSS network."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from dmss.model.architecture import MAX_FRAGMENT_CHARGE, Architecture, Inputs
from dmss.model.embedding import BondContext, Conditions, PositionEmbedding, ResidueEmbedding
from dmss.model.intensity_predictor import IntensityPredictor
from dmss.model.pepformer import PepFormer

TYPICAL_LENGTH = 16


class DMSS(nn.Module):
    """Maps peptides to `outputs` numbers per residue: 2, 4 or 6 ion types, or 1 for iRT."""

    def __init__(self, sizes: Architecture, outputs: int, instruments: int) -> None:
        super().__init__()
        self.outputs = outputs
        self.residues = ResidueEmbedding(sizes.context_width or sizes.width)
        self.context: nn.Module = (
            BondContext(sizes.context_width, sizes.width) if sizes.context_width else nn.Identity()
        )
        self.conditions = Conditions(sizes.width, instruments)
        self.positions = PositionEmbedding(sizes)
        self.trunk = nn.ModuleList(PepFormer(sizes) for _ in range(sizes.pepformer_blocks))
        self.head = nn.ModuleList(
            IntensityPredictor(sizes, outputs) for _ in range(sizes.predictor_rounds)
        )

    def forward(self, inputs: Inputs) -> Tensor:
        """Lines 1-9: the representation `e`, of shape (B, L, outputs)."""
        s = self.context(self.residues(inputs)) + self.conditions(inputs)
        z = self.positions(s)
        for block in self.trunk:
            s, z = block(s, z)
        e = torch.zeros(*s.shape[:2], self.outputs, device=s.device)  # float32 under autocast too
        for predictor in self.head:
            s, e = predictor(s, z, e)
        return e

    def intensities(self, inputs: Inputs) -> Tensor:
        """Line 10, as (B, L, 6) ion arrays with a base peak of 1. Impossible ions are 0."""
        e = self(inputs).unflatten(-1, (2, -1))  # (B, L, b or y, fragment charge)
        length, charges = e.shape[1], e.shape[3]
        is_bond = torch.arange(length, device=e.device) < length - 1
        can_carry = torch.arange(charges, device=e.device) < inputs.charge[:, None]
        e = e.masked_fill(~(is_bond[:, None, None] & can_carry[:, None, None]), -torch.inf)
        intensities = (e - e.detach().amax((1, 2, 3), keepdim=True)).exp()
        return functional.pad(intensities, (0, MAX_FRAGMENT_CHARGE - charges)).flatten(2)

    def irt(self, inputs: Inputs) -> Tensor:
        """(B,) standard scores. Residues add up, as they roughly do on the column."""
        standard_scores: Tensor = self(inputs).sum((1, 2)) / TYPICAL_LENGTH
        return standard_scores
