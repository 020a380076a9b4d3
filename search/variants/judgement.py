"""Which spectra go to a variant, and with what score.

A variant's score is the log odds, in nats, that the spectrum comes from that change of that window
and not from a peptide unrelated to the database:

    log Pr(peptide | spectrum) + log Pr(peptide | window) / Pr(peptide) + log Pr(window)

A run has too few variants to learn a score from, so this one is fixed.
"""

import numpy as np

from dmss.arrays import Array, row_numbers
from dmss.io.proteins import ProteinLists, Proteins
from dmss.qvalues import winners

SHARE_IN_KNOWN_PROTEINS = 0.5  # of variants, before the spectrum is seen
# A spectrum is far more often from the database as it stands, and a change can always be fitted
# to some noise: so a variant has to explain it this much better, in nats.
MARGIN = 2.0
LEAST_SCORE = -4.0


def window_log_prior(window_proteins: ProteinLists, identified: Array, proteins: Proteins) -> Array:
    """log Pr(window): higher in a protein that database peptides have `identified`.

    A decoy protein counts as identified when its target is, so decoys gain what wrong targets gain.
    """
    sizes = np.diff(proteins.offsets)
    targets = int((~proteins.is_decoy).sum())
    is_known = np.zeros(len(proteins), bool)
    if np.array_equal(sizes[:targets], sizes[targets:]):  # else the decoys have no known partners
        is_known[identified] = True
        is_known[targets:] = is_known[:targets]
    windows = row_numbers(window_proteins.offsets)[is_known[window_proteins.numbers]]
    in_known = np.isin(np.arange(len(window_proteins)), windows)
    known_share = SHARE_IN_KNOWN_PROTEINS * is_known.any()
    prior = (1 - known_share) / sizes.sum() + in_known * known_share / max(sizes[is_known].sum(), 1)
    log_prior: Array = np.log(prior)
    return log_prior


def choose(rows: Array, scores: Array, odds: Array, is_variant: Array, is_decoy: Array) -> Array:
    """One candidate for each spectrum: its best variant if that is clearly better, else its best
    database peptide. `scores` rank each kind; `odds` are on one scale for both."""
    best = winners(rows * 2 + is_variant, scores, is_decoy)
    claims = np.where(is_variant[best], odds[best] - MARGIN, odds[best])
    claims[is_variant[best] & (scores[best] < LEAST_SCORE)] = -np.inf
    chosen: Array = best[winners(rows[best], claims, ~is_variant[best])]
    return chosen
