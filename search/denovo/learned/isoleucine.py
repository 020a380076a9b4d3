"""I or L? The masses are equal, but the two bend the intensities of nearby ions differently."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dmss.arrays import Array, row_cumsums, row_numbers
from search.denovo.answers import Answers
from search.denovo.learned.confidence import sigmoid
from search.denovo.learned.evidence import Evidence
from search.denovo.learned.predictions import likeness, predict
from search.denovo.learned.prior import ResiduePrior
from search.kernels.matching.declarations import SIMILARITY_FEATURES
from search.matching.matcher import Pairs

if TYPE_CHECKING:
    from dmss.prediction.predictor import Predictor

_COMPARED = [SIMILARITY_FEATURES.index(name) for name in ("spectral_angle", "root_angle")]
ISOLEUCINE_TERMS = 1 + len(_COMPARED)


def spell_isoleucines(
    evidence: Evidence,
    predictor: "Predictor | None",
    answers: Answers,
    prior: ResiduePrior,
    weights: Array,
) -> Answers:
    """Writes I where it is likelier than L.

    DMSS is asked about each spectrum's best answer. Another answer shares that verdict where it has
    an L at the same mass, and otherwise goes by the neighbouring letters alone.
    """
    peptides = answers.peptides
    is_l = peptides.letters == ord("L")
    odds = prior.isoleucine_odds(peptides)[is_l].astype(np.float64)
    owners = row_numbers(peptides.offsets)[is_l]
    is_best = answers.ranks[owners] == 1
    if predictor and is_best.any():
        terms = isoleucine_terms(evidence, predictor, answers.pairs.take(answers.ranks == 1), prior)
        masses = row_cumsums(peptides.residue_masses(), peptides.offsets)[is_l]
        places = answers.rows[owners] << 20 | np.rint(20 * masses).astype(np.int64)
        twins = np.searchsorted(places[is_best], places).clip(max=len(terms) - 1)
        odds = np.where(places[is_best][twins] == places, (terms * weights).sum(1)[twins], odds)
    letters, isoleucine = peptides.letters.copy(), answers.isoleucine.copy()
    letters[is_l] = np.where(odds > 0, ord("I"), ord("L"))
    isoleucine[is_l] = sigmoid(odds)
    return replace(answers, peptides=replace(peptides, letters=letters), isoleucine=isoleucine)


def isoleucine_terms(
    evidence: Evidence, predictor: "Predictor", pairs: Pairs, prior: ResiduePrior
) -> Array:
    """For each L of `pairs`: the prior odds of I, and how much better I there fits the spectrum."""
    peptides = pairs.peptides
    at = np.flatnonzero(peptides.letters == ord("L"))
    owners = row_numbers(peptides.offsets)[at]
    originals, original_of = np.unique(owners, return_inverse=True)
    asked = pairs.take(np.concatenate([owners, originals]))
    changed = asked.peptides.offsets[: len(at)] + at - peptides.offsets[owners]
    asked.peptides.letters[changed] = ord("I")

    predicted = predict(evidence, asked, predictor, np.arange(len(asked)))
    misfit = np.log(1.02 - likeness(evidence, asked, predicted)[:, _COMPARED])
    gains = misfit[len(at) :][original_of] - misfit[: len(at)]
    return np.column_stack([prior.isoleucine_odds(peptides)[at], 10 * gains])
