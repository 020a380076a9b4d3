"""Runs a model over labelled files, part by part, keeping only the scores."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import NO_LOSSES, IonLayout
from dmss.errors import InputError
from dmss.evaluation.discrimination import Discrimination, Predict
from dmss.evaluation.similarity import Row, ScoredSpectra, Scores
from dmss.prediction.predictor import Predictor
from dmss.progress import progress
from dmss.training.examples import Examples, Source
from dmss.training.metrics import retention_accuracy

logger = logging.getLogger(__name__)

MIN_RETENTION_TIMES = 3  # a line fits any two exactly


@dataclass(frozen=True, eq=False)
class ScoredPart:
    file_name: str
    examples: Examples
    predicted: Array  # an ion array
    scores: Scores


@dataclass(frozen=True, eq=False)
class RetentionTimes:
    file_name: str
    predicted: Array
    observed: Array

    def row(self) -> Row:
        accuracy = retention_accuracy(self.predicted, self.observed)
        return {"file": self.file_name, "peptides": len(self.observed), **vars(accuracy)}


def scored_layout(predictor: Predictor, neutral_losses: bool) -> IonLayout:
    if neutral_losses and not predictor.layout.losses:
        raise InputError("neutral_losses=true, but this model predicts none")
    return predictor.layout if neutral_losses else NO_LOSSES


def predict_like(
    predictor: Predictor, instrument: str, peptides: PeptideBatch, examples: Examples
) -> Array:
    """A `Predict`, once it has its first two arguments."""
    stated = examples.nce, instrument, examples.fragmentation, examples.analyser
    losses = bool(examples.layout.losses)
    return predictor.ion_tensor(peptides, examples.charges, *stated, losses=losses).cpu().numpy()


def score_spectra(
    sources: Mapping[str, Source],
    predict: Predict,
    discrimination: Discrimination | None,
    on_part: Callable[[ScoredPart], None],
    layout: IonLayout,
) -> ScoredSpectra:
    scores, columns = [], []
    for number, (name, source) in enumerate(sources.items()):
        for examples in usable_parts(source, layout):
            predicted = predict(examples.peptides, examples)
            scores.append(Scores.of(predicted, examples.targets, examples.peptides.offsets))
            columns.append((np.full(len(examples), number), examples.charges, examples.nce))
            on_part(ScoredPart(name, examples, predicted, scores[-1]))
            if discrimination:
                discrimination.add(examples, predicted)
    files, charges, nce = map(np.concatenate, zip(*columns, strict=True))
    return ScoredSpectra(Scores.concatenate(scores), list(sources), files, charges, nce)


def predict_times(
    name: str, source: Source, predict: Callable[[PeptideBatch], Array]
) -> RetentionTimes:
    pairs = [(predict(examples.peptides), examples.targets) for examples in usable_parts(source)]
    predicted, observed = map(np.concatenate, zip(*pairs, strict=True))
    if len(np.unique(observed)) < MIN_RETENTION_TIMES:
        raise InputError(
            f"needs {MIN_RETENTION_TIMES} or more different retention times", source.path
        )
    return RetentionTimes(name, predicted, observed)


def usable_parts(source: Source, layout: IonLayout = NO_LOSSES) -> Iterator[Examples]:
    left_out: Counter[str] = Counter()
    with progress(f"Evaluating {source.path.name}", "rows", len(source)) as bar:
        for start in range(0, len(source), source.chunk_rows):
            examples = source.read(start, start + source.chunk_rows).in_layout(layout)
            faults = examples.faults()
            left_out.update(faults[faults != ""].tolist())
            if (faults == "").any():
                yield examples.take(np.flatnonzero(faults == ""))
            bar.update(len(examples))
    reasons = "; ".join(f"{fault} ({count:,})" for fault, count in left_out.items())
    if left_out.total() == len(source):
        raise InputError(f"has no usable row: {reasons or 'it is empty'}", source.path)
    if left_out:
        logger.warning("%s: of %s rows, left out: %s", source.path, f"{len(source):,}", reasons)
