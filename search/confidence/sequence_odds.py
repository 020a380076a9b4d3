"""How much of a peptide's sequence its fragments bear out.

A spectrum that nothing explains is seldom noise: it is some other peptide. Among millions of
stretches, with a shift or a change to spare, one shares half of that peptide's ladder, and its
likelihood against noise is then high. Against another peptide it can claim only what a random
sequence would not match as well:

    cleavages with an ion     A|D|G S L|E|R
    nats                      2.1 2.3 5.1 2.3 0.7        (each stretch between two of them)
"""

import numpy as np

from dmss.arrays import Array, offsets_from, row_numbers
from dmss.chem.masses import ISOBARIC_CODE
from search.psms import Psms
from search.tags.blosum import FREQUENCY
from search.variants.homology import STANDARD_CODES

_SHARES = np.bincount(ISOBARIC_CODE[STANDARD_CODES], FREQUENCY, 256)[ISOBARIC_CODE]
_SURPRISE = -np.log(_SHARES.clip(0.01))  # nats, of each letter
_LAST_RESIDUE = 0.7  # the enzyme leaves about two choices
# A gap tells only its mass. That is nearly all of one residue's surprise, and at most this much.
_GAP_SURPRISE, _GAP_SCALE = 7.0, 6.0
# The shares that the likelihood and the missing intensity have in the score. From 0.15 to 0.35
# and from 0 to 8, they accepted nearly the same PSMs on the HEK293, HeLa and Jurkat runs.
_EVIDENCE_SHARE, _MISSING_NATS = 0.25, 6.0


def sequence_information(psms: Psms) -> Array:
    """(N,) nats: minus the log chance that a random peptide has these masses between its ions."""
    peptides = psms.peptides
    surprise, ends_gap = _SURPRISE[peptides.letters], psms.ions_seen > 0
    surprise[peptides.offsets[1:] - 1], ends_gap[peptides.offsets[1:] - 1] = _LAST_RESIDUE, True
    gaps = np.bincount(offsets_from(ends_gap)[:-1], surprise)
    told = -_GAP_SURPRISE * np.expm1(-gaps / _GAP_SCALE)
    return np.bincount(row_numbers(peptides.offsets)[ends_gap], told, len(psms))


def sequence_odds(psms: Psms) -> Array:
    """(N,) about the log odds of a PSM against an unrelated peptide: the later kinds' score."""
    evidence, feature = psms.feature("evidence").astype(float), psms.feature
    prior = evidence - feature("full_score") - feature("precursor_odds")
    borne_out = prior + feature("sequence_information")
    odds: Array = borne_out + _EVIDENCE_SHARE * (evidence - borne_out)
    return odds - _MISSING_NATS * feature("missing")
