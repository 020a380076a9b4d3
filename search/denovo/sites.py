"""Sites: the masses at which peaks suggest a cleavage, rated by a network that sees them all."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dmss.arrays import Array, best_in_groups, offsets_from, ranges
from search.denovo.alphabet import LETTER_NUMBER, Alphabet
from search.denovo.hypotheses import Hypotheses, refine_totals
from search.denovo.networks import Perceptron
from search.denovo.preprocessing import PreprocessedSpectra
from search.denovo.settings import SequencingSettings
from search.kernels import device as devices
from search.kernels.denovo import declarations as kernels

# In nats; chosen by how often the candidates hold the true peptide of held-out spectra.
LOWEST_LOGIT = -5.5  # of a site that is kept
CHAIN_OFFSET = 4.0  # a site of this negative logit neither helps nor harms a chain
MISSED_CLEAVAGE = 3.0  # what a chain pays for each cleavage without a site
LONGEST_GAP = 400.0  # Da


@dataclass(frozen=True, eq=False)
class Sites:
    """Those of H hypotheses, ascending in mass. The arrays with a row a site are on the device."""

    hypotheses: Hypotheses
    behind: Array  # (H,) how far a hypothesis's best chain is behind that of its spectrum
    offsets: Array  # (H + 1,)
    totals: devices.Array  # (H,) as the spectrum's pairs of b and y ions give them
    features: devices.Array  # as `ContextNetwork` takes them
    masses: devices.Array  # of the suffix
    widths: devices.Array
    claims: devices.Array  # bits of the high peaks that a site reads as its ions


class SiteFinder:
    """With `noise`, it keeps a random sample of all sites instead of the promising ones."""

    def __init__(
        self,
        device: devices.Device,
        settings: SequencingSettings,
        site_filter: Perceptron,
        noise: float = 0.0,
    ) -> None:
        alphabet = Alphabet.of(settings.mod_rules)
        inner = slice(alphabet.inner_end)
        residues = tuple(zip(alphabet.masses[inner], alphabet.codes[inner], strict=True))
        width = settings.fragment_tolerance.width(600.0) + 0.002
        costs, letters = _gaps(residues, width, width / 4)
        self._device = device
        self._constants = {
            "filter": device.keep(site_filter.packed()),
            "lowest": LOWEST_LOGIT,
            "noise": noise,
            "chain_offset": CHAIN_OFFSET,
            "gap_costs": device.keep(costs),
            "gap_letters": device.keep(letters),
            "per_dalton": 4 / width,
        }

    def find(
        self, spectra: PreprocessedSpectra, hypotheses: Hypotheses, margin: float = 0
    ) -> Sites:
        """For the hypotheses whose best chain is at most `margin` behind their spectrum's."""
        device = self._device
        totals = refine_totals(spectra.matcher, hypotheses)
        *padded, summary = kernels.FIND_SITES(
            device,
            **spectra.arguments,
            ranks=spectra.ranks,
            weights=spectra.weights,
            rows=device.upload(hypotheses.rows, np.int64),
            charges=device.upload(hypotheses.charges, np.int32),
            totals=totals,
            **self._constants,
        )
        counts, chains = device.download(summary).T
        behind = best_in_groups(hypotheses.rows, chains) - chains
        kept = np.flatnonzero(behind <= margin)
        counts = counts[kept].astype(np.int64)
        at = device.upload(ranges(kernels.MAX_SITES * kept, counts))
        columns = (array.reshape(-1, *array.shape[2:]).take(at, axis=0) for array in padded)
        offsets, totals = offsets_from(counts), totals.take(device.upload(kept))
        return Sites(hypotheses.take(kept), behind[kept], offsets, totals, *columns)


@lru_cache(maxsize=32)
def _gaps(
    tokens: tuple[tuple[float, int], ...], width: float, bin_width: float
) -> tuple[Array, Array]:
    """`Gaps` of links.h, from the mass and the ASCII code of each residue.

    For each mass: the best scores of bridging it with one residue and with two to four, as two
    int16, and the letter of the nearest residue.
    """
    residues, codes = map(np.array, zip(*sorted(tokens), strict=True))
    grid = np.arange(0, LONGEST_GAP, bin_width)
    costs = np.full((2, len(grid)), kernels.NO_LINK)
    sums = np.zeros(1)
    for count in range(1, 5):
        sums = np.unique((sums[:, None] + residues).round(4))
        sums = sums[sums < LONGEST_GAP]
        if not len(sums):
            break
        after = np.searchsorted(sums, grid)
        nearest = np.minimum(*(abs(sums.take(at, mode="clip") - grid) for at in (after - 1, after)))
        score = -2 * nearest / width - MISSED_CLEAVAGE * (count - 1)
        row = costs[min(count - 1, 1)]
        np.maximum(row, np.where(nearest < 1.5 * width, score, kernels.NO_LINK), out=row)
    costs[:, -1] = kernels.NO_LINK
    halves: Array = np.rint(kernels.COST_STEPS * costs.T).astype(np.int16, order="C")
    closest = np.searchsorted((residues[1:] + residues[:-1]) / 2, grid)
    return halves.view(np.int32).ravel(), LETTER_NUMBER[codes[closest]]
