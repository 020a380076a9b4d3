"""From the way back through an alignment to its blocks and the real peptide Y."""

from dataclasses import dataclass, replace

import numpy as np

from dmss.arrays import Array, offsets_from, ranges, row_numbers, row_sums
from dmss.chem.batch import PeptideBatch
from search.kernels.tags.declarations import ABSENT, BAND, GOOD_BLOCK, KIND_SHIFT, MARGIN, ROW_SHIFT
from search.tags.aligner import Traces
from search.tags.alphabet import CODE_BY_ASCII, UNKNOWN
from search.tags.costs import CostModel
from search.tags.matches import Blocks, Kind
from search.tags.rows import TagRows
from search.tags.s4 import S4


@dataclass(frozen=True, eq=False)
class Steps:
    """The blocks of M alignments as spans, before Y is known."""

    offsets: Array  # (M + 1,)
    kinds: Array  # (B,)
    cuts: Array  # (B, 2) first and last cut, in the tag rows
    places: Array  # (B, 2) start and end, in the protein text

    def masses(self, rows: TagRows) -> Array:
        return np.asarray(rows.masses[self.cuts[:, 1]] - rows.masses[self.cuts[:, 0]])


def unwind(traces: Traces, rows: TagRows) -> Steps:
    """Each move says where its block began; it ends where the next one begins."""
    backwards = traces.paths[:, ::-1]
    offsets = offsets_from((backwards >= 0).sum(axis=1))
    moves, match = backwards[backwards >= 0].astype(np.int64), row_numbers(offsets)
    row, diagonal = np.divmod(moves % (1 << KIND_SHIFT), 1 << ROW_SHIFT)

    def spans(starts: Array, last_ends: Array) -> Array:
        ends = np.roll(starts, -1)
        ends[offsets[1:] - 1] = last_ends
        return np.column_stack([starts, ends])

    cuts = spans(rows.offsets[traces.tags][match] + row, rows.offsets[traces.tags + 1] - 1)
    left_edges = traces.origins.astype(np.int64) - BAND // 2 - MARGIN
    places = spans(left_edges[match] + row + diagonal, traces.ends - MARGIN)
    return Steps(offsets, moves >> KIND_SHIFT, cuts, places)


def spell_good_blocks(steps: Steps, rows: TagRows, text: Array, s4: S4) -> tuple[Array, Array]:
    """The letters of Y in the blocks that came from S4: their block, and their alphabet number."""
    blocks = np.flatnonzero(steps.kinds == Kind.REWRITTEN)
    at = steps.places[blocks, :1] + np.arange(GOOD_BLOCK)
    codes = CODE_BY_ASCII[text.take(at, mode="clip")]
    segments = np.where(at < steps.places[blocks, 1:], codes, ABSENT)
    spelled = s4.spell(steps.masses(rows)[blocks], segments)
    return blocks.repeat((spelled >= 0).sum(axis=1)), spelled[spelled >= 0]


def reconstruct(
    steps: Steps,
    rewritten: tuple[Array, Array],
    tags: PeptideBatch,
    rows: TagRows,
    text: Array,
    model: CostModel,
) -> tuple[PeptideBatch, Blocks]:
    """Y has the tag's residues where it was right, and the database's where it was wrong.

    `rewritten` gives the block and the alphabet number of Y's letters in the remaining blocks.
    """
    first, last = rows.residues[steps.cuts].T
    widths = np.diff(steps.places).ravel()
    # Every residue of Y is picked from one pool: the tags' residues, then the alphabet.
    pool = PeptideBatch.concatenate([tags, model.alphabet.as_peptide()])
    kept = offsets_from((last - first) * np.isin(steps.kinds, (Kind.LETTER, Kind.BAD)))
    copied = offsets_from(widths * (steps.kinds == Kind.EQUAL_MASS))
    from_text = CODE_BY_ASCII[text[ranges(steps.places[:, 0], np.diff(copied))]]
    block = np.concatenate([row_numbers(kept), row_numbers(copied), rewritten[0]])
    from_alphabet = len(tags.letters) + np.concatenate([from_text.astype(np.int64), rewritten[1]])
    order = np.argsort(block, kind="stable")
    picks = np.concatenate([ranges(first, np.diff(kept)), from_alphabet])[order]

    lengths = np.bincount(block, minlength=len(widths))
    tag = np.searchsorted(rows.offsets, steps.cuts[steps.offsets[:-1], 0], side="right") - 1
    offsets = offsets_from(row_sums(lengths, steps.offsets))
    ends = pool.n_term[tag], pool.c_term[tag]
    peptides = PeptideBatch(pool.letters[picks], pool.mods[picks], offsets, *ends, pool.table)
    paired = (steps.kinds == Kind.LETTER) & (lengths == widths)
    below = np.where(paired, CODE_BY_ASCII[text.take(steps.places[:, 0], mode="clip")], UNKNOWN)
    peptides = _follow_database(peptides, below[block[order]], model)
    blocks = Blocks(steps.offsets, steps.kinds, np.column_stack([last - first, lengths, widths]))
    return peptides, blocks


def _follow_database(peptides: PeptideBatch, below: Array, model: CostModel) -> PeptideBatch:
    """Where the tag cannot know (I or L, K or Q, an X), the residue below it in Z decides."""
    codes = CODE_BY_ASCII[peptides.letters]
    undecided = (model.classes[codes] == model.classes[below]) | (codes == UNKNOWN)
    at = np.flatnonzero(undecided & (below != UNKNOWN) & (below != codes))
    alphabet = model.alphabet
    numbers = np.array([peptides.table.index(alphabet.table[mod]) for mod in alphabet.mods])
    letters, mods = peptides.letters.copy(), peptides.mods.copy()
    letters[at] = alphabet.letters[below[at]]
    unmodified = at[(codes[at] == UNKNOWN) | (mods[at] == numbers.take(codes[at], mode="clip"))]
    mods[unmodified] = numbers[below[unmodified]]
    return replace(peptides, letters=letters, mods=mods)
