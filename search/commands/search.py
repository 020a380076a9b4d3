"""`dmss search`: identify peptides, variants and proteins."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from omegaconf import DictConfig

from dmss.io.proteins import Proteins
from dmss.io.skipped import Skipped, summarise_skipped, write_skipped
from dmss.io.spectra import SpectrumBatch
from dmss.io.spectrum_files import file_names, spectrum_files
from dmss.job import Job
from dmss.prediction.predictor import Predictor
from dmss.progress import progress
from dmss.settings import require
from dmss.sharding.fingerprint import fingerprint
from dmss.sharding.run import run_sharded
from search.candidates.decoys import with_decoys
from search.candidates.finder import CandidateFinder
from search.candidates.findings import Findings
from search.candidates.settings import SearchSettings
from search.database import load_database
from search.denovo.learned.weights import load_weights
from search.kernels.choice import choose_device, network_device
from search.pipeline import identify
from search.rescoring.spectra import SpectrumSource, mirror_source
from search.results.psms import Provenance
from search.results.summary import Summary
from search.results.writer import RESULT_FILES, write_results

logger = logging.getLogger(__name__)

_RESULTS = (*RESULT_FILES, "skipped.tsv")


@dataclass(frozen=True)
class SearchJob(Job):
    fasta: tuple[Path, ...]
    model_dir: Path | None
    shard_size: int
    settings: SearchSettings

    def __post_init__(self) -> None:
        require(self.shard_size >= 1, "shard_size", "at least 1")


def run(config: DictConfig) -> None:
    job = SearchJob.read(config)
    search = _Search(job)
    stored = [*search.files, *job.fasta, job.model_dir, job.settings.sequencing.scoring.weights]
    with search.bar:
        run_sharded(
            search.spectra,
            search.find,
            search.conclude,
            result_type=Findings,
            output=job.output,
            fingerprint=fingerprint(config, stored),
        )


class _Search:
    """Every rank finds candidates; the first one concludes."""

    def __init__(self, job: SearchJob) -> None:
        self.job, self.files = job, spectrum_files(job.inputs)
        self.spectra = SpectrumSource(self.files, job.shard_size)
        self.device = choose_device(job.device, job.threads)
        self.predictor = Predictor.load(job.model_dir, network_device(job.device, self.device))
        self.bar = progress("Searching", "spectra")

    @cached_property  # like the next: not before the output has been found free
    def proteins(self) -> Proteins:
        return with_decoys(load_database(self.job.fasta), self.job.settings.digestion.enzyme)

    @cached_property
    def finder(self) -> CandidateFinder:
        weights = load_weights(self.job.settings.sequencing.scoring.weights)
        return CandidateFinder(
            self.proteins, self.job.settings, self.predictor, weights, self.device
        )

    def find(self, shard: tuple[SpectrumBatch, list[Skipped]]) -> Findings:
        return self.finder.find(*shard, self.bar.update)

    def conclude(self, shards: Iterator[Findings]) -> None:
        job = self.job
        with job.results_folder(_RESULTS, also_read=(*self.files, *job.fasta)) as folder:
            findings = Findings.concatenate(list(shards))
            self.bar.close()
            vars(self).pop("finder", None)  # its indexes take most of the memory
            summary = self._write(folder, findings)
        if findings.left_out:
            logger.info(
                "%d target and decoy peptides with B, Z or X were left out", findings.left_out
            )
        if findings.skipped:
            logger.info("Skipped: %s", summarise_skipped(findings.skipped))
        logger.info("%s\nResults are in %s", summary, job.output)

    def _write(self, folder: Path, findings: Findings) -> Summary:
        settings = self.job.settings
        psms, rescored = identify(findings, self.proteins, settings, self.predictor, self.device)
        provenance = Provenance(
            command=self.job.command,
            spectra_files=self.files,
            fasta_files=self.job.fasta,
            spectra_read=len(psms) + len(findings.skipped),
            mod_rules=settings.mod_rules,
            fragment_tolerance=settings.sequencing.fragment_tolerance,
            config=self.job.config_text,
            notes=rescored.notes,
        )
        write_skipped(folder / "skipped.tsv", findings.skipped, file_names(self.files))
        mirrors = mirror_source(self.spectra, psms, rescored.model)
        return write_results(folder, psms, provenance, self.proteins, mirrors)
