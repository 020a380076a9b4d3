"""Scores of whole sequences: a quick one, and a full one that asks DMSS."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dmss.arrays import Array, row_sums
from dmss.chem.batch import PeptideBatch
from dmss.chem.modifications import OXIDATION
from search.denovo.alphabet import variable_mods
from search.denovo.candidates import unexpected_ends
from search.denovo.learned.description import (
    FULL_FEATURES,
    QUICK_FEATURES,
    Description,
    describe,
    predict,
    with_prediction,
)
from search.denovo.learned.evidence import Evidence
from search.denovo.learned.network import Network
from search.denovo.learned.prior import ResiduePrior
from search.denovo.settings import SequencingSettings
from search.kernels import device as devices
from search.matching.matcher import Pairs

if TYPE_CHECKING:
    from dmss.prediction.predictor import Predictor

# In nats. These depend on the user's sample, so they are stated rather than learned.
UNEXPECTED_END = 4.0
RARE_MOD = 2.0  # for each variable modification but oxidation, which training has seen


@dataclass(frozen=True, eq=False)
class Ranker:
    """A sequence's score is a sum over its residues, plus a weighted sum of its own features."""

    network: Network  # residue features -> a part of the score, and the logit that it is right
    weights: Array

    def __call__(
        self, device: devices.Device, description: Description, offsets: Array
    ) -> tuple[Array, Array]:
        outputs = device.download(self.network(device, description.residues)).astype(np.float64)
        scores = row_sums(outputs[:, 0], offsets) + (description.peptides * self.weights).sum(1)
        return scores, outputs[:, 1]


@dataclass(frozen=True, eq=False)
class Rankers:
    quick: Ranker
    full: Ranker
    quick_blend: Array  # (1,) and (2,): the weights, fitted to held-out peptides, that turn the
    full_blend: Array  # quick score, or the quick and the full one, into log odds


@dataclass(frozen=True, eq=False)
class Scored:
    """Within one spectrum, a difference of scores is the log odds of two sequences."""

    scores: Array  # (N,)
    features: Array  # (N, len(names))
    names: tuple[str, ...]
    parts: Array  # (N, 1 or 2): what the rankers said, before blending
    residue_logits: Array  # (R,)
    observed: Array | None  # the ion array; only where DMSS was asked


class Scorer:
    """Scores any peptides against one batch of spectra."""

    def __init__(
        self,
        evidence: Evidence,
        rankers: Rankers,
        prior: ResiduePrior,
        predictor: "Predictor | None",
    ) -> None:
        self.evidence, self.predictor = evidence, predictor
        self._rankers, self._prior = rankers, prior

    def quick(self, pairs: Pairs) -> Scored:
        plain = describe(self.evidence, pairs, self._prior)
        score, logits = self._rankers.quick(self.evidence.device, plain, pairs.peptides.offsets)
        parts = score[:, None]
        scores = self._blended(parts, self._rankers.quick_blend, pairs.peptides)
        return Scored(scores, plain.peptides, QUICK_FEATURES, parts, logits, None)

    def full(self, pairs: Pairs) -> Scored:
        if self.predictor is None:
            raise ValueError("the full score needs a predictor")
        evidence, device, offsets = self.evidence, self.evidence.device, pairs.peptides.offsets
        plain = describe(evidence, pairs, self._prior)
        quick, quick_logits = self._rankers.quick(device, plain, offsets)
        rich = with_prediction(
            evidence, pairs, plain, predict(evidence, pairs, self.predictor, quick)
        )
        full, full_logits = self._rankers.full(device, rich, offsets)
        parts, logits = np.column_stack([quick, full]), (quick_logits + full_logits) / 2
        scores = self._blended(parts, self._rankers.full_blend, pairs.peptides)
        observed = device.download(rich.observed)
        return Scored(scores, rich.peptides, FULL_FEATURES, parts, logits, observed)

    def _blended(self, parts: Array, blend: Array, peptides: PeptideBatch) -> Array:
        scores: Array = (parts * blend).sum(1) - stated_costs(peptides, self.evidence.settings)
        return scores


def stated_costs(peptides: PeptideBatch, settings: SequencingSettings) -> Array:
    oxidised = np.array([mod == OXIDATION for mod in peptides.table])[peptides.mods]
    rare = row_sums(variable_mods(peptides, settings.mod_rules) & ~oxidised, peptides.offsets)
    costs: Array = UNEXPECTED_END * unexpected_ends(settings.enzyme, peptides) + RARE_MOD * rare
    return costs
