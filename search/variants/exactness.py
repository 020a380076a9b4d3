"""The chance that a variant is right in every residue.

Decoys tell only whether its stretch is right. The change itself may be misplaced, or be two that
add up to the same mass, and the right peptide need not be among the candidates.
"""

import numpy as np
from scipy.special import expit

from dmss.arrays import Array
from search.psms import Psms

LIKELY, SURE = 0.6, 0.87  # a variant under the first is set back, one under the second flagged


def exact_probabilities(variants: Psms, usual_angle: float) -> Array:
    """From the winners' `score`. `usual_angle` is the median `root_angle` of the run's right PSMs.

    The weights are a logistic regression on the variants that the labelled human and hamster
    training spectra give against mouse.
    """
    feature = variants.feature
    posterior = feature("log_probability").astype(float).clip(-5, -1e-3)
    probabilities: Array = expit(
        -0.67
        + 6.92 * (feature("root_angle") - usual_angle)
        + 0.33 * (posterior - np.log(-np.expm1(posterior)))
        + 0.49 * np.log1p(variants.score.clip(0))
        + 0.16 * feature("substitution_odds")
        + 0.24 * feature("substitutions")
        - 1.02 * feature("unplaced_changes")
        - 2.22 * (variants.isotope_error != 0)
    )
    return probabilities
