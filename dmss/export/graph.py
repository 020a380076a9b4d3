"""A model and its encoding as one module, whose inputs any programming language can make.

The network reads element counts and masses. Here those come from tables inside the graph, which
dmss's own `Encoder` and `Predictor` fill, so a caller needs only letters and Unimod accessions.
"""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import MASS_BY_CODE, PROTON, WATER
from dmss.chem.unimod import unimod_by_name
from dmss.model.architecture import MAX_CHARGE, MIN_LENGTH, SITE_FEATURES, Inputs
from dmss.model.description import Coverage
from dmss.model.encoding import CYSTEINE, TOKEN_BY_CODE, Encoder
from dmss.model.methods import ANALYSERS, FRAGMENTATIONS
from dmss.model.model import Model
from dmss.prediction.predictor import Predictor


class Table(nn.Module):
    """Rows by number. A number outside the table gives `missing`, as a graph cannot raise."""

    rows: Tensor

    def __init__(self, rows: Array, missing: float = np.nan) -> None:
        super().__init__()
        padded = np.concatenate([rows, np.full_like(rows[:1], missing)])
        dtype = torch.float32 if rows.dtype.kind == "f" else torch.int64
        self.register_buffer("rows", torch.tensor(padded, dtype=dtype))

    def forward(self, numbers: Tensor) -> Tensor:
        last = len(self.rows) - 1
        return self.rows[torch.where((numbers >= 0) & (numbers < last), numbers, last)]


class PeptideEncoding(nn.Module):
    """What `Encoder` does, for modifications that Unimod lists."""

    def __init__(self, trained: Coverage) -> None:
        super().__init__()
        known = {mod.unimod: mod for mod in unimod_by_name().values() if mod.unimod}
        accessions = np.array([0, *known])
        # One peptide AC for each modification, which both of its residues carry.
        count, table = len(accessions), (None, *known.values())
        letters = np.tile(np.frombuffer(b"AC", np.uint8), count)
        probes = PeptideBatch.unmodified(letters, 2 * np.arange(count + 1))
        probes = replace(probes, mods=np.arange(count, dtype=np.uint16).repeat(2), table=table)
        zeros = np.zeros(count, np.int64)
        inputs, _ = Encoder(probes, zeros, zeros, zeros, trained).encode_equal(np.arange(count))

        features = np.zeros((accessions.max() + 1, 2, SITE_FEATURES))
        features[accessions] = inputs.modifications[..., :SITE_FEATURES].numpy()
        masses = np.full((len(features), 2), np.nan)
        masses[accessions] = [(mod.mass, mod.loss) if mod else (0, 0) for mod in table]
        self.features = Table(features.reshape(-1, SITE_FEATURES), missing=0)
        self.shift_and_loss = Table(masses)
        self.tokens = Table(TOKEN_BY_CODE, missing=0)
        self.residue_masses = Table(np.where(MASS_BY_CODE > 0, MASS_BY_CODE, np.nan))

    def forward(
        self, residues: Tensor, modifications: Tensor, n_term: Tensor, c_term: Tensor
    ) -> tuple[Inputs, Tensor, Tensor, Tensor]:
        """The inputs without conditions, lengths (B,), losses in Da (B, L), and (B,) validity."""
        is_residue = residues != 0
        lengths, places = is_residue.sum(1), torch.arange(residues.shape[1])
        is_first, is_last = places == 0, places == lengths[:, None] - 1
        sites = [modifications * is_residue, n_term[:, None] * is_first, c_term[:, None] * is_last]
        rows = [2 * sites[0] + (residues == CYSTEINE), 2 * sites[1], 2 * sites[2]]
        shifts, losses = self.shift_and_loss(torch.stack(sites, -1)).unbind(-1)
        masses = torch.where(is_residue, self.residue_masses(residues), 0.0) + shifts.sum(-1)
        is_sound = ~masses.isnan() & (is_residue == (places < lengths[:, None]))
        is_valid = ((~is_sound).sum(1) == 0) & (lengths >= MIN_LENGTH)
        losses, zeros = losses.amax(-1), torch.zeros_like(lengths)
        inputs = Inputs(
            residues=self.tokens(residues),
            modifications=self.features(torch.stack(rows, -1)).flatten(2),
            charge=zeros,
            nce=torch.full_like(masses[:, 0], torch.nan),
            instrument=zeros,
            fragmentation=zeros,
            analyser=zeros,
            masses=masses,
            has_loss=(losses > 0).float(),
        )
        return inputs, lengths, losses, is_valid


