"""Scores of whole sequences: a quick one, and a full one that asks DMSS."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from dmss.arrays import Array, row_sums
from dmss.chem.batch import PeptideBatch
from dmss.chem.modifications import OXIDATION
from dmss.chem.rules import ModRules
from search.denovo.alphabet import variable_mods
from search.denovo.candidates import unexpected_ends
from search.denovo.learned.description import (
    FULL_FEATURES,
    QUICK_FEATURES,
    Description,
    describe,
    with_prediction,
)
from search.denovo.learned.evidence import Evidence
from search.denovo.learned.network import Learned, Network
from search.denovo.learned.predictions import predict
from search.denovo.learned.prior import ResiduePrior
from search.denovo.reductions import sum_rows
from search.denovo.sequences import Ladders
from search.denovo.settings import SequencingSettings
from search.kernels import device as devices
from search.matching.matcher import Pairs

if TYPE_CHECKING:
    from dmss.prediction.predictor import Predictor

# In nats. These depend on the user's sample, so they are stated rather than learned.
UNEXPECTED_END = 4.0
RARE_MOD = 2.0  # for each variable modification but oxidation, which training has seen


@dataclass(frozen=True, eq=False)
class Ranker(Learned):
    """A sequence's score is a sum over its residues, plus a weighted sum of its own features."""

    network: Network  # residue features -> a part of the score, and the logit that it is right
    weights: Array

    def __call__(
        self, device: devices.Device, description: Description
    ) -> tuple[devices.Array, devices.Array]:
        """The (N,) scores and the (R,) logits, on the device."""
        outputs = self.network.on_repeated_rows(device, description.residues)
        terms = description.peptides * self.on(device, "weights")
        own = sum_rows(device, terms.ravel(), terms.shape[1] * device.xp.arange(len(terms) + 1))
        return own + sum_rows(device, outputs[:, 0], description.offsets), outputs[:, 1]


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

    def quick_on_device(self, ladders: Ladders) -> tuple[devices.Array, devices.Array]:
        """The quick scores before the stated costs, and the residues' logits."""
        plain = describe(self.evidence, ladders, self._prior)
        scores, logits = self._rankers.quick(self.evidence.device, plain)
        return float(self._rankers.quick_blend[0]) * scores, logits

    def quick_scores(self, pairs: Pairs) -> Array:
        """`quick(pairs).scores`, for long lists: nothing else leaves the device."""
        scores: Array = self.evidence.device.download(self.quick_on_device(self._ladders(pairs))[0])
        scores -= stated_costs(pairs.peptides, self.evidence.settings)
        return scores

    def quick(self, pairs: Pairs) -> Scored:
        plain = describe(self.evidence, self._ladders(pairs), self._prior)
        score, logits = self._rankers.quick(self.evidence.device, plain)
        return self._scored(
            pairs, plain, QUICK_FEATURES, [score], self._rankers.quick_blend, logits
        )

    def full(self, pairs: Pairs) -> Scored:
        if self.predictor is None:
            raise ValueError("the full score needs a predictor")
        evidence, device, rankers = self.evidence, self.evidence.device, self._rankers
        plain = describe(evidence, self._ladders(pairs), self._prior)
        quick, quick_logits = rankers.quick(device, plain)
        predicted = predict(evidence, pairs, self.predictor, device.download(quick))
        rich = with_prediction(evidence, pairs, plain, predicted)
        full, full_logits = rankers.full(device, rich)
        logits = (quick_logits + full_logits) / 2
        return self._scored(pairs, rich, FULL_FEATURES, [quick, full], rankers.full_blend, logits)

    def _ladders(self, pairs: Pairs) -> Ladders:
        return Ladders.of(self.evidence.device, pairs, self.evidence.settings.mod_rules)

    def _scored(
        self,
        pairs: Pairs,
        description: Description,
        names: tuple[str, ...],
        rankings: list[devices.Array],
        blend: Array,
        logits: devices.Array,
    ) -> Scored:
        download = self.evidence.device.download
        parts = np.column_stack(list(map(download, rankings)))
        scores = (parts * blend).sum(1) - stated_costs(pairs.peptides, self.evidence.settings)
        features = download(description.peptides)
        return Scored(scores, features, names, parts, download(logits).astype(np.float64))


def stated_costs(peptides: PeptideBatch, settings: SequencingSettings) -> Array:
    rare = rare_mods(peptides, settings.mod_rules)
    costs: Array = UNEXPECTED_END * unexpected_ends(settings.enzyme, peptides) + RARE_MOD * rare
    return costs


def rare_mods(peptides: PeptideBatch, rules: ModRules) -> Array:
    """(N,) how many residues carry a variable modification other than oxidation."""
    is_oxidation = np.array([mod == OXIDATION for mod in peptides.table])
    others = replace(peptides, mods=peptides.mods * ~is_oxidation[peptides.mods])
    return row_sums(variable_mods(others, rules), peptides.offsets)
