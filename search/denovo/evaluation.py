"""De novo answers against the labels of their spectra."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from dmss.arrays import Array, row_sums
from dmss.chem.batch import PeptideBatch
from dmss.evaluation.plots import BLUE, GREY, RED
from search.denovo.agreement import agreeing_residues, same_peptides
from search.denovo.answer_table import WrittenAnswers
from search.denovo.answers import CONFIDENT

RESIDUE_ERROR = 0.1  # Da; the rule of DeepNovo, which later papers follow


@dataclass(frozen=True, eq=False)
class Curve:
    """What is accepted at each confidence, from the highest down."""

    confidences: Array
    coverage: Array  # accepted, against all that could have been answered
    precision: Array

    @classmethod
    def of(cls, confidences: Array, is_right: Array, total: int) -> "Curve":
        levels, groups = np.unique(-confidences, return_inverse=True)
        accepted, right = (np.bincount(groups, weights).cumsum() for weights in (None, is_right))
        return cls(-levels, accepted / total, right / accepted)

    @property
    def area(self) -> float:
        return float((np.diff(self.coverage, prepend=0) * self.precision).sum())


@dataclass(frozen=True, eq=False)
class Evaluation:
    figures: dict[str, float]
    peptides: Curve
    residues: Curve


def evaluate(truths: PeptideBatch, written: WrittenAnswers, rows: Array) -> Evaluation:
    """`rows` are those of `truths`, for each answer. A spectrum without one counts as wrong."""
    answers, confidences = written.peptides, written.confidences
    is_right, is_best = same_peptides(answers, truths.take(rows)), written.ranks == 1
    of_best = np.repeat(is_best, answers.lengths)
    agrees = agreeing_residues(answers, truths.take(rows), RESIDUE_ERROR)[of_best]
    is_sure = is_best & (confidences >= CONFIDENT)
    peptides = Curve.of(confidences[is_best], is_right[is_best], len(truths))
    found, true = answers.take(is_right & is_best), truths.take(rows[is_right & is_best])
    spelled = row_sums(found.letters != true.letters, found.offsets) == 0
    figures = {
        "spectra": len(truths),
        "answered": int(is_best.sum()),
        "peptide_recall": len(found) / len(truths),
        "peptide_recall_with_isoleucine": spelled.sum() / len(truths),
        "peptide_recall_any_rank": len(np.unique(rows[is_right])) / len(truths),
        "average_precision": peptides.area,
        "residue_recall": agrees.sum() / len(truths.letters),
        "residue_precision": agrees.sum() / max(len(agrees), 1),
        "confident": int(is_sure.sum()),
        "confident_precision": is_right[is_sure].mean() if is_sure.any() else np.nan,
    }
    residues = Curve.of(written.residue_confidences[of_best], agrees, max(len(agrees), 1))
    return Evaluation(figures, peptides, residues)


def precision_coverage_figure(evaluation: Evaluation) -> Figure:
    figure = Figure(figsize=(6, 4.5), layout="constrained")
    plot = figure.subplots()
    for name, curve, colour in (
        ("Peptides", evaluation.peptides, BLUE),
        ("Residues", evaluation.residues, RED),
    ):
        plot.plot(
            curve.coverage, curve.precision, color=colour, label=f"{name}: area {curve.area:.3f}"
        )
        last = np.flatnonzero(curve.confidences >= CONFIDENT)[-1:]
        plot.plot(curve.coverage[last], curve.precision[last], "o", color=colour)
    plot.plot([], [], "o", color=GREY, label=f"Confidence of {CONFIDENT:g}")
    plot.set(
        xlim=(0, 1), ylim=(0, 1.02), xlabel="Coverage, by falling confidence", ylabel="Precision"
    )
    plot.legend(loc="lower left", frameon=False)
    return figure
