"""dmss predict: peptides, proteins or Prosit HDF5 in; a spectral library out."""

import logging
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from omegaconf import DictConfig

from dmss.errors import InputError
from dmss.io.fasta import read_fasta
from dmss.io.libraries.library import Library, PrecursorList
from dmss.io.libraries.peptide_lists import MAX_NCE, read_peptide_list
from dmss.io.libraries.writers import LibraryFormat, choose_format, write_library
from dmss.io.output import output_files
from dmss.io.prosit import is_hdf5
from dmss.io.skipped import Skipped, summarise_skipped, write_skipped
from dmss.io.spectrum_files import file_names
from dmss.io.text import format_suffix, read_start, require_file
from dmss.job import Job
from dmss.model.architecture import MAX_CHARGE, MAX_LENGTH
from dmss.prediction import listed
from dmss.prediction.library import FragmentFilter, predict_library
from dmss.prediction.predictor import Predictor
from dmss.prediction.proteome import Proteome, ProteomeSettings
from dmss.prediction.size import announce_size
from dmss.progress import progress
from dmss.settings import require
from dmss.sharding.fingerprint import fingerprint
from dmss.sharding.ranks import current_rank
from dmss.sharding.run import run_sharded

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class PredictJob(Job):
    model_dir: Path | None
    instrument: str
    format: Literal["auto", LibraryFormat]
    neutral_losses: bool | None
    shard_size: int
    precursors: ProteomeSettings
    fragments: FragmentFilter

    def __post_init__(self) -> None:
        precursors, fragments = self.precursors, self.fragments
        charges, nce, longest = precursors.charges, precursors.nce, precursors.digestion.max_length
        are_known = set(charges) <= set(range(1, MAX_CHARGE + 1))
        are_usable = charges and are_known and len(set(charges)) == len(charges)
        require(are_usable, "charges", f"different numbers from 1 to {MAX_CHARGE}")
        require(nce is None or 1 < nce <= MAX_NCE, "nce", "a percentage, like 30")
        require(longest <= MAX_LENGTH, "max_length", f"at most {MAX_LENGTH}")
        require(0 <= fragments.min_intensity <= 1, "min_intensity", "from 0 to 1")
        require(fragments.max_fragments >= 1, "max_fragments", "at least 1")
        require(self.shard_size >= 1, "shard_size", "at least 1")
        for key, (low, high) in (
            ("precursor_mz_range", precursors.precursor_mz_range),
            ("fragment_mz_range", fragments.fragment_mz_range),
        ):
            require(low < high, key, "[lowest,highest]")
        for path in self.inputs:
            require_file(path)


def run(config: DictConfig) -> None:
    job = PredictJob.read(config)
    kind = choose_format(job.output, job.format)
    skipped_path = job.output.with_name(f"{job.output.name}.skipped.tsv")
    predictor = Predictor.load(job.model_dir, job.device)
    keep = None if kind == "hdf5" else job.fragments
    losses = kind == "diann" if job.neutral_losses is None else job.neutral_losses
    if job.neutral_losses and kind == "hdf5":
        raise InputError("neutral_losses=true: the Prosit HDF5 layout has no columns for losses")
    if job.neutral_losses and not predictor.layout.losses:
        raise InputError("neutral_losses=true, but this model predicts none", job.model_dir)

    def predict(precursors: PrecursorList) -> Library:
        return predict_library(predictor, precursors, job.instrument, keep, losses)

    def write(parts: Iterator[Library]) -> None:
        paths, tally = [job.output, skipped_path], _Tally()
        with output_files(paths, overwrite=job.overwrite, inputs=job.inputs) as folder:
            write_library(folder / paths[0].name, kind, map(tally.add, parts), job.config_text)
            tally.require_predictions()
            if tally.skipped:
                write_skipped(folder / paths[1].name, tally.skipped, file_names(job.inputs))
        tally.report(*paths)

    identity = fingerprint({**config, "format": kind}, [*job.inputs, job.model_dir])
    shards = _shards(job, kind, predict)
    run_sharded(
        shards, predict, write, result_type=Library, output=job.output, fingerprint=identity
    )


