"""Aligns the best matches again with the exact algorithm, which leaves no block unexplained."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dmss.arrays import Array, row_sums, take_rows
from dmss.chem.batch import PeptideBatch
from search.kernels.tags.declarations import MARGIN, SITE_BIT
from search.tags.alpha import AlphaTable
from search.tags.alphabet import CODE_BY_ASCII, SEPARATOR, millidaltons
from search.tags.exact import align_exactly
from search.tags.matches import Kind, Matches
from search.tags.reconstruct import reconstruct
from search.tags.rows import tag_rows
from search.tags.searcher import TagSearcher

FLANK = 2  # residues by which a window may grow on each side
HEAVIEST_TAG = 5_000.0  # Da; the time grows with the cube of a tag's size


def polish(
    searcher: TagSearcher,
    matches: Matches,
    chosen: Array,
    confidences: Array,
    on_progress: Callable[[int], object] = lambda _: None,
) -> Matches:
    """Give the `chosen` matches (a mask) their optimal alignment, window and peptide.

    Ranks and scores stay, so that they remain comparable. `confidences` has one value for each
    residue of `matches.tags`. A match stays as it is if its tag is the window letter for letter.
    """
    doubtful = row_sums(matches.blocks.kinds != Kind.LETTER, matches.blocks.offsets) > 0
    doubtful |= np.array(matches.peptides.sequences()) != np.array(matches.windows.sequences())
    rows = np.flatnonzero(chosen & doubtful & (matches.tags.masses() <= HEAVIEST_TAG))
    on_progress(int(chosen.sum()) - len(rows))
    alpha = AlphaTable(searcher.model, int(millidaltons(2 * HEAVIEST_TAG)), searcher.device)
    polished = []
    for row in rows[:, None]:
        residues, _ = take_rows(matches.tags.offsets, row)
        polished.append(_polish_one(searcher, alpha, matches.take(row), confidences[residues]))
        on_progress(1)
    order = np.arange(len(matches))
    order[rows] = len(matches) + np.arange(len(rows))
    return Matches.concatenate([matches, *polished]).take(order)


def _polish_one(
    searcher: TagSearcher, alpha: AlphaTable, match: Matches, confidences: Array
) -> Matches:
    model, text = searcher.model, searcher.proteins.text
    start, end = int(match.start[0]), int(match.end[0])
    for _ in range(FLANK):
        start -= start > 0 and int(CODE_BY_ASCII[text[start - 1]]) != SEPARATOR
        end += int(CODE_BY_ASCII[text[end]]) != SEPARATOR
    tag = tag_rows(match.tags, confidences, model, longest=None)
    off_site = (searcher.index.host_words[MARGIN + start : MARGIN + end + 1] & SITE_BIT) == 0
    end_costs = off_site * model.off_site
    found = align_exactly(tag, CODE_BY_ASCII[text[start:end]], model, alpha, (end_costs, end_costs))
    if found is None:
        return match
    steps = replace(found.steps, places=found.steps.places + start)
    peptides, blocks = reconstruct(steps, found.rewritten, match.tags, tag, text, model)
    first, last = steps.places[:1, 0], steps.places[-1:, 1]
    windows = PeptideBatch.from_text(text, first, last - first)
    return replace(match, start=first, end=last, peptides=peptides, windows=windows, blocks=blocks)
