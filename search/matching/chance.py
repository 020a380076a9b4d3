"""How unlikely a peptide's matches are by chance.

Counting matched ions favours long peptides and high charges, badly so at a wide tolerance, where a
random fragment often meets a peak. If only the q highest peaks of every 100 m/z count, it meets one
with the probability q * 2 * tolerance / 100, and the matches of a wrong peptide are binomial.
"""

import numpy as np

from dmss.arrays import Array
from search.kernels.matching.declarations import MATCH_AT_DEPTHS
from search.matching.matcher import Matcher, Pairs
from search.matching.peaks import NOISE_WINDOW

DEPTHS = np.array([2, 4, 6, 9, 14])  # the values of q that are tried
LEAST_WIDTH = 0.03  # Da; fragments crowd around certain mass defects


def binomial_scores(matcher: Matcher, pairs: Pairs) -> Array:
    """(N,) about -log of the binomial tail, at the depth that suits each peptide best."""
    device = matcher.device
    counts = MATCH_AT_DEPTHS(
        device,
        **matcher.spectra,
        **pairs.upload(device),
        window=NOISE_WINDOW,
        depths=device.upload(DEPTHS, np.int32),
    )
    ions, matched = map(device.download, counts)  # (N,) and (N, depths)
    ions = np.maximum(ions, 1)[:, None]

    width = max(matcher.tolerance.width(700.0), LEAST_WIDTH)
    chance = np.minimum(DEPTHS * 2 * width / NOISE_WINDOW, 0.5)
    share = np.clip(matched / ions, chance, 1 - 1e-9)
    # Chernoff's bound: the number of ions times the divergence of the two shares.
    divergence = share * np.log(share / chance) + (1 - share) * np.log((1 - share) / (1 - chance))
    scores: Array = (ions * divergence).max(axis=1)
    return scores
