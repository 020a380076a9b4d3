"""`dmss rescore`: another engine's hits, scored again with predicted intensities."""

import logging
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import astuple, dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from omegaconf import DictConfig

from dmss.chem.precursors import PrecursorRules
from dmss.chem.rules import ModRules
from dmss.chem.tolerance import Tolerance
from dmss.io.hits.fixed_mods import rules_in_use
from dmss.io.hits.reader import UnusedHit, read_hits
from dmss.io.skipped import summarise_skipped
from dmss.io.spectrum_files import file_names, spectrum_files
from dmss.io.tsv import TsvWriter
from dmss.isobaric.reporters import ReporterSettings
from dmss.job import Job
from dmss.prediction.predictor import Predictor
from dmss.qvalues import require_decoys
from dmss.sharding.fingerprint import fingerprint
from dmss.sharding.run import ShardedRun
from search.database import load_database
from search.hits.placement import place_hits, with_database_names
from search.hits.rescoring import rescored
from search.kernels.choice import choose_device, network_device
from search.rescoring.adaptation import RescoringSettings
from search.rescoring.run_model import RunModel
from search.results.results import Provenance, Results
from search.spectrum_store import SpectrumStore
from search.writer import RESULT_FILES, write_results

logger = logging.getLogger(__name__)

_RESULTS = (*RESULT_FILES, "unused_hits.tsv")
_SHARD_SIZE = 2000
_DECOY_ADVICE = "search with decoys, give the hits unfiltered, and check decoy_prefix"


@dataclass(frozen=True)
class RescoreJob(Job):
    spectra: tuple[Path, ...]
    fasta: tuple[Path, ...]
    model_dir: Path | None
    decoy_prefix: str | None
    instrument: str
    fragment_tolerance: Tolerance
    precursors: PrecursorRules
    mod_rules: ModRules
    rescoring: RescoringSettings
    reporters: ReporterSettings


def run(config: DictConfig) -> None:
    job = RescoreJob.read(config)
    files = spectrum_files(job.spectra)
    stored = fingerprint(config, [*job.inputs, *files, job.model_dir])
    with (
        ShardedRun(job.output, stored) as rounds,
        job.results_folder(_RESULTS, (*files, *job.fasta))
        if rounds.is_main
        else nullcontext() as folder,
    ):
        device = choose_device(job.device, job.threads)
        predictor = Predictor.load(job.model_dir, network_device(job.device, device))
        database = load_database(job.fasta) if job.fasta else None
        hits, unreadable = read_hits(job.inputs, job.decoy_prefix or "")
        require_decoys(hits.is_decoy, _DECOY_ADVICE)

        store = SpectrumStore(rounds, job.fragment_tolerance, device)
        store.read(files, _SHARD_SIZE)
        placed = place_hits(hits, store.headers, files, job.mod_rules)
        require_decoys(placed.hits.is_decoy, _DECOY_ADVICE)
        model = RunModel((predictor,), job.instrument)
        psms, chosen, rescorer, notes = rescored(
            placed, store, model, job.precursors, job.rescoring, job.seed
        )
        if folder is None:
            return

        best = placed.hits.take(chosen)
        proteins = best.proteins if database is None else with_database_names(best, database)
        provenance = Provenance(
            command=job.command,
            spectra_files=files,
            fasta_files=job.fasta,
            mod_rules=rules_in_use(psms.peptides, job.mod_rules),
            fragment_tolerance=job.fragment_tolerance,
            precursors=job.precursors,
            config=job.config_text,
            reporters=job.reporters,
            notes=notes,
        )
        without_hits = np.setdiff1d(np.arange(len(store.headers)), placed.rows).tolist()
        skipped = store.skipped + [store.headers.skip(row, "no usable hit") for row in without_hits]
        results = Results(
            replace(psms, proteins=proteins),
            store.headers,
            skipped,
            database,
            [],
            provenance,
            partial(rescorer.mirrors, psms),
        )
        summary = write_results(folder, results)
        _write_unused(folder / "unused_hits.tsv", unreadable + placed.unused, job.inputs)

    for note in notes[1:]:
        logger.info("%s", note)
    if skipped:
        logger.info(f"{len(skipped):,} spectra are in skipped.tsv: {summarise_skipped(skipped)}")
    logger.info(f"{summary} {notes[0]} See {job.output / 'report.html'}")


def _write_unused(path: Path, unused: list[UnusedHit], sources: Sequence[Path]) -> None:
    names = file_names(sources)
    with TsvWriter(path, ("file", "line", "spectrum", "peptide", "reason")) as writer:
        for hit in sorted(unused):
            writer.write_row(names[hit.source], *astuple(hit)[1:])
    if unused:
        logger.warning(f"{len(unused):,} hits are in {path.name}; the first: {min(unused).reason}")
