"""Lines 1 and 2 of Algorithm 1: what the network is told about a peptide and its measurement."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from dmss.chem.masses import PROTON, WATER
from dmss.io.activation import Analyser, Fragmentation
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
# The middle and the width of each soft step. In m/z: the ends of usual scan ranges. As a share of
# the precursor's m/z: an ion trap's low-mass cut-off, and the precursor itself.
MZ_STEPS = ((130.0, 10.0), (200.0, 25.0), (320.0, 50.0), (800.0, 200.0), (1700.0, 200.0))
RATIO_STEPS = ((0.28, 0.03), (1.0, 0.2))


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

    def forward(self, residues: Tensor, is_residue: Tensor | None = None) -> Tensor:
        length = residues.shape[1]
        index = torch.arange(length, device=residues.device)
        if is_residue is None:
            remaining = index.flip(0)
        else:
            residues = residues * is_residue[..., None]
            remaining = is_residue.sum(1, keepdim=True) - 1 - index
        padded = functional.pad(residues, (0, 0, 1, 2))
        neighbours = [padded[:, shift : shift + length] for shift in range(4)]
        prefix = residues.cumsum(1) / 4  # keeps the sums about as large as one residue
        suffix = prefix[:, -1:] - prefix
        ends = self.from_start(index.clamp(max=MAX_DISTANCE))
        ends = ends + self.from_end(remaining.clamp(0, MAX_DISTANCE))
        context: Tensor = self.mix(torch.cat([*neighbours, prefix, suffix], -1)) + ends
        return context  # (B, L, width)


class FragmentContext(nn.Module):
    """Tells each bond where its b and y ion lie in the spectrum, and which can lose a group."""

    steps: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        self.register_buffer("steps", torch.tensor(MZ_STEPS + RATIO_STEPS).T, persistent=False)
        self.mix = nn.Linear(2 * self.steps.shape[1] + 3, width, bias=False)

    def forward(self, inputs: Inputs) -> Tensor:
        prefix = inputs.masses.cumsum(1)
        total = prefix[:, -1:] + WATER
        mz = torch.stack([prefix, total - prefix], -1)[..., None] + PROTON  # (B, L, b or y, 1)
        precursor = total / inputs.charge[:, None].clamp(min=1) + PROTON
        ratio = mz / precursor[..., None, None]
        places = torch.cat([mz] * len(MZ_STEPS) + [ratio] * len(RATIO_STEPS), -1)
        steps = torch.sigmoid((places - self.steps[0]) / self.steps[1]).flatten(2) - 0.5
        features = [steps, can_lose(inputs).to(steps.dtype), inputs.has_loss[..., None]]
        context: Tensor = self.mix(torch.cat(features, -1))
        return context  # (B, L, width)


def can_lose(inputs: Inputs) -> Tensor:
    """(B, L, b or y) bool: whether the fragment holds a modification that declares a loss."""
    before = inputs.has_loss.cumsum(1)
    return torch.stack([before > 0, before < before[:, -1:]], -1)


class Conditions(nn.Module):
    """How a spectrum was measured: its charge, instrument, collision energy and method.

    An unknown energy is replaced by one that is learned for the instrument, so spectra without a
    stated energy still teach the network what more or less energy does.

    With `values` above 0, the trunk sees only the charge and the fragmentation. The rest becomes
    that many condition values for the read-out, so that calibration runs the trunk just once.
    """

    def __init__(self, width: int, instruments: int, values: int = 0) -> None:
        super().__init__()
        self.enter_late = values > 0
        self.charge = _table(MAX_CHARGE + 1, width, 0.3)
        self.instrument = _table(instruments, values or width, 0.0)
        self.usual_energy = _table(instruments, 1, 0.0)
        self.energy = nn.Linear(2, values or width, bias=False)
        nn.init.normal_(self.energy.weight, std=0.1)
        if self.enter_late:
            self.fragmentation = _table(len(Fragmentation), width + values, 0.0)
            self.analyser = _table(len(Analyser), values, 0.0)

    def forward(self, inputs: Inputs) -> Tensor:
        """(B, 1, width): what the trunk is told."""
        charge: Tensor = self.charge(inputs.charge)
        if self.enter_late:
            fragmentation: Tensor = self.fragmentation(inputs.fragmentation)
            return (charge + fragmentation[:, : charge.shape[1]])[:, None]
        conditions: Tensor = charge + self.instrument(inputs.instrument) + self._energy(inputs)
        return conditions[:, None]

    def values(self, inputs: Inputs) -> Tensor:
        """(B, values): what the read-out is told."""
        values: Tensor = (
            self.instrument(inputs.instrument)
            + self._energy(inputs)
            + self.fragmentation(inputs.fragmentation)[:, self.charge.embedding_dim :]
            + self.analyser(inputs.analyser)
        )
        return values

    def _energy(self, inputs: Inputs) -> Tensor:
        known = ~inputs.nce.isnan()
        stated = (inputs.nce.nan_to_num() - TYPICAL_NCE) / NCE_SPREAD
        energy = torch.where(known, stated, self.usual_energy(inputs.instrument)[:, 0])
        effect: Tensor = self.energy(torch.stack([energy, known.to(energy.dtype)], -1))
        return effect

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
