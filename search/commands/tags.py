"""`dmss tags`: find the proteins behind partly wrong de novo sequences."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from omegaconf import DictConfig

from dmss.arrays import take_rows
from dmss.job import Job
from dmss.progress import progress
from dmss.settings import require
from search.database import load_database
from search.kernels.choice import choose_device
from search.tags import tables
from search.tags.matches import Matches
from search.tags.polish import polish
from search.tags.protein_scores import break_ties, score_proteins
from search.tags.reading.tag_list import TagList, read_tags
from search.tags.searcher import TagSearcher
from search.tags.settings import Mode, TagSettings

logger = logging.getLogger(__name__)

FAULTS_SHOWN = 5
SIGNIFICANT = 0.01  # the e-value up to which the summary counts a match


@dataclass(frozen=True)
class TagsJob(Job):
    fasta: tuple[Path, ...]
    mode: Mode
    hits: int
    polish: int
    settings: TagSettings

    def __post_init__(self) -> None:
        most = self.settings.spider.shortlist
        require(1 <= self.hits <= most, "hits", f"from 1 to spider.shortlist, which is {most}")
        require(self.polish >= 0, "polish", "0 or more")


def run(config: DictConfig) -> None:
    job = TagsJob.read(config)
    device = choose_device(job.device, job.threads)
    with job.results_folder(tables.FILES, also_read=job.fasta) as folder:
        tags = read_tags(job.inputs)
        _report_faults(tags)
        proteins = load_database(job.fasta)
        matches = _search(TagSearcher(proteins, job.settings, device, job.mode), tags, job)
        scores = score_proteins(matches, proteins, searched=len(tags) - len(tags.faults))
        matches = break_ties(matches, proteins, scores)
        tables.write_matches(folder, matches, tags, proteins)
        tables.write_proteins(folder, scores, proteins)
        tables.write_unmatched(folder, matches, tags)
    best = matches.e_value[matches.rank == 1]
    logger.info(
        "%d of %d tags have a match, %d with an e-value of %g or less; results are in %s",
        *(len(best), len(tags), np.count_nonzero(best <= SIGNIFICANT), SIGNIFICANT, job.output),
    )


def _report_faults(tags: TagList) -> None:
    for query in sorted(tags.faults)[:FAULTS_SHOWN]:
        logger.warning("%s", tags.fault_message(query))
    if tags.faults:
        logger.warning("%d tags are left out; see %s", len(tags.faults), tables.SKIPPED)


def _search(searcher: TagSearcher, tags: TagList, job: TagsJob) -> Matches:
    with progress("Searching", "tags", len(tags) - len(tags.faults)) as bar:
        matches = searcher.search(
            tags.tags, tags.confidences, hits=job.hits, on_progress=bar.update
        )
    chosen = matches.rank <= job.polish
    if not chosen.any():
        return matches
    residues, _ = take_rows(tags.tags.offsets, matches.query)
    with progress("Polishing", "matches", int(chosen.sum())) as bar:
        return polish(searcher, matches, chosen, tags.confidences[residues], bar.update)
