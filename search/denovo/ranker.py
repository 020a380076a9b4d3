"""Scores of whole sequences: the ranker's, and that of the reranker, which asks DMSS."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from dmss.arrays import Array, best_in_groups, ranks_in_groups, row_sums
from dmss.columns import Columns
from search.denovo.beam import BeamSearch
from search.denovo.features import Features, plain_features, with_prediction
from search.denovo.hypotheses import Hypotheses
from search.denovo.networks import TiledNetwork
from search.denovo.predictions import settle_energies
from search.denovo.preprocessing import PreprocessedSpectra
from search.denovo.settings import SequencingSettings
from search.denovo.weights import Ranker, Weights
from search.kernels.device import Device
from search.matching.matcher import Pairs

if TYPE_CHECKING:
    from dmss.prediction.predictor import Predictor

# In nats. These depend on the user's sample, so they are stated rather than learned.
UNEXPECTED_END = 2.0
RARE_MOD = 1.0  # for each variable modification but oxidation
DOUBT = 4.0  # nats; on held-out spectra, asking DMSS about candidates further behind gains nothing
SHORTLIST_WITHOUT_DMSS = 24


@dataclass(frozen=True, eq=False)
class Scored(Columns):
    """Within one spectrum, a difference of scores is the log odds of two sequences."""

    pairs: Pairs
    scores: Array
    parts: Array  # (N, 1 or 2): what the ranker and the reranker said, before blending
    costs: Array  # the stated ones, which `scores` include
    features: dict[str, Array]
    residue_logits: Array  # (R,) that a residue is right

    def blended(self, blend: Array) -> "Scored":
        return replace(self, scores=(self.parts * blend).sum(1) - self.costs)


class Ranking:
    """From spectra to their top candidates."""

    def __init__(self, device: Device, settings: SequencingSettings, weights: Weights) -> None:
        self.device, self._settings, self._weights = device, settings, weights
        self.search = BeamSearch(device, settings, weights)
        rankers = (weights.networks.ranker, weights.networks.reranker)
        self._tiled = {ranker: TiledNetwork(ranker.network, device) for ranker in rankers}
        alphabet = self.search.alphabet
        ends = alphabet.unexpected_ends(settings.enzyme)
        self.token_costs = UNEXPECTED_END * ends + RARE_MOD * alphabet.rare_mods

    def top_candidates(
        self, spectra: PreprocessedSpectra, hypotheses: Hypotheses, most: int
    ) -> tuple[Scored, Features]:
        """Those still in doubt under the ranker: up to `most` a spectrum, or its `answers`."""
        device, search = self.device, self.search
        candidates, store = search.candidates(spectra, hypotheses)
        tokens, own = candidates.tokens(device, store), candidates.hypotheses
        features = plain_features(spectra, search, candidates, tokens)
        parts, logits = self._run(self._weights.networks.ranker, features)
        tokens = device.download(tokens)
        costs = row_sums(self.token_costs[tokens], features.offsets)
        scores = self._weights.without_dmss.blend[0] * parts - costs
        ranks = ranks_in_groups(own.rows, scores)
        in_doubt = scores > best_in_groups(own.rows, scores) - DOUBT
        is_top = (in_doubt & (ranks < most)) | (ranks < self._settings.answers)
        residues = np.repeat(is_top, candidates.lengths)
        peptides = search.alphabet.spell(tokens[residues], candidates.lengths[is_top])
        pairs, top = Pairs(peptides, own.rows[is_top], own.charges[is_top]), np.flatnonzero(is_top)
        features = features.take(device, top)
        columns = (scores[top], parts[top, None], costs[top], features.peptides, logits[residues])
        return Scored(pairs, *columns), features

    def reranked(
        self,
        spectra: PreprocessedSpectra,
        scored: Scored,
        plain: Features,
        predictor: "Predictor",
    ) -> Scored:
        is_best = ranks_in_groups(scored.pairs.rows, scored.scores) == 0
        settle_energies(spectra, scored.pairs.take(is_best), predictor)
        features = with_prediction(spectra, scored.pairs, plain, predictor)
        own, logits = self._run(self._weights.networks.reranker, features)
        parts, logits = np.column_stack([scored.parts, own]), (scored.residue_logits + logits) / 2
        both = replace(scored, parts=parts, features=features.peptides, residue_logits=logits)
        return both.blended(self._weights.with_dmss.blend)

    def _run(self, ranker: Ranker, features: Features) -> tuple[Array, Array]:
        """The (N,) scores and the (R,) logits."""
        outputs = self._tiled[ranker](features.residues, features.offsets).cpu().double().numpy()
        linear = features.matrix(ranker.features) * ranker.weights.detach().cpu().double().numpy()
        return row_sums(outputs[:, 0], features.offsets) + linear.sum(1), outputs[:, 1]
