"""I or L? The masses are equal, but the two bend the intensities of nearby ions differently."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dmss.arrays import Array, row_cumsums, row_numbers
from search.denovo.answers import Answers
from search.denovo.confidence import sigmoid
from search.denovo.predictions import likeness
from search.denovo.preprocessing import PreprocessedSpectra
from search.denovo.prior import ResiduePrior
from search.matching.matcher import Pairs

if TYPE_CHECKING:
    from dmss.prediction.predictor import Predictor

ANGLES = ("spectral_angle", "root_angle")


def spell_isoleucines(answers: Answers, prior: ResiduePrior, verdicts: Array | None) -> Answers:
    """Writes I where it is likelier than L.

    `verdicts` are the log odds of I for each L of the best answers, if DMSS was asked. Another
    answer shares a verdict where it has an L at the same mass, and otherwise goes by the
    neighbouring letters alone.
    """
    peptides = answers.peptides
    is_l = peptides.letters == ord("L")
    odds = prior.isoleucine_odds(peptides)[is_l].astype(np.float64)
    owners = row_numbers(peptides.offsets)[is_l]
    is_best = answers.ranks[owners] == 1
    if verdicts is not None and is_best.any():
        masses = row_cumsums(peptides.residue_masses(), peptides.offsets)[is_l]
        places = answers.rows[owners] << 20 | np.rint(20 * masses).astype(np.int64)
        twins = np.searchsorted(places[is_best], places).clip(max=len(verdicts) - 1)
        odds = np.where(places[is_best][twins] == places, verdicts[twins], odds)
    letters, isoleucine = peptides.letters.copy(), answers.isoleucine.copy()
    letters[is_l] = np.where(odds > 0, ord("I"), ord("L"))
    isoleucine[is_l] = sigmoid(odds)
    return replace(answers, peptides=replace(peptides, letters=letters), isoleucine=isoleucine)


def isoleucine_terms(
    spectra: PreprocessedSpectra,
    predictor: "Predictor",
    pairs: Pairs,
    prior: ResiduePrior,
    with_leucine: Array | None = None,
) -> Array:
    """For each L of `pairs`: the prior odds of I, and how much better I there fits the spectrum.

    `with_leucine` are the ANGLES of the pairs as they are, where those are known already.
    """

    def compared(asked: Pairs) -> Array:
        named = likeness(spectra, asked, predictor)
        return np.column_stack([named[name] for name in ANGLES])

    if with_leucine is None:
        with_leucine = compared(pairs)
    peptides = pairs.peptides
    at = np.flatnonzero(peptides.letters == ord("L"))
    owners = row_numbers(peptides.offsets)[at]
    changed = pairs.take(owners)
    places = changed.peptides.offsets[:-1] + at - peptides.offsets[owners]
    changed.peptides.letters[places] = ord("I")
    as_l, as_i = (np.log(1.02 - a) for a in (with_leucine[owners], compared(changed)))
    return np.column_stack([prior.isoleucine_odds(peptides)[at], 10 * (as_l - as_i)])
