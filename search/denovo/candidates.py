"""Step 2 of PEAKS: the k best sequences of a mass, under rewards from either scoring."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.digestion import Enzyme
from search.denovo.alphabet import LETTER_NUMBER, Alphabet
from search.denovo.hypotheses import Hypotheses
from search.denovo.reductions import standings
from search.denovo.sequences import Sequences, Speller
from search.denovo.settings import MAX_LENGTH
from search.kernels import device as devices
from search.kernels.denovo.declarations import BEST_SEQUENCES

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


class SequenceSearch:
    def __init__(self, speller: Speller, bin_width: float, costs: Costs) -> None:
        device, alphabet = speller.device, speller.alphabet
        self.device, self.speller, self.bin_width = device, speller, bin_width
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
            "max_mods": alphabet.rules.max_variable_mods,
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

    def best(self, hypotheses: Hypotheses, sites: Sites, k: int) -> tuple[Sequences, devices.Array]:
        """Up to `k` sequences for each spectrum, best first, with their scores in points.

        By their exact masses, all are within the slack of one of the spectrum's hypotheses.
        """
        xp, upload, speller = self.device.xp, self.device.upload, self.speller
        tokens, lengths, scores = self.run(hypotheses, sites, k)
        at = owners, _ = xp.nonzero(lengths)
        rows, charges = upload(hypotheses.rows, np.int64), upload(hypotheses.charges, np.int32)
        found, scores = (
            Sequences(tokens[at], lengths[at], rows[owners], charges[owners]),
            scores[at],
        )
        errors = speller.sums(found, speller.token_masses) - upload(hypotheses.totals)[owners]
        kept = xp.flatnonzero(abs(errors) <= upload(hypotheses.slacks)[owners])
        ranks, _ = standings(self.device, found.rows[kept], scores[kept])
        kept, ranks = kept[ranks < k], ranks[ranks < k]
        kept = kept[xp.argsort(found.rows[kept] * k + ranks)]
        return found.take(kept), scores[kept]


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
    decided = alphabet.runs == (2 if enzyme.after else 1)
    unexpected: Array = decided * _unexpected(enzyme, alphabet.codes)
    return unexpected


def _unexpected(enzyme: Enzyme, codes: Array) -> Array:
    expected = np.isin(codes, list((enzyme.after or enzyme.before).encode()))
    return ~expected * (0.5 if enzyme.semi else 1.0) * enzyme.specific