class RetentionGraph(nn.Module):
    def __init__(self, model: Model) -> None:
        super().__init__()
        self.encoding = PeptideEncoding(model.description.coverage)
        (self.network,) = model.networks
        self.mean, self.deviation = model.description.label_scale

    def forward(
        self, residues: Tensor, modifications: Tensor, n_term: Tensor, c_term: Tensor
    ) -> Tensor:
        inputs, lengths, _, is_valid = self.encoding(residues, modifications, n_term, c_term)
        times = self.mean + self.deviation * self.network.irt(inputs, lengths)
        return torch.where(is_valid, times, torch.nan)


class IntensityGraph(nn.Module):
    """A model with a network for each charge runs them all, and keeps each peptide's own."""

    fixed_losses: Tensor

    def __init__(self, predictor: Predictor) -> None:
        super().__init__()
        model, names = predictor.intensity_model, predictor.instruments
        coverage = model.description.coverage
        self.encoding, self.networks = PeptideEncoding(coverage), model.networks
        self.weights = nn.ModuleList(model.networks)  # which makes them part of the graph
        self.routes = Table(np.append(-1, model.route(np.arange(1, MAX_CHARGE + 1))), missing=-1)
        # The energies that the predictor uses for the lowest, the highest and an unknown one.
        served = [predictor.conditions(len(names), nce, names) for nce in (0, np.inf, np.nan)]
        self.energies = Table(np.stack([coverage.usable_energies(s.nce) for s in served], 1))
        instruments, _, methods = served[0]
        conditions = instruments, FRAGMENTATIONS[methods], ANALYSERS[methods]
        self.conditions, self.instruments = Table(np.stack(conditions, 1), missing=0), len(names)
        self.register_buffer("fixed_losses", torch.tensor(predictor.layout.fixed_losses).float())

    def forward(
        self,
        residues: Tensor,
        modifications: Tensor,
        n_term: Tensor,
        c_term: Tensor,
        charge: Tensor,
        nce: Tensor,
        instrument: Tensor,
    ) -> tuple[Tensor, Tensor]:
        inputs, lengths, losses, is_valid = self.encoding(residues, modifications, n_term, c_term)
        lowest, highest, unknown = self.energies(instrument).unbind(-1)
        is_unknown = nce.isnan() | (nce <= 0) | lowest.isnan()
        own, fragmentation, analyser = self.conditions(instrument).unbind(-1)
        inputs = inputs._replace(
            charge=charge.clamp(1, MAX_CHARGE),
            nce=torch.where(is_unknown, unknown, nce.maximum(lowest).minimum(highest)),
            instrument=own,
            fragmentation=fragmentation,
            analyser=analyser,
        )
        routes = self.routes(charge)
        is_valid = is_valid & (routes >= 0) & (instrument >= 0) & (instrument < self.instruments)
        mz = torch.where(is_valid[:, None, None], self._mz(inputs, lengths, losses), torch.nan)
        intensity = torch.full_like(mz, torch.nan)
        for number, network in enumerate(self.networks):
            is_served = (is_valid & (routes == number))[:, None, None]
            intensity = torch.where(is_served, network.intensities(inputs, lengths), intensity)
        return intensity, mz

    def _mz(self, inputs: Inputs, lengths: Tensor, losses: Tensor) -> Tensor:
        """(B, L, K): `IonLayout.fragment_mz`, with 0 for every impossible ion."""
        columns, places = self.networks[0], torch.arange(losses.shape[1])
        prefix = inputs.masses.cumsum(1)[..., None]
        masses = torch.where(columns.is_y, prefix[:, -1:] - prefix + WATER, prefix)
        is_before = places <= places[:, None]  # (cleavage, residue)
        in_b, in_y = ((losses[:, None] * side).amax(-1, True) for side in (is_before, ~is_before))
        declared = torch.where(columns.is_y, in_y, in_b) * columns.has_declared_loss
        is_possible = (
            (places < lengths[:, None] - 1)[..., None]
            & (columns.ion_charges <= inputs.charge[:, None, None])
            & ((declared > 0) | ~columns.has_declared_loss)
        )
        mz = (masses - self.fixed_losses - declared) / columns.ion_charges + PROTON
        return torch.where(is_possible, functional.relu(mz), 0.0)
