"""Compares the models of a fine-tune on its held-out rows, and says what the figures are worth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array
from dmss.prediction.predictor import Predictor
from dmss.training.calibration import angles
from dmss.training.corpus import Chunk, count_rows
from dmss.training.examples import Examples

ENOUGH_HELD_OUT = 50  # with fewer spectra, a median angle is uncertain by 0.02 or more
NORMAL_QUARTILE_RANGE = 1.35  # in standard deviations
# The share of the usual spread of retention that the peptides should span. A whole gradient
# gives about 1, and a few minutes of one below 0.3.
NARROW_SPREAD = 0.45
POOR_CORRELATION = 0.9  # whole gradients give 0.97 or more


def sample_of(chunks: Sequence[Chunk], count: int, seed: int) -> Examples:
    """About `count` random rows of all the chunks, in random order."""
    random, share = np.random.default_rng(seed), count / count_rows(chunks)
    picked = (chunk.where(random.random(len(chunk.lengths)) < share) for chunk in chunks)
    examples = Examples.concatenate([chunk.read() for chunk in picked if chunk.size])
    return examples.take(random.permutation(len(examples)))


def errors_of(predictor: Predictor, chunks: Sequence[Chunk], instrument: str) -> Array:
    """For each row, as users would predict it: 1 minus the angle, or the error in time."""
    errors = [np.empty(0)]
    for chunk in chunks:
        examples = chunk.read()
        if examples.are_spectra:
            errors.append(1 - angles(predictor, examples, instrument))
        else:
            errors.append(np.abs(predictor.irt(examples.peptides) - examples.targets))
    return np.concatenate(errors)


@dataclass(frozen=True)
class Verdict:
    best: str
    doubts: list[str]


def judge(before: Array, after: Mapping[str, Array]) -> Verdict:
    """The way with the lowest mean error; "" if none beats the start. Errors go row for row."""
    best = min(after, key=lambda way: after[way].mean())
    gains, doubts = before - after[best], []
    if gains.mean() <= 0:
        best = ""
        doubts.append("the fine-tune is no better than its start, so the start is what was saved")
    elif len(gains) > 1 and gains.mean() < 2 * gains.std(ddof=1) / np.sqrt(len(gains)):
        doubts.append("the gain is within chance: the fine-tune may be no better than its start")
    if len(gains) < ENOUGH_HELD_OUT:
        doubts.append(
            f"these figures rest on too few held-out rows ({len(gains)}; {ENOUGH_HELD_OUT} or more "
            "are needed to trust them): give more data, or a validation file with --val"
        )
    return Verdict(best, doubts)


def gradient_doubts(start: Predictor, tuned: Predictor, examples: Examples) -> list[str]:
    """What is wrong with these retention times as a measure of a whole gradient."""
    doubts = []
    low, high = np.percentile(start.irt(examples.peptides), [25, 75])
    spread = (high - low) / NORMAL_QUARTILE_RANGE / start.irt_model.description.label_scale[1]
    if spread < NARROW_SPREAD:
        first, last = np.percentile(examples.targets, [1, 99])
        doubts.append(
            f"the peptides come from too narrow a slice of the gradient (times {first:.4g} to "
            f"{last:.4g}, {spread:.0%} of the usual spread of retention), so predictions for "
            "other peptides will be wrong: fine-tune on a whole run"
        )
    predicted = tuned.irt(examples.peptides)
    agreement = np.corrcoef(predicted, examples.targets)[0, 1] if np.ptp(predicted) else 0.0
    if agreement < POOR_CORRELATION:
        doubts.append(
            f"predicted and measured times agree poorly (r = {agreement:.2f}), even on the "
            "training rows: do not rely on this model"
        )
    return doubts
