"""How unlikely a peptide's matches are by chance.

Counting matched ions favours long peptides and high charges, badly so at a wide tolerance, where a
random fragment often meets a peak. If only the q highest peaks of every 100 m/z count, it meets one
with the probability q * 2 * tolerance / 100, and the matches of a wrong peptide are binomial.
"""

import numpy as np

from dmss.arrays import Array, ranks_in_groups, row_numbers, row_sums
from dmss.chem.fragments import ION_CHARGES
from search.matching.matcher import Matcher, Pairs
from search.matching.peaks import NOISE_WINDOW, Peaks

DEPTHS = np.array([2, 4, 6, 9, 14])  # the values of q that are tried
LEAST_WIDTH = 0.03  # Da; fragments crowd around certain mass defects


def binomial_scores(matcher: Matcher, pairs: Pairs) -> Array:
    """(N,) about -log of the binomial tail, at the depth that suits each peptide best."""
    peaks, device = matcher.peaks, matcher.device
    windows = row_numbers(peaks.offsets) * 10_000 + (peaks.mz // NOISE_WINDOW).astype(np.int64)
    by_rank = Peaks(peaks.mz, 1 / (1 + ranks_in_groups(windows, peaks.intensity)), peaks.offsets)
    inverse_rank = device.download(Matcher(device, by_rank, matcher.tolerance).ions(pairs)[0])

    offsets = pairs.peptides.offsets
    highest_charge = np.repeat(np.clip(pairs.charges - 1, 1, 2), pairs.peptides.lengths)
    counts = (inverse_rank >= 0) & (highest_charge[:, None] >= ION_CHARGES)
    ions = np.maximum(row_sums(counts.sum(axis=1), offsets), 1)[:, None]
    is_matched = (inverse_rank * counts)[..., None] > 1 / (DEPTHS + 0.5)
    matched = row_sums(is_matched.sum(axis=1), offsets) / ions  # (N, depths)

    width = max(matcher.tolerance.width(700.0), LEAST_WIDTH)
    chance = np.minimum(DEPTHS * 2 * width / NOISE_WINDOW, 0.5)
    share = np.clip(matched, chance, 1 - 1e-9)
    # Chernoff's bound: the number of ions times the divergence of the two shares.
    divergence = share * np.log(share / chance) + (1 - share) * np.log((1 - share) / (1 - chance))
    scores: Array = (ions * divergence).max(axis=1)
    return scores
