"""Which explanation a spectrum goes to, and how sure that is."""

from dataclasses import replace

import numpy as np

from dmss.arrays import Array, log_sums_in_groups, mix_bits
from dmss.qvalues import TAIL_DECOYS, q_values, q_values_against, winners
from search.confidence.peps import posterior_error_probabilities
from search.confidence.sequence_odds import sequence_odds
from search.psms import FDR, Kind, Psms
from search.variants.exactness import LIKELY, exact_probabilities

# A database PSM that passes the FDR is given at least these log odds, which its own may understate.
PASSING_ODDS = 3.0
LEARNING_FDR = 0.02  # of the hits that priors and calibrations are learned from


def distinct(candidates: Psms) -> Psms:
    """Stages find some explanations twice. The likelier copy stays; of equals, the target."""
    shift = np.where(candidates.mass_shift == 0, 0, candidates.shift_site + 1)
    place = (candidates.spectrum * 8 + candidates.charge) * 256 + shift
    keys = candidates.peptides.hashes(merge_isobaric=True) + mix_bits(place.view(np.uint64))
    return candidates.take(
        np.sort(winners(keys, candidates.features["evidence"], ~candidates.is_decoy))
    )


def choose(candidates: Psms) -> Psms:
    """One PSM for each spectrum: the best of the kind whose candidates are likeliest together.

    Database candidates come with a learned `score`. The others get their `sequence_odds`.
    """
    spectra, kinds, is_decoy = candidates.spectrum, candidates.kind, candidates.is_decoy
    evidence, groups = candidates.features["evidence"].astype(float), spectra * len(Kind) + kinds
    is_plain = kinds == Kind.DATABASE
    best = winners(groups, np.where(is_plain, candidates.score, evidence), is_decoy)

    plain = best[is_plain[best]]
    passing = plain[q_values(candidates.score[plain], is_decoy[plain]) <= FDR]
    claims = log_sums_in_groups(groups, evidence)
    claims[passing] = claims[passing].clip(PASSING_ODDS)
    chosen = best[winners(spectra[best], claims[best], is_decoy[best])]
    # A peptide that is isolated beside a passing one is found in what that one leaves.
    beside = np.searchsorted(spectra[chosen], spectra[passing])
    chosen[beside] = np.where(kinds[chosen[beside]] == Kind.COISOLATED, passing, chosen[beside])

    psms, of_all = candidates.take(chosen), np.logaddexp(log_sums_in_groups(spectra, evidence), 0)
    scores = np.where(is_plain[chosen], psms.score, sequence_odds(psms))
    psms = replace(psms, score=scores).with_features(log_probability=(evidence - of_all)[chosen])
    return _with_exactness(psms, candidates.feature("root_angle")[passing])


def _with_exactness(psms: Psms, passing_angles: Array) -> Psms:
    """A variant that is as likely wrong in some residue falls to a score of under 0."""
    rows = np.flatnonzero(psms.kind == Kind.VARIANT)
    if not len(rows):
        return psms
    variants, scores, sites = psms.take(rows), psms.score.copy(), psms.site_probability.copy()
    angles = passing_angles if len(passing_angles) else variants.feature("root_angle")
    sites[rows] = exact = exact_probabilities(variants, float(np.median(angles)))
    scores[rows] = np.where(exact >= LIKELY, scores[rows], np.minimum(scores[rows], exact - 1))
    return replace(psms, score=scores, site_probability=sites)


def with_confidence(psms: Psms, candidates: Psms) -> Psms:
    """q-values and posterior error probabilities for the winners, kind by kind.

    The tail of a kind with few winning decoys is fitted to more, which reach higher: to the losing
    `candidates` too for the database, and to the winners of every kind for the others.
    """
    q, peps = np.empty((2, len(psms)))
    for kind in np.unique(psms.kind):
        rows = psms.kind == kind
        scores, is_decoy = psms.score[rows], psms.is_decoy[rows]
        if is_decoy.sum() >= TAIL_DECOYS // 2 or (kind == Kind.DATABASE and not len(candidates)):
            null = scores[is_decoy]
        elif kind == Kind.DATABASE:
            null = candidates.score[candidates.is_decoy & (candidates.kind == kind)]
        else:
            null = sequence_odds(psms)[psms.is_decoy]
        q[rows] = q_values_against(scores, is_decoy, null)
        if kind == Kind.MODIFIED:
            q[rows] = np.maximum(q[rows], _share_against_the_odds(scores, is_decoy))
        peps[rows] = posterior_error_probabilities(scores, is_decoy, q[rows])
    return replace(psms, q_value=q, pep=peps)


def _share_against_the_odds(scores: Array, is_decoy: Array) -> Array:
    """Of the targets that score as high as each row, the share whose odds are under even.

    With a shift to spare, one stretch takes every spectrum of a peptide that the search lacks. Such
    errors come in clusters, so a few decoys can miss them by far.
    """
    targets = np.sort(scores[~is_decoy])
    lower = targets.searchsorted(scores)
    against = (targets.searchsorted(0) - lower).clip(0)
    shares: Array = against / np.maximum(len(targets) - lower, 1)
    return shares
