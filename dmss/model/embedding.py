"""Lines 1 and 2 of Algorithm 1: what the network is told about a peptide and its measurement."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from dmss.model.architecture import (
    MAX_CHARGE,
    MAX_DISTANCE,
    MODIFICATION_FEATURES,
    RESIDUES,
    Architecture,
    Inputs,
)

TYPICAL_NCE = 30.0
NCE_SPREAD = 10.0


def _table(rows: int, width: int, spread: float) -> nn.Embedding:
    table = nn.Embedding(rows, width)
    nn.init.normal_(table.weight, std=spread)
    return table


def _row(table: nn.Embedding, number: int) -> nn.Embedding:
    return nn.Embedding(1, table.embedding_dim, _weight=table.weight[number, None].clone())


class ResidueEmbedding(nn.Module):
    """A vector for each residue, moved by what its modifications are made of."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.letters = nn.Embedding(len(RESIDUES), width, padding_idx=RESIDUES.index("X"))
        self.modifications = nn.Linear(MODIFICATION_FEATURES, width, bias=False)
        # A feature that training never meets then has no effect, rather than a random one.
        nn.init.zeros_(self.modifications.weight)

    def forward(self, inputs: Inputs) -> Tensor:
        embedded: Tensor = self.letters(inputs.residues) + self.modifications(inputs.modifications)
        return embedded  # (B, L, width)


class BondContext(nn.Module):
    """Describes the bond after each residue, so that a small network need not learn to count.

    For the bond in PEP|TIDE it joins the neighbours E, P, T and I, the sums over PEP and over TIDE
    (which tell where the basic residues hold the protons), and the distances 2 and 4 to the ends.
    """

    def __init__(self, residue_width: int, width: int) -> None:
        super().__init__()
        self.mix = nn.Linear(6 * residue_width, width)
        self.from_start = _table(MAX_DISTANCE + 1, width, 0.1)
        self.from_end = _table(MAX_DISTANCE + 1, width, 0.1)

    def forward(self, residues: Tensor) -> Tensor:
        length = residues.shape[1]
        padded = functional.pad(residues, (0, 0, 1, 2))
        neighbours = [padded[:, shift : shift + length] for shift in range(4)]
        prefix = residues.cumsum(1) / 4  # keeps the sums about as large as one residue
        suffix = prefix[:, -1:] - prefix
        distance = torch.arange(length, device=residues.device).clamp(max=MAX_DISTANCE)
        ends = self.from_start(distance) + self.from_end(distance.flip(0))
        context: Tensor = self.mix(torch.cat([*neighbours, prefix, suffix], -1)) + ends
        return context  # (B, L, width)


class Conditions(nn.Module):
    """One vector for the precursor charge, the instrument and the collision energy.

    An unknown energy is replaced by one that is learned for the instrument, so spectra without a
    stated energy still teach the network what more or less energy does.
    """

    def __init__(self, width: int, instruments: int) -> None:
        super().__init__()
        self.charge = _table(MAX_CHARGE + 1, width, 0.3)
        self.instrument = _table(instruments, width, 0.0)
        self.usual_energy = _table(instruments, 1, 0.0)
        self.energy = nn.Linear(2, width, bias=False)
        nn.init.normal_(self.energy.weight, std=0.1)

    def forward(self, inputs: Inputs) -> Tensor:
        known = ~inputs.nce.isnan()
        stated = (inputs.nce.nan_to_num() - TYPICAL_NCE) / NCE_SPREAD
        energy = torch.where(known, stated, self.usual_energy(inputs.instrument)[:, 0])
        conditions: Tensor = (
            self.charge(inputs.charge)
            + self.instrument(inputs.instrument)
            + self.energy(torch.stack([energy, known.to(energy.dtype)], -1))
        )
        return conditions[:, None]  # (B, 1, width)

    @torch.no_grad()
    def keep_instrument(self, number: int, mean_nce: float) -> None:
        """Drops the other instruments. From now on, an unknown energy means `mean_nce`, if any."""
        self.instrument = _row(self.instrument, number)
        self.usual_energy = _row(self.usual_energy, number)
        if not math.isnan(mean_nce):
            self.usual_energy.weight.fill_((mean_nce - TYPICAL_NCE) / NCE_SPREAD)
            self.instrument.weight += self.energy.weight[:, 1]
            self.energy.weight[:, 1] = 0

    @torch.no_grad()
    def fill_charges(self, trained: tuple[int, ...]) -> None:
        """Gives each untrained charge the vector of the nearest trained one."""
        if trained:
            distances = (torch.arange(MAX_CHARGE + 1)[:, None] - torch.tensor(trained)).abs()
            self.charge.weight.copy_(self.charge.weight[torch.tensor(trained)[distances.argmin(1)]])


class PositionEmbedding(nn.Module):
    """Algorithm 2: a vector for each pair of residues, from both and from their distance."""

    def __init__(self, sizes: Architecture) -> None:
        super().__init__()
        self.ab = nn.Linear(sizes.width, 2 * sizes.pair_width)
        self.distance = _table(2 * MAX_DISTANCE + 1, sizes.pair_width, 1.0)

    def forward(self, s: Tensor) -> Tensor:
        a, b = self.ab(s).permute(2, 0, 1).contiguous().chunk(2)  # (pair_width, B, L) each
        index = torch.arange(s.shape[1], device=s.device)
        r = (index[:, None] - index).clamp(-MAX_DISTANCE, MAX_DISTANCE)  # (L, L)
        distance = self.distance(r + MAX_DISTANCE).permute(2, 0, 1).contiguous()
        z: Tensor = a[..., None] + b[:, :, None] + distance[:, None]
        return z  # (pair_width, B, L, L)
