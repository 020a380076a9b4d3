"""Algorithm 1: the whole DMSS network."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from dmss.chem.fragments import ALL_LOSSES, NO_LOSSES
from dmss.model import native
from dmss.model.architecture import MAX_FRAGMENT_CHARGE, Architecture, Inputs
from dmss.model.embedding import (
    BondContext,
    Conditions,
    FragmentContext,
    PositionEmbedding,
    ResidueEmbedding,
    can_lose,
)
from dmss.model.intensity_predictor import IntensityPredictor
from dmss.model.pepformer import PepFormer
from dmss.model.readout import ConditionedReadout

TYPICAL_LENGTH = 16


class DMSS(nn.Module):
    """Maps peptides to `outputs` numbers per residue.

    That is 1 for iRT; 2, 4 or 6 for b and y ions up to charge 1, 2 or 3; and 18 with their losses.
    Where a batch is padded, `lengths` (B,) gives the true lengths, and the results are unchanged.
    """

    ion_charges: Tensor  # (K,) for each column of the layout, like the next two
    is_y: Tensor
    has_declared_loss: Tensor

    def __init__(self, sizes: Architecture, outputs: int, instruments: int) -> None:
        super().__init__()
        self.sizes, self.outputs = sizes, outputs
        self.layout = ALL_LOSSES if outputs == len(ALL_LOSSES) else NO_LOSSES
        self.residues = ResidueEmbedding(sizes.context_width or sizes.width)
        self.context = (
            BondContext(sizes.context_width, sizes.width) if sizes.context_width else None
        )
        self.conditions = Conditions(sizes.width, instruments, sizes.condition_values)
        self.positions = PositionEmbedding(sizes)
        self.trunk = nn.ModuleList(PepFormer(sizes) for _ in range(sizes.pepformer_blocks))
        self.head = nn.ModuleList(
            IntensityPredictor(sizes, outputs) for _ in range(sizes.predictor_rounds)
        )
        values = sizes.condition_values
        self.fragments = FragmentContext(sizes.width) if values else None
        self.readout = ConditionedReadout(sizes.width, values, outputs) if values else None
        for name, column in (
            ("ion_charges", self.layout.charges),
            ("is_y", self.layout.is_y),
            ("has_declared_loss", self.layout.has_declared_loss),
        ):
            self.register_buffer(name, torch.tensor(column), persistent=False)

    def embed(self, inputs: Inputs, is_residue: Tensor | None = None) -> Tensor:
        """Line 1: `s`, of shape (B, L, width)."""
        s: Tensor = self.residues(inputs)
        if self.context is not None:
            s = self.context(s, is_residue)
        if self.fragments is not None:
            s = s + self.fragments(inputs)
        told: Tensor = self.conditions(inputs)
        return s + told

    def represent(self, inputs: Inputs, lengths: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Lines 1-9: `s` (B, L, width) and `e` (B, L, outputs), before any condition values."""
        is_residue = None if lengths is None else _places(inputs) < lengths[:, None]
        s = self.embed(inputs, is_residue)
        if lengths is None and native.can_run(s):
            layers = self.positions, self.trunk, self.head
            return native.run_layers(self.sizes, layers, s, self.outputs)
        z = self.positions(s)
        for block in self.trunk:
            s, z = block(s, z, is_residue)
        first, *later = self.head
        s, e = first(s, z, None, is_residue)
        for predictor in later:
            s, e = predictor(s, z, e, is_residue)
        return s, e

    def forward(self, inputs: Inputs, lengths: Tensor | None = None) -> Tensor:
        """(B, L, outputs): log intensities, or each residue's share of the retention time."""
        s, e = self.represent(inputs, lengths)
        if self.readout is not None:
            e = e + self.readout(self.readout.hidden(s), self.conditions.values(inputs)[:, None])
        return e

    def intensities(
        self, inputs: Inputs, lengths: Tensor | None = None, columns: int | None = None
    ) -> Tensor:
        """Line 10, as (B, L, K) ion arrays with a base peak of 1. Impossible ions are 0.

        With `columns`, only the first so many of the layout count.
        """
        e = self(inputs, lengths)
        if self.outputs < len(self.layout):
            e = e.unflatten(-1, (2, -1))  # (B, L, b or y, fragment charge)
            missing = MAX_FRAGMENT_CHARGE - self.outputs // 2
            e = functional.pad(e, (0, missing), value=-torch.inf).flatten(2)
        last = inputs.residues.shape[1] - 1 if lengths is None else lengths[:, None] - 1
        is_bond = (_places(inputs) < last)[..., None]
        possible = is_bond & (self.ion_charges[:columns] <= inputs.charge[:, None, None])
        if (columns or len(self.layout)) > len(NO_LOSSES):
            in_b, in_y = can_lose(inputs).chunk(2, -1)
            possible = possible & (in_y & self.is_y | in_b & ~self.is_y | ~self.has_declared_loss)
        e = e[..., :columns].masked_fill(~possible, -torch.inf)
        intensities: Tensor = (e - e.detach().amax((1, 2), keepdim=True)).exp()
        return intensities

    def irt(self, inputs: Inputs, lengths: Tensor | None = None) -> Tensor:
        """(B,) standard scores. Residues add up, as they roughly do on the column."""
        shares: Tensor = self(inputs, lengths)
        if lengths is not None:
            shares = shares * (_places(inputs) < lengths[:, None])[..., None]
        return shares.sum((1, 2)) / TYPICAL_LENGTH


def _places(inputs: Inputs) -> Tensor:
    return torch.arange(inputs.residues.shape[1], device=inputs.residues.device)
