"""For each network: the rows that it would be given for some spectra, and the right answers."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from dmss.arrays import Array, best_in_groups, ranks_in_groups, row_cumsums, row_numbers, row_sums
from dmss.prediction.predictor import Predictor
from search.denovo.agreement import agreeing_residues
from search.denovo.alphabet import LETTER_NUMBER
from search.denovo.answers import shares
from search.denovo.features import plain_features, with_prediction
from search.denovo.hypotheses import hypotheses_of
from search.denovo.preprocessing import PreprocessedSpectra
from search.denovo.ranker import Ranking
from search.denovo.settings import SequencingSettings
from search.denovo.sites import SiteFinder
from search.denovo.training.augmentation import augmented
from search.denovo.training.batches import Rows
from search.denovo.training.examples import Examples
from search.denovo.training.simulation import KINDS, simulated, told_of
from search.denovo.weights import Weights
from search.kernels.choice import choose_device
from search.kernels.denovo.declarations import CLEAVAGE_FEATURES, SITE_NEIGHBOURS
from search.matching.matcher import Pairs

BEAM, RERANKED = 24, 10  # candidates of a spectrum that rivals are drawn from
RIVALS = {"ranker": 9, "reranker": 7}  # drawn for a list, at most
MISINFORMED = 0.08  # share of the real chunks with settings that allow more than they hold
PARTIAL_WEIGHT = 0.3  # of a list that lacks the truth, where the nearest candidates stand in
RANDOM_SITES = 100.0  # nats of noise, which drown what the filter says


class Targets:
    """Makes the rows of one network, with the networks before it. This runs on a CPU."""

    def __init__(
        self, network: str, weights: Weights, predictor: Predictor, simulated: float
    ) -> None:
        self._network, self._weights, self._predictor = network, weights, predictor
        # On DMSS's own spectra the reranker would learn to trust it blindly.
        self._simulated = 0 if network == "reranker" else simulated

    def __call__(self, examples: Examples, rng: Generator) -> Rows:
        kind, chance = str(rng.choice(KINDS)), rng.random()
        if chance < self._simulated:
            examples = simulated(examples, kind, self._weights.prior, self._predictor, rng)
        elif self._simulated and chance > 1 - MISINFORMED:  # so that settings do not betray it
            examples = replace(examples, settings=told_of(kind, examples.settings))
        examples = augmented(examples, rng)
        ranking = _ranking(examples.settings, self._weights)
        spectra = PreprocessedSpectra(ranking.device, examples.spectra, examples.settings)
        if self._network in RIVALS:
            return self._lists(examples, spectra, rng)
        if self._network == "steps":
            return self._choices(examples, spectra, ranking)
        if self._network == "sites":
            return _sites(examples, spectra, ranking.search.site_finder)
        site_filter = self._weights.networks.site_filter
        at_random = SiteFinder(ranking.device, examples.settings, site_filter, RANDOM_SITES)
        rows, first = _sites(examples, spectra, at_random), 2 * SITE_NEIGHBOURS
        return replace(rows, features=rows.features[:, first : first + CLEAVAGE_FEATURES])

    def _choices(self, examples: Examples, spectra: PreprocessedSpectra, ranking: Ranking) -> Rows:
        """The tokens on offer at each true residue. The target is 1 for the true token."""
        search, truths = ranking.search, examples.pairs.peptides
        sites = search.site_finder.find(spectra, examples.true_hypotheses())
        tokens = search.alphabet.read(truths)
        features, offered = search.choices(spectra, sites, tokens, truths.offsets)
        residues, choices = np.nonzero(offered & (offered.sum(1, keepdims=True) > 1))
        targets = (choices == tokens[residues]).astype(np.float32)[:, None]
        owners = row_numbers(truths.offsets)[residues]
        return Rows(features[residues, choices], targets, residues, owners)

    def _lists(self, examples: Examples, spectra: PreprocessedSpectra, rng: Generator) -> Rows:
        """A residue's targets: whether it is right, and its candidate's terms and features."""
        ranking = _ranking(examples.settings, self._weights)
        device, search, networks = ranking.device, ranking.search, self._weights.networks
        hypotheses = hypotheses_of(examples.spectra, examples.settings)
        if self._network == "ranker":
            candidates, store = search.candidates(spectra, hypotheses)
            tokens, own = candidates.tokens(device, store), candidates.hypotheses
            pairs = Pairs(search.alphabet.spell(tokens, candidates.lengths), own.rows, own.charges)
            scores = candidates.log_probabilities + candidates.hypothesis_odds
            costs = row_sums(ranking.token_costs[tokens], candidates.offsets)
        else:
            scored, plain = ranking.top_candidates(spectra, hypotheses, RERANKED)
            pairs, scores, costs = scored.pairs, scored.scores, scored.costs
        is_right = agreeing_residues(pairs.peptides, examples.peptides.take(pairs.rows))
        kept, terms = _sample(pairs, is_right, scores, costs, RIVALS[self._network], rng)
        is_right, pairs = is_right[np.repeat(kept, pairs.peptides.lengths)], pairs.take(kept)
        if self._network == "ranker":
            candidates = candidates.take(kept)
            features = plain_features(spectra, search, candidates, candidates.tokens(device, store))
        else:
            plain = plain.take(device, np.flatnonzero(kept))
            features = with_prediction(spectra, pairs, plain, self._predictor)
        owners, names = row_numbers(features.offsets), getattr(networks, self._network).features
        own_terms = np.column_stack([terms[kept], features.matrix(names)]).astype(np.float32)
        targets = np.column_stack([is_right, own_terms[owners]])
        return Rows(features.residues, targets, owners, pairs.rows[owners])


@lru_cache(maxsize=128)
def _ranking(settings: SequencingSettings, weights: Weights) -> Ranking:
    narrow = replace(settings, scoring=replace(settings.scoring, candidates=BEAM), answers=3)
    return Ranking(choose_device("cpu", 1), narrow, weights)


def _sites(examples: Examples, spectra: PreprocessedSpectra, finder: SiteFinder) -> Rows:
    """A site's targets: is it a cleavage, and if so the letters before and after it."""
    sites, peptides = finder.find(spectra, examples.true_hypotheses()), examples.peptides
    owners, rows = row_numbers(sites.offsets), row_numbers(peptides.offsets)
    prefixes = row_cumsums(peptides.residue_masses(), peptides.offsets)
    totals = prefixes[peptides.offsets[1:] - 1]
    # As prefix masses, with the peptides far apart on one axis.
    cleavages, places = prefixes + 1e5 * rows, totals[owners] - sites.masses + 1e5 * owners
    residue = np.searchsorted(cleavages, places - sites.widths).clip(max=len(rows) - 2)
    is_true = (abs(cleavages[residue] - places) <= sites.widths) & (rows[residue + 1] == owners)
    letters = LETTER_NUMBER[peptides.letters[residue[:, None] + [0, 1]]]
    targets = np.column_stack([is_true, letters]).astype(np.float32)
    return Rows(sites.features, targets, owners, owners)


def _sample(
    pairs: Pairs, is_right: Array, scores: Array, costs: Array, rivals: int, rng: Generator
) -> tuple[Array, Array]:
    """Draws mostly the lists, and the rivals, that are in doubt under the scores so far.

    Returns their mask, and three terms for each candidate: whether it should win, what to add to
    its score, and the weight of its list. The last two undo the bias of the draw.
    """
    rows, peptides = pairs.rows, pairs.peptides
    wrong = row_sums(~is_right * peptides.residue_masses(), peptides.offsets).round()
    least = -best_in_groups(rows, -wrong)
    wins = wrong == least
    doubt = np.bincount(rows, ~wins * shares(rows, scores))[rows]
    weights = np.where(least == 0, 1, PARTIAL_WEIGHT)
    list_chances = weights * (5 * doubt).clip(0.15, 1)
    chances = np.minimum(rivals * shares(rows, scores / 2), 1) + 1e-9
    chances[ranks_in_groups(rows, scores + 1e3 * wins) == 0] = 1
    kept = rng.random(rows.max(initial=0) + 1)[rows] < list_chances
    kept &= rng.random(len(rows)) < chances
    return kept, np.column_stack([wins, -costs - np.log(chances), weights / list_chances])
