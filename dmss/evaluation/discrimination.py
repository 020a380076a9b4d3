"""Can intensities tell apart sequences of equal mass? Section 3.5 of the paper.

A true peptide's spectrum is compared with the prediction for that peptide, and with that for a
fake in which, say, AG has become Q. The two are lined up by mass, so the longer one has an inner
cleavage that the shorter lacks:

    true    P | A | G | K
    fake    P |   Q   | K

With `all` ions, the shorter peptide predicts no peak there, and where the true peptide is the
shorter, none is taken to be observed. With `shared` ions that cleavage is left out, so that only
the pattern of the other intensities can decide.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dmss.arrays import Array, offsets_from, ranks_in_groups, row_numbers, row_sums, take_rows
from dmss.chem.batch import PeptideBatch
from dmss.evaluation.similarity import Row, Scores
from dmss.model.encoding import unsupported
from dmss.training.examples import Examples

SWAPS = (("I", "L"), ("GG", "N"), ("AG", "Q"), ("L", "I"), ("N", "GG"), ("Q", "AG"))
CONFIDENT = 0.9  # the paper also counts the cases in which the true peptide scores above this

# The ion array of some peptides, under the conditions and in the layout of as many examples.
Predict = Callable[[PeptideBatch, Examples], Array]


def find_sites(peptides: PeptideBatch, letters: str) -> Array:
    """Where one or two unmodified `letters` start, from the left and without overlap."""
    plain = np.where(peptides.mods == 0, peptides.letters, 0)
    found = plain == ord(letters[0])
    if len(letters) == 2:
        found[peptides.offsets[1:] - 1] = False
        found[:-1] &= plain[1:] == ord(letters[1])
        # GGG matches twice, so take every other match of a run.
        places = np.arange(len(found))
        found &= (places - np.maximum.accumulate(np.where(found, -1, places))) % 2 == 1
    return np.flatnonzero(found)


def substitute(
    peptides: PeptideBatch, sites: Array, old: str, new: str
) -> tuple[PeptideBatch, Array]:
    """The fakes, and for each row of the longer form's ion array whether the shorter has it too."""
    copies = np.ones(len(peptides.letters), np.int64)
    copies[sites] += len(new) - len(old)
    new_sites = offsets_from(copies)[sites]
    letters = np.repeat(peptides.letters, copies)
    for step, letter in enumerate(new):
        letters[new_sites + step] = ord(letter)
    offsets = offsets_from(copies)[peptides.offsets]
    fakes = replace(
        peptides, letters=letters, mods=np.repeat(peptides.mods, copies), offsets=offsets
    )
    is_shared = np.ones(max(len(letters), len(copies)), bool)
    if len(old) != len(new):
        is_shared[sites if len(old) > len(new) else new_sites] = False
    return fakes, is_shared


@dataclass(frozen=True, eq=False)
class Contest:
    """One swap, judged on one set of ions."""

    swap: str  # like "AG>Q"
    ions: str  # "all" or "shared"
    true: Scores
    fake: Scores


class Discrimination:
    """Gathers the contests, part by part. With `rng`, a fake differs at one random site only."""

    def __init__(self, predict: Predict, rng: np.random.Generator | None) -> None:
        self._predict, self._rng = predict, rng
        self._parts: dict[tuple[str, str], list[tuple[Scores, Scores]]] = defaultdict(list)

    def add(self, examples: Examples, predicted: Array) -> None:
        for old, new in SWAPS:
            rows = self._contestants(examples.peptides, old, new)
            if len(rows):
                at, _ = take_rows(examples.peptides.offsets, rows)
                self._compare(examples.take(rows), predicted[at], old, new)

    def contests(self) -> list[Contest]:
        keys = [(f"{old}>{new}", ions) for old, new in SWAPS for ions in ("all", "shared")]
        return [
            Contest(*key, *map(Scores.concatenate, zip(*self._parts[key], strict=True)))
            for key in keys
            if key in self._parts
        ]

    def _contestants(self, peptides: PeptideBatch, old: str, new: str) -> Array:
        """The peptides that have a site, and whose fake the model can take."""
        sites = find_sites(peptides, old)
        rows = np.unique(row_numbers(peptides.offsets)[sites])
        fakes, _ = substitute(peptides, sites, old, new)
        usable: Array = rows[unsupported(fakes.take(rows), None) == ""]
        return usable

    def _compare(self, examples: Examples, true: Array, old: str, new: str) -> None:
        peptides, observed = examples.peptides, examples.targets
        sites = find_sites(peptides, old)
        if self._rng:
            owners = row_numbers(peptides.offsets)[sites]
            sites = sites[ranks_in_groups(owners, self._rng.random(len(sites))) == 0]
        fakes, is_shared = substitute(peptides, sites, old, new)
        fake = self._predict(fakes, examples)

        offsets = max(peptides.offsets, fakes.offsets, key=lambda offsets: offsets[-1])
        true, fake, observed = (_widened(ions, is_shared) for ions in (true, fake, observed))
        # An added cleavage counts only for the ion types that were measured for its peptide.
        is_measured = row_sums(examples.targets >= 0, peptides.offsets) > 0
        views = {"all": np.where(is_measured[row_numbers(offsets)], observed, -1)}
        if len(old) != len(new):
            views["shared"] = np.where(is_shared[:, None], observed, -1)
        for ions, view in views.items():
            scores = Scores.of(true, view, offsets), Scores.of(fake, view, offsets)
            self._parts[f"{old}>{new}", ions].append(scores)


def discrimination_table(contests: list[Contest]) -> list[Row]:
    """A tie is not a win."""
    return [
        {"swap": contest.swap, "ions": contest.ions, "metric": metric}
        | _counts(true, contest.fake.by_name()[metric])
        for contest in contests
        for metric, true in contest.true.by_name().items()
    ]


def _counts(true: Array, fake: Array) -> Row:
    wins, confident = true > fake, true > CONFIDENT
    return {
        "spectra": len(true),
        "wins": int(wins.sum()),
        "win_share": float(wins.mean()),
        "median_margin": float(np.median(true - fake)),
        "confident": int(confident.sum()),
        "confident_share": float(confident.mean()),
        "confident_wins": int((wins & confident).sum()),
    }


def _widened(ions: Array, is_shared: Array) -> Array:
    """An ion array in the rows of the longer form, with zeros at cleavages that it lacks."""
    if len(ions) == len(is_shared):
        return ions
    wide = np.zeros((len(is_shared), ions.shape[1]), ions.dtype)
    wide[is_shared] = ions
    return wide
