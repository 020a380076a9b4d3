"""`dmss search`: identify peptides, modifications, variants and proteins."""

import logging
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from omegaconf import DictConfig

from dmss.chem.digestion import warn_of_unfit_entries
from dmss.io.skipped import summarise_skipped
from dmss.io.spectrum_files import spectrum_files
from dmss.job import Job
from dmss.prediction.predictor import Predictor
from dmss.sharding.fingerprint import fingerprint
from dmss.sharding.run import ShardedRun
from search.candidates.decoys import with_decoys
from search.candidates.indexes import Indexes
from search.candidates.text import ProteinText
from search.database import load_database
from search.denovo.sequencer import Sequencer
from search.denovo.weights import load_weights
from search.kernels.choice import choose_device, network_device
from search.pipeline import search
from search.results.results import Provenance
from search.settings import SearchSettings
from search.spectrum_store import SpectrumStore
from search.writer import RESULT_FILES, write_results

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class SearchJob(Job):
    fasta: tuple[Path, ...]
    model_dir: Path | None
    settings: SearchSettings


def run(config: DictConfig) -> None:
    job = SearchJob.read(config)
    settings = job.settings
    files = spectrum_files(job.inputs)
    weights = settings.sequencing.scoring.weights
    provenance = Provenance(
        command=job.command,
        spectra_files=files,
        fasta_files=job.fasta,
        mod_rules=settings.mod_rules,
        fragment_tolerance=settings.fragment_tolerance,
        precursors=settings.precursors,
        config=job.config_text,
        digestion=settings.digestion,
        reporters=settings.reporters,
    )
    device = choose_device(job.device, job.threads)
    predictor = Predictor.load(job.model_dir, network_device(job.device, device))
    sequencer = Sequencer(settings.sequencing, predictor, device, load_weights(weights))
    sources = [*files, *job.fasta]
    with (
        ShardedRun(job.output, fingerprint(config, [*sources, job.model_dir, weights])) as rounds,
        job.results_folder(RESULT_FILES, sources) if rounds.is_main else nullcontext() as folder,
    ):
        proteins = with_decoys(load_database(job.fasta), settings.digestion.enzyme)
        warn_of_unfit_entries(proteins.text[: len(proteins.text) // 2], settings.digestion)
        indexes = Indexes(
            ProteinText(proteins, settings.digestion, settings.mod_rules, device), settings.tags
        )
        store = SpectrumStore(rounds, settings.fragment_tolerance, device)
        results = search(provenance, store, indexes, predictor, sequencer, settings)
        if folder is None:
            return
        summary = write_results(folder, results)
    for note in results.provenance.notes:
        logger.info("%s", note)
    if results.skipped:
        logger.info("Skipped: %s", summarise_skipped(results.skipped))
    logger.info("Results are in %s\n%s", job.output, summary)
