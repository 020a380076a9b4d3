"""Turns peptides into the network's inputs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import MASS_BY_CODE
from dmss.chem.modifications import BY_NAME, CARBAMIDOMETHYL, Modification
from dmss.model.architecture import (
    ELEMENTS,
    MAX_CHARGE,
    MAX_LENGTH,
    MIN_LENGTH,
    RESIDUES,
    SITE_FEATURES,
    Inputs,
)
from dmss.model.description import Coverage
from dmss.model.methods import ANALYSERS, FRAGMENTATIONS

STAND_INS = {"J": "L", "O": "K", "U": "C"}  # the closest of the twenty
TOKEN_BY_CODE = np.array(
    [max(RESIDUES.find(STAND_INS.get(chr(code), chr(code))), 0) for code in range(256)]
)
# The network's C is carbamidomethylated, as in ProteomeTools, so free cysteine is C minus that.
CYSTEINE = ord("C")
UNTRAINED_EFFECT = 0.1
# All add a basic amine, so one stands in for the others. On a TMT run, iTRAQ's features raised the
# median angle from 0.33 to 0.56.
ISOBARIC_LABELS = [BY_NAME[name] for name in ("tmt6plex", "tmtpro", "itraq8plex", "itraq4plex")]
HOST = torch.device("cpu")


def _amounts(modification: Modification | None) -> Array:
    """The mass in units of 50 Da, then the element counts in pairs. Isotopes count as elements."""
    amounts = np.zeros(SITE_FEATURES)
    if modification is not None:
        amounts[0] = modification.mass / 50
        for atom, count in modification.composition or ():
            if (element := atom.lstrip("0123456789")) in ELEMENTS:
                amounts[1 + ELEMENTS.index(element)] += count / 2
    return amounts


@lru_cache(maxsize=4096)
def _features(modification: Modification | None) -> Array:
    """(2, SITE_FEATURES): on any other site, and on cysteine. asinh keeps large labels in range."""
    amounts = _amounts(modification)
    return np.arcsinh([amounts, amounts - _amounts(CARBAMIDOMETHYL)]).astype(np.float32)


def _served_features(modification: Modification | None, trained: Coverage | None) -> Array:
    """An unseen modification is toned down, since extrapolating to it can wreck a spectrum."""
    if trained is None or trained.includes(modification):
        return _features(modification)
    if modification in ISOBARIC_LABELS and (seen := [*filter(trained.includes, ISOBARIC_LABELS)]):
        return _features(seen[0])
    return _features(modification) * np.float32(UNTRAINED_EFFECT)


class Encoder:
    """Holds one batch of peptides on a device, and cuts the inputs of network calls from it there.

    `charges`, `nce`, `instruments` and `methods` hold one value for each peptide. `trained` is
    what the network has seen, or None while it learns.
    """

    def __init__(
        self,
        peptides: PeptideBatch,
        charges: Array,
        nce: Array,
        instruments: Array,
        trained: Coverage | None = None,
        methods: Array | int = 0,
        device: torch.device = HOST,
    ) -> None:
        def upload(values: Array, dtype: type[np.generic] | None = None) -> Tensor:
            return torch.from_numpy(np.array(values, dtype)).to(device, non_blocking=True)

        methods = np.broadcast_to(methods, len(peptides))
        self._conditions = (
            upload(charges, np.int64),
            upload(nce, np.float32),
            *upload(np.stack([instruments, FRAGMENTATIONS[methods], ANALYSERS[methods]]), np.int64),
        )
        self._offsets = peptides.offsets
        self._starts, self.lengths = upload(np.stack([peptides.offsets[:-1], peptides.lengths]))
        # One more residue, with no letter and no modification, pads short peptides.
        self.padding = len(peptides.letters)
        kinds, letters, sites = _residue_kinds(peptides)
        self._kinds = upload(kinds, np.int32)  # for each residue, its row in the four tables below

        tokens = TOKEN_BY_CODE[letters]
        table = [(mod.mass, mod.loss > 0) if mod else (0, 0) for mod in peptides.table]
        shifts, losses = np.array(table, np.float32).T[:, sites]
        features = np.stack([_served_features(mod, trained) for mod in peptides.table])
        sites[tokens == 0, 0] = 0  # the shift on an X is the mass of a gap, not a modification
        on_cysteine = (letters == CYSTEINE)[:, None] * np.array([1, 0, 0])
        self._tokens = upload(tokens)
        self._features = upload(features[sites, on_cysteine].reshape(len(sites), -1))
        self._masses = upload(MASS_BY_CODE[letters].astype(np.float32) + shifts.sum(1))
        self._has_loss = upload(losses.max(1))

    def residue_rows(self, rows: Tensor, length: int) -> Tensor:
        """(B, length): where these peptides' residues are in the batch, and so in its ion arrays.

        Places beyond the end of a peptide hold `padding`.
        """
        places = torch.arange(length, device=rows.device)
        is_residue = places < self.lengths[rows, None]
        return torch.where(is_residue, self._starts[rows, None] + places, self.padding)

    def encode(self, rows: Tensor, at: Tensor) -> Inputs:
        """For the peptides `rows`, whose `residue_rows` are `at`."""
        kinds = _rows(self._kinds, at)
        charges, nce, instruments, fragmentation, analyser = (
            values.index_select(0, rows) for values in self._conditions
        )
        conditions = charges, nce, instruments, fragmentation, analyser
        tokens, features = _rows(self._tokens, kinds), _rows(self._features, kinds)
        masses, has_loss = _rows(self._masses, kinds), _rows(self._has_loss, kinds)
        return Inputs(tokens, features, *conditions, masses, has_loss)

    def encode_equal(self, rows: Array) -> tuple[Inputs, Tensor]:
        """The inputs and `residue_rows` of equally long peptides."""
        start, stop = self._offsets[rows[0] : rows[0] + 2]
        places = self._offsets[rows, None] + np.arange(stop - start)
        numbers, at = (torch.from_numpy(each).to(self.lengths.device) for each in (rows, places))
        return self.encode(numbers, at), at


def _residue_kinds(peptides: PeptideBatch) -> tuple[Array, Array, Array]:
    """Numbers the K distinct residues, which are few, so that each is encoded once.

    Returns the kind of each residue and of the padding after them, (R + 1,); each kind's letter,
    (K,); and the modifications of its side chain, its N-terminus and its C-terminus, (K, 3).
    """
    fields = np.zeros((len(peptides.letters) + 1, 4), np.uint16)
    fields[:-1, 0], fields[:-1, 1] = peptides.letters, peptides.mods
    filled = peptides.lengths > 0
    fields[peptides.offsets[:-1][filled], 2] = peptides.n_term[filled]
    fields[peptides.offsets[1:][filled] - 1, 3] = peptides.c_term[filled]
    keys = fields.view(np.uint64).ravel()
    distinct = np.unique(keys)
    kinds = distinct.view(np.uint16).reshape(-1, 4)
    return np.searchsorted(distinct, keys), kinds[:, 0], kinds[:, 1:].astype(np.int64)


def _rows(table: Tensor, numbers: Tensor) -> Tensor:
    """`table[numbers]`, several times faster."""
    return table.index_select(0, numbers.flatten()).view(*numbers.shape, *table.shape[1:])


def with_used_modifications(peptides: PeptideBatch) -> PeptideBatch:
    """Without the table's unused entries. An open search has thousands, and each costs time."""
    if len(peptides.table) <= 32:
        return peptides
    numbers = {"mods": peptides.mods, "n_term": peptides.n_term, "c_term": peptides.c_term}
    is_used = np.bincount(np.concatenate([[0], *numbers.values()])) > 0
    new = (is_used.cumsum() - 1).astype(np.uint16)
    table = tuple(peptides.table[number] for number in np.flatnonzero(is_used))
    return replace(peptides, table=table, **{name: new[old] for name, old in numbers.items()})


def equal_length_groups(lengths: Array, rows: Array) -> Iterator[tuple[int, Array]]:
    """Each length that occurs among `rows`, with its rows in their given order."""
    ordered = rows[np.argsort(lengths[rows], kind="stable")]
    distinct, starts = np.unique(lengths[ordered], return_index=True)
    return zip(distinct.tolist(), np.split(ordered, starts[1:]), strict=False)


def unsupported(peptides: PeptideBatch, charges: Array | None) -> Array:
    """(N,) text: why no network can take a peptide, or "" where it can."""
    reasons = np.full(len(peptides), "", object)
    if charges is not None:
        reasons[(charges < 1) | (charges > MAX_CHARGE)] = f"charge outside 1 to {MAX_CHARGE}"
    reasons[peptides.has_unknown_residue()] = "a residue of unknown mass (B, X or Z)"
    reasons[peptides.lengths < MIN_LENGTH] = f"shorter than {MIN_LENGTH} residues"
    reasons[peptides.lengths > MAX_LENGTH] = f"longer than {MAX_LENGTH} residues"
    return reasons
