"""The learned search: PEAKS's table under the site network's rewards, and a beam over it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmss.arrays import Array, best_in_groups, offsets_from, ranges, ranks_in_groups
from dmss.columns import Columns
from search.denovo.alphabet import LETTER_NUMBER, Alphabet
from search.denovo.candidates import table_arguments
from search.denovo.hypotheses import Hypotheses
from search.denovo.networks import TiledNetwork
from search.denovo.preprocessing import PreprocessedSpectra
from search.denovo.settings import MAX_LENGTH, SequencingSettings
from search.denovo.sites import SiteFinder, Sites
from search.denovo.weights import Weights
from search.kernels import device as devices
from search.kernels.denovo.declarations import DESCRIBE_STEPS, LIKELY_SEQUENCES

# In nats; chosen by how often the candidates hold the true peptide of held-out spectra.
UNEXPECTED_END = 4.0
MISSED_SITE = 1.0
VARIABLE_MOD = 1.5
MARGIN = 2.0  # times log k: a walk that is further behind is dropped
CHAIN_MARGIN = 9.0  # a hypothesis whose best chain is further behind is given up; less for small k
CHAIN_WEIGHT = 0.4  # a hypothesis's margin shrinks by this share of its chain's deficit
TABLE_WEIGHT = 0.6  # turns the best scores of the hypotheses' tables into log odds
ISOTOPE_ERROR = 1.0


@dataclass(frozen=True, eq=False)
class Candidates(Columns):
    """Sequences, in the order of their spectra. Their tokens stay on the device, in a store."""

    hypotheses: Hypotheses  # one for each
    starts: Array  # in the store
    lengths: Array
    log_probabilities: Array  # given the hypothesis
    hypothesis_odds: Array  # the log odds of the hypothesis against its spectrum's best

    @property
    def offsets(self) -> Array:
        return offsets_from(self.lengths)

    def tokens(self, device: devices.Device, store: devices.Array) -> devices.Array:
        """(R,) on the device."""
        return store.take(device.upload(ranges(self.starts, self.lengths)))


class BeamSearch:
    def __init__(
        self, device: devices.Device, settings: SequencingSettings, weights: Weights
    ) -> None:
        self._device, self._settings = device, settings
        self.alphabet = alphabet = Alphabet.of(settings.mod_rules)
        self.site_finder = SiteFinder(device, settings, weights.networks.site_filter)
        self._site_network = TiledNetwork(weights.networks.sites, device)
        self._step_network = device.keep(weights.networks.steps.packed())
        letters = LETTER_NUMBER[alphabet.codes]
        costs = (
            -weights.prior.singles[letters]
            + UNEXPECTED_END * alphabet.unexpected_ends(settings.enzyme)
            + MISSED_SITE * alphabet.missed_sites(settings.enzyme)
            + VARIABLE_MOD * alphabet.variable_mods
        )
        self._bin_width = alphabet.bin_width(settings.fragment_tolerance)
        self.constants = table_arguments(device, alphabet, self._bin_width, costs) | {
            "token_masses": device.keep(alphabet.masses),
            "letters": device.keep(letters),
            "flags": device.keep(alphabet.flags(settings.enzyme), np.uint8),
            "mods": device.keep(alphabet.variable_mods, np.uint8),
            "triples": device.keep(weights.prior.triples, np.float32),
        }

    def candidates(
        self, spectra: PreprocessedSpectra, hypotheses: Hypotheses
    ) -> tuple[Candidates, devices.Array]:
        """Each spectrum's likeliest sequences over all its hypotheses, and the store of tokens."""
        device, k, fewest = self._device, self._settings.scoring.candidates, self._settings.answers
        margin = MARGIN * math.log(k + 1)
        sites = self.site_finder.find(spectra, hypotheses, min((k / 8) ** 2, CHAIN_MARGIN))
        margins = (margin - CHAIN_WEIGHT * sites.behind).clip(min=margin / 3)
        store, results = LIKELY_SEQUENCES(
            device,
            **self._ground(spectra, sites),
            network=self._step_network,
            margins=device.upload(margins, np.float32),
            k=k,
            fewest=fewest,
            max_length=MAX_LENGTH,
        )
        results = device.download(results).reshape(-1, 3)
        found = np.flatnonzero(results[:, 0])
        lengths, log_probabilities, table_scores = results[found].T
        own = sites.hypotheses.take(found // k)
        odds = TABLE_WEIGHT * table_scores - ISOTOPE_ERROR * abs(own.isotopes)
        odds -= best_in_groups(own.rows, odds)
        scores = odds + log_probabilities
        ranks = ranks_in_groups(own.rows, scores)
        is_near = scores >= best_in_groups(own.rows, scores) - margin
        columns = (MAX_LENGTH * found, lengths.astype(np.int64), log_probabilities, odds)
        kept = (ranks < fewest) | (is_near & (ranks < k))
        return Candidates(own, *columns).take(kept), store.ravel()

    def choices(
        self, spectra: PreprocessedSpectra, sites: Sites, tokens: Array, offsets: Array
    ) -> tuple[Array, Array]:
        """What the step network would be offered along a true sequence of each hypothesis.

        Returns the rows (R, tokens, columns), and the mask (R, tokens) of those that are offered.
        """
        device = self._device
        truths = {"truths": device.upload(tokens, np.uint8), "offsets": device.upload(offsets)}
        rows, offered = DESCRIBE_STEPS(device, **self._ground(spectra, sites), **truths)
        return device.download(rows), device.download(offered)

    def _ground(self, spectra: PreprocessedSpectra, sites: Sites) -> dict[str, Any]:
        device, hypotheses = self._device, sites.hypotheses
        heaviest = (hypotheses.totals + hypotheses.slacks).max(initial=0)
        return {
            **spectra.arguments,
            **self.constants,
            "ranks": spectra.ranks,
            "rows": device.upload(hypotheses.rows, np.int64),
            "charges": device.upload(hypotheses.charges, np.int32),
            "stated": device.upload(hypotheses.totals, np.float64),
            "slacks": device.upload(hypotheses.slacks, np.float32),
            "totals": sites.totals,
            "site_offsets": device.upload(sites.offsets),
            "site_masses": sites.masses,
            "widths": sites.widths,
            "claims": sites.claims,
            "site_outputs": device.from_torch(self._site_network(sites.features, sites.offsets)),
            "top_bin": int(heaviest / self._bin_width) + 2,
        }
