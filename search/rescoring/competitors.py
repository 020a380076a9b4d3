"""The candidates that compete under the learned score. A search leaves its variants out."""

from collections.abc import Mapping

import numpy as np

from dmss.arrays import Array, ranks_in_groups
from search.rescoring.calibration import ENOUGH_HITS
from search.rescoring.candidates import Candidates
from search.rescoring.learner import Contest, Learned, learn_scores


class Competitors:
    """Those marked `compete`. The methods take and give columns for all candidates."""

    def __init__(
        self, candidates: Candidates, compete: Array, singles: tuple[str, ...], seed: int
    ) -> None:
        self._compete, self._singles, self._seed = compete, singles, seed
        self._rows, self._is_decoy = candidates.rows[compete], candidates.is_decoy[compete]

    def confident(self, features: Mapping[str, Array]) -> Array:
        """A mask of hits to calibrate on, by the best single score."""
        contest = Contest(self._rows, self._is_decoy)
        scores = [features[name][self._compete] for name in self._singles if name in features]
        found = contest.examples(max(scores, key=contest.merit), ENOUGH_HITS)
        return np.isin(np.arange(len(self._compete)), np.flatnonzero(self._compete)[found])

    def learn(self, features: Mapping[str, Array]) -> Learned:
        own = {name: values[self._compete] for name, values in features.items()}
        singles = tuple(name for name in self._singles if name in own)
        own |= {f"{name}_lead": _lead(self._rows, own[name]) for name in singles}
        learned = learn_scores(own, singles, self._rows, self._is_decoy, self._seed)
        scores = np.full(len(self._compete), -np.inf)
        scores[self._compete] = learned.scores
        return Learned(scores, learned.single_feature)


def _lead(rows: Array, scores: Array) -> Array:
    """How far each score is above the best other one of its spectrum, on a compressed scale."""
    ranks = ranks_in_groups(rows, scores)
    best, second = np.full((2, rows.max(initial=0) + 1), np.nan)
    best[rows[ranks == 0]], second[rows[ranks == 1]] = scores[ranks == 0], scores[ranks == 1]
    leads: Array = np.nan_to_num(scores - np.where(ranks == 0, second[rows], best[rows]))
    return np.arcsinh(leads / (scores.std() / 4 or 1.0))
