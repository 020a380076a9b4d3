"""Turns peptides into the network's inputs."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import torch

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.modifications import CARBAMIDOMETHYL, Modification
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

STAND_INS = {"J": "L", "O": "K", "U": "C"}  # the closest of the twenty
TOKEN_BY_CODE = np.array(
    [max(RESIDUES.find(STAND_INS.get(chr(code), chr(code))), 0) for code in range(256)]
)
# The network's C is carbamidomethylated, as in ProteomeTools, so free cysteine is C minus that.
CYSTEINE = ord("C")
UNTRAINED_EFFECT = 0.1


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


class Encoder:
    """Encodes groups of equally long peptides out of one batch.

    `charges`, `nce` and `instruments` hold one value for each peptide. Modifications outside
    `trained` are toned down: scaled up from oxidation, a TMT label would wreck the spectrum.
    """

    def __init__(
        self,
        peptides: PeptideBatch,
        charges: Array,
        nce: Array,
        instruments: Array,
        trained: Coverage | None = None,
    ) -> None:
        self._peptides = peptides
        self._conditions = (
            charges.astype(np.int64),
            nce.astype(np.float32),
            instruments.astype(np.int64),
        )
        self._features = np.stack([_features(modification) for modification in peptides.table])
        if trained is not None:
            self._features[[not trained.includes(mod) for mod in peptides.table]] *= (
                UNTRAINED_EFFECT
            )

    def residue_rows(self, rows: Array) -> Array:
        """(B, L): where these peptides' residues are in the batch, and so in its ion arrays."""
        offsets = self._peptides.offsets
        at: Array = offsets[rows, None] + np.arange(offsets[rows[0] + 1] - offsets[rows[0]])
        return at

    def encode(self, rows: Array) -> Inputs:
        peptides, at = self._peptides, self.residue_rows(rows)
        letters, mods = peptides.letters[at], peptides.mods[at]
        tokens = TOKEN_BY_CODE[letters]
        # The shift on an X is the mass of a gap, not a modification.
        modified = ((mods > 0) & (tokens > 0)) | (letters == CYSTEINE)
        on_cysteine = (letters[modified] == CYSTEINE).astype(np.intp)
        features = np.zeros((*at.shape, 3, SITE_FEATURES), np.float32)
        features[modified, 0] = self._features[mods[modified], on_cysteine]
        features[:, 0, 1] = self._features[peptides.n_term[rows], 0]
        features[:, -1, 2] = self._features[peptides.c_term[rows], 0]
        conditions = (values[rows] for values in self._conditions)
        return Inputs(
            *map(torch.from_numpy, (tokens, features.reshape(*at.shape, -1), *conditions))
        )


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
