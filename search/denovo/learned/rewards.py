"""Candidates under learned rewards: two rounds of a network over the sites, then the search."""

import math
from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array, best_in_groups
from search.denovo.alphabet import LETTER_NUMBER, Alphabet
from search.denovo.candidates import (
    FIRST_RESIDUE_MASS,
    POINTS,
    Costs,
    SequenceSearch,
    Sites,
    unexpected_tokens,
)
from search.denovo.hypotheses import Hypotheses, refine_totals
from search.denovo.learned.evidence import Evidence
from search.denovo.learned.network import Network
from search.denovo.learned.prior import ResiduePrior
from search.denovo.learned.sites import Linked, Linker, seed_sites
from search.denovo.reductions import standings
from search.denovo.sequences import Sequences, Speller
from search.denovo.settings import SequencingSettings
from search.kernels import device as devices
from search.kernels.denovo.declarations import LETTERS

# In nats; chosen by how often the list holds the true peptide of held-out spectra.
LOGIT_WEIGHT = 0.65
SITE_BONUS = 5.7  # over no site, for a site of even odds
EFFECT_WEIGHT = 1.0
ABSENT, ABSENT_FIRST = 2.5, 0.0
EDGE_COST = 1.5  # for a mass error as large as the site's width
DISAGREEMENT = 2.0
UNEXPECTED_END = 4.0
UNCUT_SITE = 1.0
VARIABLE_MOD = 1.5
CHAIN_MARGIN = 9.0  # a hypothesis whose best chain is this far behind is not searched
MARGIN = 2.2  # times log k: a candidate further behind is not scored; 10 nats at k = 100


@dataclass(frozen=True, eq=False)
class RewardModel:
    first_round: Network  # cleavage features -> the logit that a site is a true cleavage
    second_round: Network  # and link features -> that logit, then the log odds of its two residues


class LearnedSearch:
    def __init__(
        self,
        device: devices.Device,
        settings: SequencingSettings,
        model: RewardModel,
        prior: ResiduePrior,
    ) -> None:
        self._device, self._model, self._k = device, model, settings.scoring.candidates
        self._fewest = settings.answers
        alphabet = Alphabet.of(settings.mod_rules)
        self._linker = Linker(device, alphabet, settings.fragment_tolerance)
        costs = Costs(_token_costs(alphabet, settings, prior), ABSENT, ABSENT_FIRST, DISAGREEMENT)
        bin_width = alphabet.bin_width(settings.fragment_tolerance)
        self.speller = Speller(device, alphabet)
        self.search = SequenceSearch(self.speller, bin_width, costs)

    def candidates(self, evidence: Evidence, hypotheses: Hypotheses) -> Sequences:
        """Of each spectrum's k best over all its hypotheses, those with a chance; best first."""
        hypotheses, sites = self.rewards(evidence, hypotheses)
        found, points = self.search.best(hypotheses, sites, self._k)
        ranks, behind = standings(self._device, found.rows, points)
        return found.take((behind <= POINTS * MARGIN * math.log(self._k)) | (ranks < self._fewest))

    def rewards(self, evidence: Evidence, hypotheses: Hypotheses) -> tuple[Hypotheses, Sites]:
        """The hypotheses that are worth a search, and their sites."""
        device = self._device
        totals = refine_totals(evidence.matcher, hypotheses)
        seeded = seed_sites(evidence, hypotheses, totals)
        logits = self._model.first_round(device, seeded.features)[:, 0]
        linked = self._linker.link(seeded, logits, totals)
        chains = device.download(linked.chains)
        worthy = chains >= best_in_groups(hypotheses.rows, chains) - CHAIN_MARGIN
        return hypotheses.take(worthy), self._sites(linked, totals, device.upload(worthy))

    def _sites(self, linked: Linked, totals: devices.Array, worthy: devices.Array) -> Sites:
        xp = self._device.xp
        sites = linked.sites.take(xp.flatnonzero(worthy[linked.sites.owners]))
        outputs = self._model.second_round(self._device, sites.features)
        is_first = totals[sites.owners] - sites.masses < FIRST_RESIDUE_MASS
        gains = LOGIT_WEIGHT * outputs[:, 0] + SITE_BONUS - is_first * (ABSENT - ABSENT_FIRST)
        helps = xp.flatnonzero(gains > 0)
        sites, gains = sites.take(helps), gains[helps]
        effects = outputs[helps, 1:].reshape(len(helps), 2, LETTERS)
        # The last residue is the enzyme's business, not that of the tryptic training data.
        effects[:, 1] *= sites.masses[:, None] >= FIRST_RESIDUE_MASS
        height = EDGE_COST / (1 - 1 / np.e)
        owners = (xp.cumsum(worthy) - 1)[sites.owners]
        return Sites(
            offsets=xp.searchsorted(owners, xp.arange(int(worthy.sum()) + 1)),
            masses=sites.masses,
            widths=sites.widths,
            bases=POINTS * (gains - height),
            heights=xp.full(len(gains), POINTS * height),
            series=xp.zeros(len(gains), np.uint8),
            claims=sites.claims,
            effects=xp.rint(POINTS * EFFECT_WEIGHT * effects.clip(-4, 4)),
        )


def _token_costs(alphabet: Alphabet, settings: SequencingSettings, prior: ResiduePrior) -> Array:
    enzyme, is_inner = settings.enzyme, alphabet.runs == 0
    uncut = is_inner & np.isin(alphabet.codes, list((enzyme.after + enzyme.before).encode()))
    costs: Array = (
        -prior.singles[LETTER_NUMBER[alphabet.codes]]
        + UNEXPECTED_END * unexpected_tokens(enzyme, alphabet)
        + UNCUT_SITE * uncut
        + VARIABLE_MOD * alphabet.variable_mods
    )
    return costs
