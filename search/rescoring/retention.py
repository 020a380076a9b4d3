"""Predicted retention times on the scale of each file, and how surprising the observed are."""

from dataclasses import dataclass, replace

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.model.description import Coverage
from search.psms import Psms
from search.rescoring.calibration import ENOUGH_HITS, centre_and_spread, surprise_of

# Under this correlation the times say little about the order of elution, as in a short slice of a
# gradient. They still tell of peptides that elute far away.
CALIBRATED_CORRELATION = 0.7
_HITS_PER_KNOT, _MOST_KNOTS = 100, 20
_HITS_FOR_A_SHIFT, _MOST_SHIFTS = 5, 8


@dataclass(frozen=True, eq=False)
class Curve:
    """A rising broken line that goes on straight beyond its ends."""

    x: Array
    y: Array

    @classmethod
    def through(cls, x: Array, y: Array) -> "Curve":
        """Join the medians of equally filled bins, which a few wrong hits cannot move."""
        knots = int(np.clip(len(x) // _HITS_PER_KNOT, 2, _MOST_KNOTS))
        bins = np.array_split(np.argsort(x, kind="stable"), knots)
        at, first = np.unique([np.median(x[rows]) for rows in bins], return_index=True)
        levels = np.array([np.median(y[rows]) for rows in bins])[first]
        return cls(at, np.maximum.accumulate(levels))

    def __call__(self, x: Array) -> Array:
        y: Array = np.interp(x, self.x, self.y)
        if len(self.x) > 1:
            slopes = np.diff(self.y) / np.diff(self.x)
            y += slopes[0] * np.minimum(x - self.x[0], 0)
            y += slopes[-1] * np.maximum(x - self.x[-1], 0)
        return y


@dataclass(frozen=True, eq=False)
class Retention:
    surprise: Array  # neutral where nothing is known, like the next
    log_odds: Array  # of the error for a right peptide, against one drawn from all candidates
    predicted: Array  # s; NaN where the file is not calibrated
    correlations: dict[int, float]  # of observed and predicted times, for each file that has them

    @classmethod
    def unknown(cls, count: int) -> "Retention":
        return cls(np.full(count, np.log(2)), np.zeros(count), np.full(count, np.nan), {})

    def first(self, count: int) -> "Retention":
        columns = self.surprise[:count], self.log_odds[:count], self.predicted[:count]
        return Retention(*columns, self.correlations)

    def added_to(self, psms: Psms) -> Psms:
        features = {"retention_surprise": self.surprise, "retention_odds": self.log_odds}
        psms = replace(psms, predicted_retention_time=self.predicted.astype(np.float32))
        return psms.with_features(**features) if self.correlations else psms

    def notes(self, files: int) -> list[str]:
        fitted = np.array(list(self.correlations.values()))
        poor = fitted[fitted < CALIBRATED_CORRELATION]
        notes = []
        if good := len(fitted) - len(poor):
            notes.append(f"Retention times are calibrated in {good} of {files} files.")
        if len(poor):
            notes.append(
                f"In {len(poor)} of {files} files retention times hardly follow the prediction "
                f"(r = {np.median(poor):.2f}), as in a short slice of a gradient."
            )
        return notes


def unknown_modifications(
    peptides: PeptideBatch, has_shift: Array, confident: Array, known: Coverage
) -> Array:
    """(N, M) counts of the modifications that iRT does not know.

    The commonest among confident hits have a column each. The last column is for all others.
    """
    at, every = np.flatnonzero(peptides.mods), np.arange(len(peptides))
    rows = np.concatenate([np.searchsorted(peptides.offsets, at, side="right") - 1, every, every])
    mods = np.concatenate([peptides.mods[at], peptides.n_term, peptides.c_term])
    is_unknown = np.array([bool(mod) and not known.includes(mod) for mod in peptides.table])
    rows, mods = rows[is_unknown[mods]], mods[is_unknown[mods]]
    uses = np.bincount(mods[confident[rows]], minlength=len(is_unknown))
    columns = np.minimum(np.argsort(np.argsort(-uses, kind="stable")), _MOST_SHIFTS)
    counts = np.zeros((len(peptides), _MOST_SHIFTS + 1), np.int8)
    np.add.at(counts, (rows, columns[mods]), 1)
    counts[has_shift, -1] = 1
    return counts


def calibrate_retention(
    irt: Array, unknown_mods: Array, observed: Array, files: Array, confident: Array
) -> Retention:
    """Errors are taken on the iRT scale, which also works for a narrow slice of a gradient.

    `unknown_mods` (N, M) counts the modifications whose effect the model does not know. The shift
    of each is learned from the confident hits; a peptide with one that they lack is not judged.
    """
    is_learned = np.count_nonzero(unknown_mods[confident], axis=0) >= _HITS_FOR_A_SHIFT
    is_learned[-1] = False
    counts = unknown_mods[:, is_learned].astype(np.float32)
    known = np.isfinite(irt) & np.isfinite(observed) & ~unknown_mods[:, ~is_learned].any(axis=1)
    usable = np.flatnonzero(np.bincount(files[known & confident]) >= ENOUGH_HITS).tolist()
    rows = {file: np.flatnonzero(known & (files == file)) for file in usable}
    errors = np.full(len(irt), np.nan)
    for is_last in (False, False, True) if counts.size and usable else (True,):
        for own in rows.values():
            anchors = own[confident[own]]
            errors[own] = irt[own] - Curve.through(observed[anchors], irt[anchors])(observed[own])
        if not is_last:
            fitted = confident & np.isfinite(errors)
            irt = irt - counts @ _shifts(counts[fitted], errors[fitted])

    surprise, log_odds, predicted, correlations = vars(Retention.unknown(len(irt))).values()
    for file, own in rows.items():
        anchors = own[confident[own]]
        centre, spread = centre_and_spread(errors[anchors], 1e-3)
        surprise[own] = surprise_of(errors[own], centre, spread)
        wide = max(centre_and_spread(errors[own], 0)[1], float(irt[own].std()), spread)
        log_odds[own] = np.log(wide / spread) + 2 * (
            surprise_of(errors[own], centre, wide) - surprise[own]
        )
        varies = np.ptp(irt[anchors]) and np.ptp(observed[anchors])
        correlations[file] = np.corrcoef(irt[anchors], observed[anchors])[0, 1] if varies else 0.0
        if correlations[file] >= CALIBRATED_CORRELATION:
            predicted[own] = Curve.through(irt[anchors], observed[anchors])(irt[own])
    return Retention(surprise, log_odds, predicted, correlations)


def _shifts(counts: Array, errors: Array) -> Array:
    """Least squares with a constant, which the curves take up. Outliers are clipped first."""
    low, high = np.percentile(errors, [2, 98])
    table = np.column_stack([counts, np.ones(len(counts))])
    curvature = table.T @ table + np.eye(table.shape[1])
    shifts: Array = np.linalg.solve(curvature, table.T @ errors.clip(low, high))[:-1]
    return shifts
