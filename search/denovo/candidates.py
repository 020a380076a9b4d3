"""Step 2 of PEAKS: the k best sequences of a mass, under the paper's rewards."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dmss.arrays import Array
from search.denovo.alphabet import Alphabet
from search.denovo.hypotheses import Hypotheses
from search.denovo.reductions import standings
from search.denovo.sequences import Sequences, Tokenizer
from search.denovo.settings import MAX_LENGTH
from search.kernels import device as devices
from search.kernels.denovo.declarations import BEST_SEQUENCES, POINTS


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


class SequenceSearch:
    """`token_costs` and `absent`, for a cleavage without a site, are in units of score."""

    def __init__(
        self, tokenizer: Tokenizer, bin_width: float, token_costs: Array, absent: float
    ) -> None:
        device, alphabet = tokenizer.device, tokenizer.alphabet
        self.device, self.tokenizer, self.bin_width = device, tokenizer, bin_width
        self._constants = table_arguments(device, alphabet, bin_width, token_costs) | {
            "token_masses": device.keep(alphabet.masses, np.float32),
            "mods": device.keep(alphabet.variable_mods, np.int32),
            "absent": round(-POINTS * absent),
            "max_length": MAX_LENGTH,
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
            k=k,
            top_bin=int(highs.max(initial=0)),
            **self._constants,
        )

    def best(self, hypotheses: Hypotheses, sites: Sites, k: int) -> tuple[Sequences, devices.Array]:
        """Up to `k` sequences for each spectrum, best first, with their scores in points.

        By their exact masses, all are within the slack of one of the spectrum's hypotheses.
        """
        xp, upload, tokenizer = self.device.xp, self.device.upload, self.tokenizer
        tokens, lengths, scores = self.run(hypotheses, sites, k)
        at = owners, _ = xp.nonzero(lengths)
        rows, charges = upload(hypotheses.rows, np.int64), upload(hypotheses.charges, np.int32)
        found = Sequences(tokens[at], lengths[at], rows[owners], charges[owners])
        scores = scores[at]
        errors = tokenizer.sums(found, tokenizer.token_masses) - upload(hypotheses.totals)[owners]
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


def table_arguments(
    device: devices.Device, alphabet: Alphabet, bin_width: float, token_costs: Array
) -> dict[str, Any]:
    """An alphabet, as the kernels that fill PEAKS's table take it."""
    steps = np.rint(alphabet.masses / bin_width)
    return {
        "steps": device.keep(steps, np.int32),
        "costs": device.keep(np.rint(-POINTS * token_costs), np.int32),
        "tokens": len(alphabet.tokens),
        "inner_end": alphabet.inner_end,
        "n_terminal_end": alphabet.n_terminal_end,
        "max_mods": alphabet.rules.max_variable_mods,
        "bin_width": bin_width,
        "longest_step": int(steps.max()),
    }
