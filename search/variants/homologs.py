"""From de novo sequences, through SPIDER, to peptides that are in the database or close to it."""

from dataclasses import replace

import numpy as np

from dmss.arrays import Array, ranges, take_rows
from dmss.chem.batch import PeptideBatch
from search.candidates.candidates import Candidates
from search.denovo.answers import Answers
from search.denovo.settings import MAX_LENGTH
from search.psms import Psms
from search.tags.searcher import TagSearcher
from search.variants.homology import substitutions

# More of the first three found no more variants for human and hamster spectra against mouse.
TAGS = 1  # of a spectrum's de novo sequences are searched
HITS = 5  # of each tag are followed up
WORST_E_VALUE = 300.0
LEAST_IDENTITY = 0.6


def homologs(answers: Answers, tags: TagSearcher) -> tuple[Psms, Candidates]:
    """Peptides over the stretches that they resemble, and those stretches as they stand."""
    asked, text = np.flatnonzero(answers.ranks <= TAGS), tags.proteins.text
    confidences = answers.residue_confidences[take_rows(answers.peptides.offsets, asked)[0]]
    matches = tags.search(answers.peptides.take(asked), confidences, hits=HITS, distinct=True)
    matches = matches.take(matches.e_value <= WORST_E_VALUE)
    rows, charges = answers.rows[asked[matches.query]], answers.charges[asked[matches.query]]
    reconstructed = Psms.of(rows, matches.peptides, charges, start=matches.start)

    # Every sequence of a spectrum is also laid over each of its hits, from the left and the right.
    first = np.searchsorted(answers.rows, rows)
    counts = np.searchsorted(answers.rows, rows, side="right") - first
    laid = answers.take(np.tile(ranges(first, counts), 2))
    starts = np.repeat(np.concatenate([matches.start, matches.end]), np.tile(counts, 2))
    starts[counts.sum() :] -= laid.peptides.lengths[counts.sum() :]
    found = Psms.concatenate(
        [reconstructed, Psms.of(laid.rows, laid.peptides, laid.charges, start=starts)]
    )

    found = found.take(_is_plain(text, found.start, found.peptides.lengths))
    bare = replace(found.peptides, mods=np.zeros_like(found.peptides.mods))
    is_close = substitutions(found, text)[0] <= (1 - LEAST_IDENTITY) * found.peptides.lengths
    stretches = Candidates.of(rows, charges, matches.start, matches.end - matches.start)
    return (
        found.take(is_close & ~bare.has_unknown_residue()),
        stretches.take(_is_plain(text, stretches.start, stretches.length)),
    )


def _is_plain(text: Array, starts: Array, lengths: Array) -> Array:
    """Whether each stretch lies within one protein, and has a mass."""
    is_plain: Array = (
        (lengths > 1) & (lengths <= MAX_LENGTH) & (starts >= 0) & (starts + lengths <= len(text))
    )
    stretches = PeptideBatch.from_text(text, starts[is_plain], lengths[is_plain])
    is_plain[is_plain] = ~stretches.has_unknown_residue()
    return is_plain
