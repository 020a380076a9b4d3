"""`dmss denovo`: sequence spectra without a database."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from omegaconf import DictConfig

from dmss.io.skipped import Skipped, summarise_skipped, write_skipped
from dmss.io.spectra import SpectrumBatch, read_spectra
from dmss.io.spectrum_files import file_names, spectrum_files
from dmss.job import Job
from dmss.progress import progress
from dmss.settings import require
from dmss.sharding.fingerprint import fingerprint
from dmss.sharding.run import run_sharded
from search.denovo import tables
from search.denovo.answers import CONFIDENT
from search.denovo.merging import Merger, leaders_of
from search.denovo.sequencer import Sequencer
from search.denovo.settings import SequencingSettings
from search.denovo.weights import load_weights
from search.kernels.choice import choose_device, network_device

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class DenovoJob(Job):
    model_dir: Path | None
    merge_within: float
    gap_below: float
    shard_size: int
    settings: SequencingSettings

    def __post_init__(self) -> None:
        require(0 <= self.merge_within <= 1, "merge_within", "from 0 to 1 (Da)")
        require(0 <= self.gap_below <= 1, "gap_below", "a confidence from 0 to 1")
        require(self.shard_size >= 1, "shard_size", "at least 1")


def run(config: DictConfig) -> None:
    job = DenovoJob.read(config)
    files = spectrum_files(job.inputs)
    sequencer = _sequencer(job)

    with progress("Sequencing", "spectra") as bar:

        def work(shard: tuple[SpectrumBatch, list[Skipped]]) -> tables.Shard:
            spectra, unread = shard
            return tables.Shard.of(spectra, sequencer.sequence(spectra, bar.update), unread)

        run_sharded(
            _shards(job),
            work,
            lambda shards: _write(shards, job, files),
            result_type=tables.Shard,
            output=job.output,
            fingerprint=fingerprint(config, [*files, job.model_dir, job.settings.scoring.weights]),
        )


def _sequencer(job: DenovoJob) -> Sequencer:
    scoring = job.settings.scoring
    device, weights = choose_device(job.device, job.threads), load_weights(scoring.weights)
    if scoring.name == "peaks" or not scoring.network_calls:
        if job.model_dir:
            logger.warning("--model has no effect: these settings do not ask DMSS")
        return Sequencer(job.settings, None, device, weights)
    from dmss.prediction.predictor import Predictor  # torch is slow to load

    predictor = Predictor.load(job.model_dir, network_device(job.device, device))
    return Sequencer(job.settings, predictor, device, weights)


def _shards(job: DenovoJob) -> Iterator[tuple[SpectrumBatch, list[Skipped]]]:
    if not job.merge_within:
        yield from read_spectra(job.inputs, job.shard_size)
        return
    precursors = [(b.file, b.charges, b.precursor_mz) for b, _ in read_spectra(job.inputs)]
    files, charges, mz = map(np.concatenate, zip(*precursors, strict=True))
    merger = Merger(
        leaders_of(files, charges, mz, job.merge_within), job.settings.fragment_tolerance
    )
    for batch, unread in read_spectra(job.inputs, job.shard_size):
        merged, absorbed = merger.feed(batch)
        yield merged, unread + absorbed


def _write(shards: Iterator[tables.Shard], job: DenovoJob, files: Sequence[Path]) -> None:
    skipped: list[Skipped] = []
    sequenced = confident = 0
    with job.results_folder(tables.FILES, also_read=files) as folder, ExitStack() as stack:
        writer = tables.AnswerWriter(stack, folder, files, job.settings.mod_rules, job.gap_below)
        for shard in shards:
            writer.write(shard)
            skipped += shard.unread + shard.sequenced.skipped
            answers = shard.sequenced.answers
            sequenced += int((answers.ranks == 1).sum())
            confident += int((answers.confidences >= CONFIDENT).sum())
        write_skipped(folder / tables.SKIPPED, skipped, file_names(files))
    if skipped:
        logger.warning(
            "%d spectra are in %s: %s", len(skipped), tables.SKIPPED, summarise_skipped(skipped)
        )
    logger.info(
        "%d of %d spectra are sequenced, %d with a confidence of %g or more; results are in %s",
        *(sequenced, sequenced + len(skipped), confident, CONFIDENT, job.output),
    )
