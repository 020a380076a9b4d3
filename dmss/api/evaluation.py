"""Measuring a model from Python."""

from collections.abc import Iterator
from typing import Any

from pandas import DataFrame, concat

from dmss.api.frames import Data, as_files
from dmss.api.models import load_model, predictor_of
from dmss.cli.from_python import configured
from dmss.commands.evaluate import EvaluateJob, holdout_split
from dmss.evaluation.experiments import predict_like, scored_layout, usable_parts
from dmss.evaluation.similarity import Scores
from dmss.io.spectrum_files import file_names
from dmss.model.model import Model
from dmss.prediction.predictor import Predictor
from dmss.training.examples import Source
from dmss.training.sources import open_source


def evaluate(test: Data, model: Model | None = None, **settings: object) -> DataFrame:
    """Compare a model's predictions with measurements.

    Args:
        test: A file or a DataFrame, or several, of any kind that training takes. Use peptides
            that the model has not learned from.
        model: None takes the shipped intensity model, or with `task="irt"` the other.
        **settings: Those of `dmss evaluate`, such as `spectra`, `instrument` or `fixed_mods`.

    Returns:
        A row for each usable measurement. For spectra: `file`, `peptide`, `charge`, `nce`, the
        spectral angle `sa` and Pearson's correlation `pcc`, both over the b and y ions that the
        data report. For retention times: `file`, `peptide`, `observed` and `predicted`.

    Raises:
        dmss.InputError: For data that lack what the model predicts, or bad settings.
    """
    with as_files(test) as (paths,):
        job = EvaluateJob.read(configured("evaluate", settings | {"inputs": paths}, writes=False))
        model = model or load_model(job.model_dir, None if job.task == "auto" else job.task)
        task, predictor = model.description.task, predictor_of(model, None, job.device)
        sources = [open_source(path, task, job.labelling, holdout_split(path)) for path in paths]
        parts = [
            DataFrame({"file": name, **columns})
            for name, source in zip(file_names(paths), sources, strict=True)
            for columns in _scored(source, predictor, job)
        ]
    return concat(parts, ignore_index=True)


def _scored(source: Source, predictor: Predictor, job: EvaluateJob) -> Iterator[dict[str, Any]]:
    for rows in usable_parts(source, scored_layout(predictor, job.neutral_losses)):
        peptides = rows.peptides
        if rows.are_spectra:
            predicted = predict_like(predictor, job.instrument, peptides, rows)
            scores = Scores.of(predicted, rows.targets, peptides.offsets).by_name()
            columns = {"charge": rows.charges, "nce": rows.nce, **scores}
        else:
            columns = {"observed": rows.targets, "predicted": predictor.irt(peptides)}
        yield {"peptide": peptides.proforma(), **columns}
