"""The sites of each hypothesis, and the features from which their rewards are learned."""

from dataclasses import dataclass, replace

import numpy as np

from dmss.arrays import Array
from dmss.chem.fragments import ION_TYPES
from dmss.chem.tolerance import Tolerance
from dmss.columns import Columns
from search.denovo.alphabet import Alphabet
from search.denovo.candidates import sort_sites
from search.denovo.hypotheses import Hypotheses
from search.denovo.learned.evidence import Evidence
from search.kernels import device as devices
from search.kernels.denovo import declarations as kernels

KEPT_SITES = 200  # of one hypothesis, at most
LOWEST_LOGIT = -6.0  # of a site that is kept
CHAIN_OFFSET = 4.0  # a site of this negative logit neither helps nor harms a chain
MISSED_CLEAVAGE = 3.0  # what a chain pays for each cleavage without a site
LONGEST_GAP = 400.0  # Da


@dataclass(frozen=True, eq=False)
class Seeded(Columns):
    """Sites on the device, in the order of their hypotheses."""

    owners: devices.Array
    seed_peaks: devices.Array  # the place in its spectrum of the peak that suggested the site
    features: devices.Array
    masses: devices.Array
    widths: devices.Array
    claims: devices.Array


@dataclass(frozen=True, eq=False)
class Linked:
    """The promising sites, by mass within their hypotheses, with link features after their own."""

    sites: Seeded
    chains: devices.Array  # (hypotheses,) the score of the best chain of sites


def seed_sites(evidence: Evidence, hypotheses: Hypotheses, totals: devices.Array) -> Seeded:
    device = evidence.device
    shared = evidence.arguments | {
        "rows": device.upload(hypotheses.rows, np.int64),
        "charges": device.upload(hypotheses.charges, np.int32),
        "totals": totals,
    }
    most_peaks = int(np.diff(evidence.peaks.offsets).max(initial=0))
    (seeds,) = kernels.SEED_SITES(device, **shared, weights=evidence.weights, most_peaks=most_peaks)
    owners, rest = device.xp.divmod(device.xp.flatnonzero(seeds), most_peaks * ION_TYPES)
    peaks, ions = device.xp.divmod(rest.astype(np.int32), ION_TYPES)
    described = kernels.DESCRIBE_SITES(
        device, **shared, ranks=evidence.ranks, owners=owners, seed_peaks=peaks, seed_ions=ions
    )
    return Seeded(owners, peaks, *described)


class Linker:
    """Finds chains of sites whose distances are the masses of one or a few residues."""

    def __init__(self, device: devices.Device, alphabet: Alphabet, tolerance: Tolerance) -> None:
        self._device = device
        width = tolerance.width(600.0) + 0.002
        self._bin_width = width / 4
        residues = np.unique(alphabet.masses[: alphabet.inner_end])
        self._gap_costs = device.keep(_gap_costs(residues, width, self._bin_width))

    def link(self, seeded: Seeded, logits: devices.Array, totals: devices.Array) -> Linked:
        device, xp = self._device, self._device.xp
        kept = self._promising(seeded.owners, logits)
        order, offsets = sort_sites(device, seeded.owners[kept], seeded.masses[kept], len(totals))
        sites = seeded.take(kept[order])
        links, chains = kernels.LINK_SITES(
            device,
            masses=sites.masses,
            gains=logits[kept[order]] + np.float32(CHAIN_OFFSET),
            seed_peaks=sites.seed_peaks,
            site_offsets=offsets,
            totals=totals,
            gap_costs=self._gap_costs,
            per_dalton=1 / self._bin_width,
        )
        features = xp.concatenate([sites.features, links], axis=1)
        return Linked(replace(sites, features=features), chains)

    def _promising(self, owners: devices.Array, logits: devices.Array) -> devices.Array:
        xp = self._device.xp
        kept = xp.flatnonzero(logits > LOWEST_LOGIT)
        doubts = xp.maximum(100 - logits[kept], 0)  # positive, and lowest for the best
        order = xp.argsort(owners[kept] << 32 | doubts.view(np.int32), kind="stable")
        owner = owners[kept[order]]
        return kept[order][xp.arange(len(kept)) - xp.searchsorted(owner, owner) < KEPT_SITES]


def _gap_costs(residues: Array, width: float, bin_width: float) -> Array:
    """The best scores of bridging each mass with one residue and with two to four, as two int16."""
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
    return halves.view(np.int32).ravel()
