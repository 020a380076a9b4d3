"""dmss evaluate: measure a model, or de novo answers, against labelled data."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Literal

import h5py
import numpy as np
from omegaconf import DictConfig

from dmss.errors import InputError
from dmss.evaluation import plots
from dmss.evaluation.discrimination import Discrimination, discrimination_table
from dmss.evaluation.experiments import (
    ScoredPart,
    predict_like,
    predict_times,
    score_spectra,
    scored_layout,
)
from dmss.evaluation.similarity import Row, similarity_table
from dmss.io.delimited import find_header
from dmss.io.measured.reader import TABLE_SUFFIXES, NoIntensitiesError
from dmss.io.measured.record import Labelling
from dmss.io.prosit import is_hdf5
from dmss.io.spectrum_files import file_names
from dmss.io.text import format_suffix
from dmss.io.tsv import TsvWriter, write_tsv
from dmss.job import Job
from dmss.model.architecture import Task
from dmss.model.storage import stored_tasks
from dmss.prediction.predictor import Predictor
from dmss.training.examples import Source
from dmss.training.sources import open_source

logger = logging.getLogger(__name__)

DENOVO_COMMAND = "search.commands.evaluate_denovo"  # by name, as dmss must not import search
RESULTS = (
    "intensity.tsv", "intensity.png", "scores.tsv", "mirrors.png", "discrimination.tsv",
    "discrimination.png", "irt.tsv", "irt.png",
)  # fmt: skip
_SCORE_COLUMNS = ("file", "peptide", "charge", "nce", "sa", "pcc")


@dataclass(frozen=True)
class EvaluateJob(Job):
    model_dir: Path | None
    instrument: str
    task: Literal["auto", "intensity", "irt"]
    swaps: Literal["all", "one", "none"]
    neutral_losses: bool
    labelling: Labelling


def run(config: DictConfig) -> None:
    job = EvaluateJob.read(config)
    if any(_has_column(path, "residue_confidence") for path in job.inputs):
        import_module(DENOVO_COMMAND).run(config)
        return
    paths = list(dict.fromkeys(job.inputs))
    with job.results_folder(RESULTS, also_read=job.labelling.spectra) as out:
        sources: dict[Task, dict[str, Source]] = {"intensity": {}, "irt": {}}
        for path, name in zip(paths, file_names(paths), strict=True):
            for task, source in _opened(path, job).items():
                sources[task][name] = source
        # A folder that lacks the task is an error: the shipped model must not stand in for it.
        models = {t: Predictor.load(job.model_dir, job.device, t) for t in sources if sources[t]}
        if sources["irt"]:
            _evaluate_times(sources["irt"], models["irt"], out)
        if sources["intensity"]:
            _evaluate_spectra(sources["intensity"], models["intensity"], job, out)
    logger.info("The tables and plots are in %s", job.output)


def _has_column(path: Path, name: str) -> bool:
    return format_suffix(path) in TABLE_SUFFIXES and find_header(path, [name]) is not None


def _opened(path: Path, job: EvaluateJob) -> dict[Task, Source]:
    """With task=auto, a table is measured on all that it holds and the model can predict."""
    tasks: list[Task] = ["intensity"]
    if job.task != "auto":
        tasks = [job.task]
    elif is_hdf5(path):
        tasks = ["irt" if holdout_split(path) else "intensity"]
    elif format_suffix(path) in (*TABLE_SUFFIXES, ".parquet"):
        is_psms = _has_column(path, "file") and _has_column(path, "index")
        tasks = ["intensity"] if is_psms else ["intensity", "irt"]
    sources, errors = {}, []
    for task in tasks:
        try:
            sources[task] = open_source(path, task, job.labelling, holdout_split(path))
        except InputError as error:
            errors.append(error)
    if not sources:
        raise next((e for e in errors if not isinstance(e, NoIntensitiesError)), errors[0])
    if len(sources) > 1 and job.model_dir:
        return {task: sources[task] for task in stored_tasks(job.model_dir)}
    return sources


def holdout_split(path: Path) -> str:
    """The most held-out part of a Prosit iRT file; "" for any other file."""
    with suppress(OSError), h5py.File(path) as file:  # the reader says what is wrong with it
        splits = [name.removeprefix("X_") for name in file if name.startswith("X_")]
        return next((s for s in ("test", "holdout", "val", *splits) if s in splits), "")
    return ""


def _evaluate_times(sources: Mapping[str, Source], predictor: Predictor, folder: Path) -> None:
    results = [predict_times(name, source, predictor.irt) for name, source in sources.items()]
    rows = [result.row() for result in results]
    _write_rows(folder / "irt.tsv", rows)
    plots.retention_figure(results).savefig(folder / "irt.png")
    _print_rows(rows)


def _evaluate_spectra(
    sources: Mapping[str, Source], predictor: Predictor, job: EvaluateJob, folder: Path
) -> None:
    predict = partial(predict_like, predictor, job.instrument)
    layout = scored_layout(predictor, job.neutral_losses)
    rng = np.random.default_rng(job.seed) if job.swaps == "one" else None
    discrimination = None if job.swaps == "none" else Discrimination(predict, rng)
    samples: list[ScoredPart] = []  # the largest part, to draw examples from

    def record(part: ScoredPart) -> None:
        samples[:] = [max([*samples, part], key=lambda each: len(each.examples))]
        examples = part.examples
        names = [part.file_name] * len(examples), examples.peptides.proforma()
        columns = *names, examples.charges, examples.nce, part.scores.sa, part.scores.pcc
        writer.write_columns(dict(zip(_SCORE_COLUMNS, columns, strict=True)))

    with TsvWriter(folder / "scores.tsv", _SCORE_COLUMNS, {"sa": ".4f", "pcc": ".4f"}) as writer:
        spectra = score_spectra(sources, predict, discrimination, record, layout)
    rows = similarity_table(spectra)
    _write_rows(folder / "intensity.tsv", rows)
    plots.similarity_figure(spectra).savefig(folder / "intensity.png")
    plots.mirror_figure(samples[0], spectra.scores.sa).savefig(folder / "mirrors.png")
    overall = [row for row in rows if row["nce"] == "all"]
    _print_rows(
        overall, ("file", "charge", "spectra", "sa_median", "sa_90", "pcc_median", "pcc_90")
    )
    if discrimination and (contests := discrimination.contests()):
        rows = discrimination_table(contests)
        _write_rows(folder / "discrimination.tsv", rows)
        plots.discrimination_figure(contests).savefig(folder / "discrimination.png")
        by_angle = [row for row in rows if row["metric"] == "sa"]
        _print_rows(by_angle, ("swap", "ions", "spectra", "win_share"))


def _write_rows(path: Path, rows: Sequence[Row]) -> None:
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    write_tsv(path, columns, dict.fromkeys(columns, ".4f"))


def _print_rows(rows: Sequence[Row], names: Sequence[str] = ()) -> None:
    columns = [
        [name, *(f"{r[name]:.3f}" if isinstance(r[name], float) else str(r[name]) for r in rows)]
        for name in names or rows[0]
    ]
    aligned = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    print(*("  ".join(line).rstrip() for line in zip(*aligned, strict=True)), "", sep="\n")
