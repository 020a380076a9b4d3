"""Step 2 of PEAKS: the k best sequences of a mass, under rewards from either scoring."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array, ranks_in_groups
from dmss.chem.batch import PeptideBatch
from dmss.chem.digestion import Enzyme
from search.denovo.alphabet import LETTER_NUMBER, Alphabet
from search.denovo.hypotheses import Hypotheses
from search.denovo.settings import MAX_LENGTH
from search.kernels import device as devices
from search.kernels.denovo.declarations import BEST_SEQUENCES
from search.matching.matcher import Pairs

POINTS = 16  # whole-number steps in one unit of score
FIRST_RESIDUE_MASS = 190.0  # Da; the zone of the first cleavage


@dataclass(frozen=True, eq=False)
class Sites:
    """Rewards above the background, at suffix masses that ascend within each hypothesis.

    A site adds `base + height * exp(-(error / width)^2)` points. All arrays are on the device.
    """

    offsets: devices.Array  # (hypotheses + 1,)
    masses: devices.Array
    widths: devices.Array
    bases: devices.Array
    heights: devices.Array
    series: devices.Array  # 0 or 1; where sites overlap, the best of each series counts
    claims: devices.Array  # bits of the peaks used; a sequence is paid for each peak once
    effects: devices.Array  # (sites, 2, LETTERS) points for the residue before, and after, it


@dataclass(frozen=True, eq=False)
class Costs:
    """What a sequence is charged, in units of score."""

    tokens: Array  # for each token of the alphabet
    absent: float  # for a cleavage without a site
    absent_first: float  # the same, after the first residue
    disagreement: float  # for each site width between the mass errors of neighbouring sites


@dataclass(frozen=True, eq=False)
class Found:
    """Sequences by hypothesis, and within it by falling score."""

    peptides: PeptideBatch
    hypotheses: Array
    scores: Array  # points


class SequenceSearch:
    def __init__(
        self, device: devices.Device, alphabet: Alphabet, bin_width: float, costs: Costs
    ) -> None:
        self.device, self.alphabet, self.bin_width = device, alphabet, bin_width
        steps = np.rint(alphabet.masses / bin_width)
        self._constants = {
            "steps": device.keep(steps, np.int32),
            "costs": device.keep(np.rint(-POINTS * costs.tokens), np.int32),
            "token_masses": device.keep(alphabet.masses, np.float32),
            "letters": device.keep(LETTER_NUMBER[alphabet.codes], np.int32),
            "mods": device.keep(alphabet.variable_mods, np.int32),
            "tokens": len(alphabet.tokens),
            "inner_end": alphabet.inner_end,
            "n_terminal_end": alphabet.n_terminal_end,
            "max_mods": alphabet.max_variable_mods,
            "bin_width": bin_width,
            "absent": round(-POINTS * costs.absent),
            "absent_first": round(-POINTS * costs.absent_first),
            "first_residue_bins": round(FIRST_RESIDUE_MASS / bin_width),
            "disagreement_cost": POINTS * costs.disagreement,
            "max_length": MAX_LENGTH,
            "longest_step": int(steps.max()),
        }

    def run(self, hypotheses: Hypotheses, sites: Sites, k: int) -> tuple[devices.Array, ...]:
        """The kernel alone: token numbers (H, k, MAX_LENGTH), lengths and scores (H, k)."""
        device = self.device
        lows = np.floor((hypotheses.totals - hypotheses.slacks) / self.bin_width)
        highs = np.ceil((hypotheses.totals + hypotheses.slacks) / self.bin_width)
        return BEST_SEQUENCES(
            device,
            lows=device.upload(lows, np.int32),
            highs=device.upload(highs, np.int32),
            site_offsets=device.upload(sites.offsets, np.int64),
            site_masses=device.upload(sites.masses, np.float32),
            widths=device.upload(sites.widths, np.float32),
            bases=device.upload(sites.bases, np.float32),
            heights=device.upload(sites.heights, np.float32),
            series=device.upload(sites.series, np.uint8),
            claims=device.upload(sites.claims, np.uint64),
            effects=device.upload(sites.effects, np.int32),
            k=k,
            top_bin=int(highs.max(initial=0)),
            **self._constants,
        )

    def best(self, hypotheses: Hypotheses, sites: Sites, k: int) -> Found:
        """Up to `k` sequences for each hypothesis, all within its slack by their exact masses."""
        xp, download = self.device.xp, self.device.download
        sequences, lengths, scores = self.run(hypotheses, sites, k)
        owners, places = xp.nonzero(lengths)
        lengths, scores = lengths[owners, places], scores[owners, places]
        tokens = sequences[owners, places][xp.arange(MAX_LENGTH) < lengths[:, None]]
        tokens, lengths, owners, scores = map(download, (tokens, lengths, owners, scores))
        peptides = self.alphabet.spell(tokens, lengths)
        totals = np.add.reduceat(self.alphabet.masses[tokens], peptides.offsets[:-1])
        order = np.lexsort((-scores, owners))
        order = order[(abs(totals - hypotheses.totals[owners]) <= hypotheses.slacks[owners])[order]]
        return Found(peptides.take(order), owners[order], scores[order])


def best_pairs(found: Found, hypotheses: Hypotheses, k: int) -> Pairs:
    """The `k` best sequences of each spectrum over all its hypotheses, best first."""
    owners = hypotheses.take(found.hypotheses)
    ranks = ranks_in_groups(owners.rows, found.scores)
    order = np.lexsort((ranks, owners.rows))
    return Pairs(found.peptides, owners.rows, owners.charges).take(order[ranks[order] < k])


def sort_sites(
    device: devices.Device, owners: devices.Array, masses: devices.Array, hypotheses: int
) -> tuple[devices.Array, devices.Array]:
    """The order that sorts sites by hypothesis and mass, and the offsets of the hypotheses."""
    xp = device.xp
    # Positive floats are ordered as their bits are.
    order = xp.argsort(owners << 32 | masses.view(np.int32), kind="stable")
    return order, xp.searchsorted(owners[order], xp.arange(hypotheses + 1))


def unexpected_ends(enzyme: Enzyme, peptides: PeptideBatch) -> Array:
    """1 for a peptide that the enzyme would not have cut out; a half if it is semi-specific."""
    ends = peptides.offsets[1:] - 1 if enzyme.after else peptides.offsets[:-1]
    return _unexpected(enzyme, peptides.letters[ends])


def unexpected_tokens(enzyme: Enzyme, alphabet: Alphabet) -> Array:
    """The same for each token, on the terminus that the enzyme decides."""
    number = np.arange(len(alphabet.tokens))
    c_terminal = number >= alphabet.n_terminal_end
    decided = c_terminal if enzyme.after else (number >= alphabet.inner_end) & ~c_terminal
    unexpected: Array = decided * _unexpected(enzyme, alphabet.codes)
    return unexpected


def _unexpected(enzyme: Enzyme, codes: Array) -> Array:
    expected = np.isin(codes, list((enzyme.after or enzyme.before).encode()))
    return ~expected * (0.5 if enzyme.semi else 1.0) * enzyme.specific
