"""`dmss compress`: FASTA files to one compressed FASTA and its side file."""

import logging
from dataclasses import dataclass

from omegaconf import DictConfig

from dmss.io.fasta import write_fasta
from dmss.io.limits import MAX_RESIDUES
from dmss.io.output import output_files
from dmss.job import Job
from dmss.settings import require
from search.c3.compression import compress
from search.c3.side_file import side_path, write_side_file
from search.c3.statistics import describe
from search.database import load_database

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class CompressJob(Job):
    k: int
    keep_ends: bool

    def __post_init__(self) -> None:
        require(1 <= self.k <= MAX_RESIDUES, "k", f"from 1 to {MAX_RESIDUES:,}")
        is_zipped = self.output.suffix.lower() in (".gz", ".bz2", ".xz", ".zip")
        require(not is_zipped, "-o", "a plain FASTA file, which may be zipped afterwards")
        require(self.output.name not in ("", ".."), "-o", "a file, not a folder")


def run(config: DictConfig) -> None:
    job = CompressJob.read(config)
    fasta, side = job.output, side_path(job.output)
    with output_files([fasta, side], overwrite=job.overwrite, inputs=job.inputs) as folder:
        proteins = load_database(job.inputs)
        result = compress(proteins, job.k, job.keep_ends)
        write_fasta(folder / fasta.name, result.entries)
        write_side_file(folder / side.name, result.way_back)

    for kind, (figures, length) in result.figures.items():
        if len(result.figures) > 1:
            print(f"== {kind.capitalize()} ==")
        print(describe(figures, job.k, length))
    if "decoys" in result.figures:
        logger.info("Decoys were compressed apart from targets, into entries named rev_c3_...")
    share = len(result.entries.text) / len(proteins.text)
    logger.info(
        f"{len(proteins):,} proteins became {len(result.entries):,} entries "
        f"({result.short_entries:,} shorter than k), {share:.1%} "
        f"of the size. Wrote {fasta}; keep {side.name} beside it."
    )
