"""`dmss train-denovo`: fit the networks of `scoring=learned` to labelled spectra."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Literal

import yaml
from omegaconf import DictConfig, OmegaConf

from dmss.arrays import Array
from dmss.commands.fit_job import FitJob
from dmss.errors import InputError
from dmss.io.fasta import read_fasta
from dmss.io.output import output_file
from dmss.io.spectrum_files import file_names, spectrum_files
from dmss.io.tsv import TsvWriter
from dmss.job import CONFIG_FILE
from dmss.model.storage import SHIPPED_MODELS, description_path
from dmss.prediction.predictor import Predictor
from dmss.settings import load_config, read_settings, require
from dmss.training.optimisation import OptimiserSettings
from search.denovo.prior import ResiduePrior
from search.denovo.settings import SequencingSettings
from search.denovo.training.calibration import calibrate
from search.denovo.training.examples import Chunk, Source, store_examples
from search.denovo.weights import (
    FILE_NAME,
    SHIPPED_WEIGHTS,
    Size,
    Weights,
    load_weights,
    save_weights,
)
from search.kernels.choice import choose_device

if TYPE_CHECKING:
    from dmss.training.fit import Session

logger = logging.getLogger(__name__)

REPORT = "validation.tsv"
FEWEST = 20  # spectra on either side of the split
ENOUGH = 20_000  # spectra; from fewer, new networks are seldom as good as the shipped ones
PRESET_KEYS = ("precursor_tolerance", "fragment_tolerance", "isotope_errors")
SOURCE_KEYS = (
    "weight",
    "instrument",
    *PRESET_KEYS,
    "fixed_mods",
    "variable_mods",
    "max_variable_mods",
    "enzyme",
)


@dataclass(frozen=True)
class TrainDenovoJob(FitJob):
    fasta: tuple[Path, ...]
    model_dir: Path | None
    first_stage: Literal["rewards", "steps", "ranker", "reranker", "calibration"]
    fine_tune: bool
    site_network: Size
    ranker_network: Size
    simulated: float
    reuse: int
    validation_share: float
    sources: dict[str, dict[str, Any]]
    optimisation: OptimiserSettings
    settings: SequencingSettings

    def __post_init__(self) -> None:
        require(0 < self.validation_share < 1, "validation_share", "between 0 and 1")
        require(1 <= self.reuse <= 10, "reuse", "from 1 to 10")
        require(0 <= self.simulated <= 0.9, "simulated", "from 0 to 0.9")
        require(self.settings.scoring.name == "learned", "scoring", "learned for training")
        for name in ("site_network", "ranker_network"):
            *widths, blocks = getattr(self, name)
            fits = all(3 <= width <= 4096 for width in widths) and 0 <= blocks <= 64
            require(fits, name, "two widths from 3 to 4096, and up to 64 blocks")

    @classmethod
    def run_name(cls, settings: Mapping[str, Any]) -> str:
        return "denovo"

    @property
    def result(self) -> Path:
        return self.output / FILE_NAME

    @property
    def files(self) -> list[Path]:
        model = description_path(self.model_dir or SHIPPED_MODELS, "intensity")
        start = (self.settings.scoring.weights or SHIPPED_WEIGHTS) / FILE_NAME
        return [*self.inputs, *self.fasta, model.with_suffix(".safetensors"), start]


def run(config: DictConfig) -> float:
    """Returns the share of the held-out spectra that come out wrong, for a sweep to minimise."""
    job = TrainDenovoJob.read(config)
    job.require_own_folder()
    sources, start = _sources(job), load_weights(job.settings.scoring.weights)
    predictor = Predictor.load(job.model_dir, "cpu")
    job.check_trainer()
    if job.fasta:
        start = replace(start, prior=ResiduePrior.count(read_fasta(job.fasta).text))
    with TemporaryDirectory(prefix="dmss-") as scratch:
        chunks = store_examples(sources, job.validation_share, Path(scratch) / "examples")
        _check_size(chunks, job)
        names = file_names([source.path for source in sources])
        spectra, plain, full = job.fit(partial(_train, job, start, predictor, chunks, names))
    logger.info(
        "Of %d held-out spectra, %.1f%% are sequenced exactly (%.1f%% without DMSS)",
        *(spectra, 100 * full / spectra, 100 * plain / spectra),
    )
    logger.info("Use these weights with scoring.weights=%s", job.output)
    return 1 - full / spectra


def _train(
    job: TrainDenovoJob,
    start: Weights,
    predictor: Predictor,
    chunks: Sequence[Chunk],
    names: Sequence[str],
    session: "Session",
) -> list[float]:
    """Returns the held-out spectra, and those right without and with DMSS; NaN on other ranks."""
    from search.denovo.training.recipe import Recipe  # Lightning takes seconds to load

    sizes = job.site_network, job.ranker_network
    asks_dmss = job.settings.scoring.network_calls > 0
    recipe = Recipe(
        job.first_stage,
        job.fine_tune,
        asks_dmss,
        *sizes,
        job.simulated,
        job.reuse,
        job.optimisation,
    )
    weights = recipe.train(start, predictor, chunks, session)
    if not session.is_main:
        return [math.nan] * 3
    logger.info("Calibrating on the held-out peptides")
    weights, counts = calibrate(
        choose_device("cpu", job.threads), weights, predictor, chunks, job.seed
    )
    with output_file(job.output / REPORT, overwrite=True) as path:
        _report(counts, names, path)
    with output_file(job.output / CONFIG_FILE, overwrite=True) as path:
        path.write_text(job.config_text, encoding="utf-8")
    with output_file(job.result, overwrite=True) as path:
        save_weights(weights, path)
    return [float(total) for total in counts.sum(0)]


def _sources(job: TrainDenovoJob) -> list[Source]:
    files = spectrum_files(job.inputs)
    names, sources = [path.name.split(".")[0] for path in files], []
    for name, own in job.sources.items():
        require(name in names, f"sources.{name}", f"the name of an input: {', '.join(names[:10])}")
        require(
            {*own} <= {*SOURCE_KEYS},
            f"the keys of sources.{name}",
            f"among {', '.join(SOURCE_KEYS)}",
        )
    for path, name in zip(files, names, strict=True):
        own, settings = job.sources.get(name, {}), yaml.safe_load(job.config_text)
        if "instrument" in own:
            preset = load_config(job.command, [f"instrument={own['instrument']}"])
            settings |= OmegaConf.to_container(OmegaConf.masked_copy(preset, list(PRESET_KEYS)))
        weight = own.get("weight", 1)
        require(
            type(weight) in (int, float) and 0 < weight <= 100,
            f"sources.{name}.weight",
            "above 0, up to 100",
        )
        sources.append(
            Source(
                path, read_settings(SequencingSettings, settings | own, f"sources.{name}."), weight
            )
        )
    return sources


def _check_size(chunks: Sequence[Chunk], job: TrainDenovoJob) -> None:
    total, held_out = (sum(c.size for c in chunks if c.is_held_out >= side) for side in (0, 1))
    if min(held_out, total - held_out) < FEWEST:
        raise InputError(
            f"{total} spectra have a usable SEQ= label, and {held_out} of them are held out; "
            f"training needs at least {FEWEST} on each side"
        )
    if total < ENOUGH and job.first_stage != "calibration" and not job.fine_tune:
        logger.warning("With under %d spectra, fine_tune=true is likely better", ENOUGH)


def _report(counts: Array, names: Sequence[str], path: Path) -> None:
    """The share of each file's held-out spectra that come out right."""
    columns = ("file", "spectra", "recall_without_dmss", "recall")
    with TsvWriter(path, columns, dict.fromkeys(columns, ".3f")) as writer:
        for name, (spectra, plain, full) in zip(names, counts.tolist(), strict=False):
            if spectra:
                writer.write_row(name, spectra, plain / spectra, full / spectra)
