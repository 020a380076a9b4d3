"""`dmss rescore`: another engine's hits, scored again with predicted intensities."""

import logging
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path

import numpy as np
from omegaconf import DictConfig

from dmss.chem.precursors import PrecursorRules
from dmss.chem.rules import ModRules
from dmss.chem.tolerance import Tolerance
from dmss.io.hits.fixed_mods import rules_in_use
from dmss.io.hits.reader import UnusedHit, read_hits
from dmss.io.proteins import Proteins
from dmss.io.skipped import Skipped, summarise_skipped, write_skipped
from dmss.io.spectra import SpectrumBatch
from dmss.io.spectrum_files import file_names, spectrum_files
from dmss.io.tsv import TsvWriter
from dmss.job import Job
from dmss.prediction.predictor import Predictor
from dmss.qvalues import require_decoys, winners
from search.database import load_database
from search.hits.candidates import ENGINE_SCORE, describe_hits
from search.hits.placement import Placed, place_hits, with_database_names
from search.kernels.choice import choose_device, network_device
from search.rescoring.candidates import without_peaks
from search.rescoring.learner import confident_targets
from search.rescoring.psms import to_psms
from search.rescoring.rescorer import Rescored, Rescorer, RescoringSettings
from search.rescoring.spectra import SpectrumSource, mirror_source
from search.results.psms import Provenance, Psms
from search.results.rollups import FDR
from search.results.writer import RESULT_FILES, write_results

logger = logging.getLogger(__name__)

_RESULTS = (*RESULT_FILES, "skipped.tsv", "unused_hits.tsv")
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


def run(config: DictConfig) -> None:
    job = RescoreJob.read(config)
    files = spectrum_files(job.spectra)
    with job.results_folder(_RESULTS, also_read=(*files, *job.fasta)) as folder:
        device = choose_device(job.device, job.threads)
        predictor = Predictor.load(job.model_dir, network_device(job.device, device))
        rescorer = Rescorer(predictor, job.rescoring, job.instrument, device, job.seed)
        database = load_database(job.fasta) if job.fasta else None
        hits, unreadable = read_hits(job.inputs, job.decoy_prefix or "")
        require_decoys(hits.is_decoy, _DECOY_ADVICE)

        source = SpectrumSource(files)
        spectra, skipped = _read_without_peaks(source)
        placed = place_hits(hits, spectra, files, job.mod_rules)
        require_decoys(placed.hits.is_decoy, _DECOY_ADVICE)
        psms, rescored = _rescore(placed, spectra, source, database, rescorer, job)

        provenance = Provenance(
            command=job.command,
            spectra_files=files,
            fasta_files=job.fasta,
            spectra_read=len(spectra) + len(skipped),
            mod_rules=rules_in_use(psms.peptides, job.mod_rules),
            fragment_tolerance=job.fragment_tolerance,
            config=job.config_text,
            notes=[_engine_note(placed), *rescored.notes],
        )
        mirrors = mirror_source(source, psms, rescored.model)
        summary = write_results(folder, psms, provenance, database, mirrors)
        without_hits = np.setdiff1d(np.arange(len(spectra)), placed.rows)
        skipped += [spectra.skip(row, "no usable hit") for row in without_hits.tolist()]
        write_skipped(folder / "skipped.tsv", skipped, file_names(files))
        _write_unused(folder / "unused_hits.tsv", unreadable + placed.unused, job.inputs)

    if skipped:
        logger.info(f"{len(skipped):,} spectra are in skipped.tsv: {summarise_skipped(skipped)}")
    logger.info(f"{summary} {provenance.notes[0]} See {job.output / 'report.html'}")


def _read_without_peaks(source: SpectrumSource) -> tuple[SpectrumBatch, list[Skipped]]:
    """The join needs every spectrum's names at once, but none of its peaks."""
    batches, skipped = [], []
    for batch, faulty in source:
        batches.append(without_peaks(batch))
        skipped += faulty
    return SpectrumBatch.concatenate(batches), skipped


def _rescore(
    placed: Placed,
    spectra: SpectrumBatch,
    source: SpectrumSource,
    database: Proteins | None,
    rescorer: Rescorer,
    job: RescoreJob,
) -> tuple[Psms, Rescored]:
    batches = (batch for batch, _ in source)
    candidates = describe_hits(
        placed, batches, rescorer.device, job.fragment_tolerance, job.precursors
    )
    singles = (ENGINE_SCORE, "hyperscore", "spectral_angle")
    rescored = rescorer.rescore(spectra, candidates, singles, np.ones(len(candidates), bool))
    chosen = winners(candidates.rows, rescored.scores, candidates.is_decoy)
    best = placed.hits.take(chosen)
    proteins = best.proteins if database is None else with_database_names(best, database)
    psms = to_psms(spectra, candidates, rescored, chosen, np.zeros(len(chosen), bool), proteins)
    return replace(psms, precursor_mz=best.precursor_mz), rescored


def _engine_note(placed: Placed) -> str:
    accepted = confident_targets(placed.rows, placed.hits.score, placed.hits.is_decoy, FDR)
    return f"The engine's own score accepts {len(accepted):,} PSMs at {FDR:.0%} FDR."


def _write_unused(path: Path, unused: list[UnusedHit], sources: Sequence[Path]) -> None:
    names = file_names(sources)
    with TsvWriter(path, ("file", "line", "spectrum", "peptide", "reason")) as writer:
        for hit in sorted(unused):
            writer.write_row(names[hit.source], *astuple(hit)[1:])
    if unused:
        logger.warning(f"{len(unused):,} hits are in {path.name}; the first: {min(unused).reason}")