def _shards(
    job: PredictJob, kind: LibraryFormat, predict: Callable[[PrecursorList], Library]
) -> Iterator[PrecursorList]:
    """All inputs are read and checked before the first shard."""
    source: Proteome | PrecursorList
    are_fasta = set(map(_is_fasta, job.inputs))
    if len(are_fasta) > 1:
        raise InputError("give either FASTA files or peptide lists, not both")
    if True in are_fasta:
        source, unit = _digest(job), "peptides"
        if current_rank().is_main:
            announce_size(source, predict, kind, job.output)
        forms = len(job.precursors.charges) * len(job.precursors.rules.combinations())
        size = max(job.shard_size // forms, 1)
    else:
        source, unit, size = _read_lists(job, kind), "precursors", job.shard_size
    with progress("Predicting", unit, len(source), logged=True) as bar:
        for start in range(0, len(source), size):
            rows = np.arange(start, min(start + size, len(source)))
            yield source.take(rows)
            bar.update(len(rows))


def _is_fasta(path: Path) -> bool:
    if format_suffix(path) in (".fasta", ".fa", ".faa", ".fas"):
        return True
    return not is_hdf5(path) and re.search(r"(?m)^ *>", read_start(path)[:10_000]) is not None


def _digest(job: PredictJob) -> Proteome:
    proteins = read_fasta(job.inputs)
    if decoys := int(proteins.is_decoy.sum()):
        first = proteins.names[proteins.is_decoy.argmax()]
        logger.info("Leaving out %s decoy proteins (first: %s)", f"{decoys:,}", first)
        proteins = proteins.select(~proteins.is_decoy)
    proteome = Proteome(proteins, job.precursors)
    logger.info("%s proteins give %s peptides", f"{len(proteins):,}", f"{len(proteome):,}")
    if proteome.left_out:
        logger.info("Leaving out %s peptides with B, Z or X", f"{proteome.left_out:,}")
    return proteome


def _read_lists(job: PredictJob, kind: LibraryFormat) -> PrecursorList:
    defaults = job.precursors
    parts = [
        part
        for file, path in enumerate(job.inputs)
        for part in read_peptide_list(path, file, defaults.rules)
    ]
    if not any(map(len, parts)):
        raise InputError("lists no peptides", job.inputs[0])
    rows = PrecursorList.concatenate(parts)
    parts.clear()
    rows = listed.with_default_energy(rows, defaults.nce)
    if kind == "hdf5":
        return listed.with_default_charges(listed.one_for_each_row(rows), defaults.charges[:1])
    is_assay_list = kind in ("diann", "openswath")  # these need a protein, and hold no energy
    if is_assay_list and (lacking := rows.proteins == "").any():
        logger.info('No protein is given for %s: writing "unknown"', listed.share_of_rows(lacking))
    rows = listed.with_default_charges(rows, defaults.charges)
    return listed.mark_repeats(rows, energies_differ=not is_assay_list)


class _Tally:
    """Counts what passes on its way to the writer."""

    def __init__(self) -> None:
        self.predicted = 0
        self.skipped: list[Skipped] = []

    def add(self, part: Library) -> Library:
        skipped = part.precursors.skipped()
        self.predicted += len(part) - len(skipped)
        self.skipped += skipped
        return part

    def require_predictions(self) -> None:
        if not self.predicted:
            cause = summarise_skipped(self.skipped) or "no peptide fits the lengths and m/z range"
            raise InputError(f"nothing could be predicted: {cause}")

    def report(self, output: Path, skipped_path: Path) -> None:
        if self.skipped:
            count, reasons = f"{len(self.skipped):,}", summarise_skipped(self.skipped)
            logger.warning("left out %s, listed in %s: %s", count, skipped_path, reasons)
        logger.info("Predicted %s precursors into %s", f"{self.predicted:,}", output)
