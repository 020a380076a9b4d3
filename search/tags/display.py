"""Alignments as three lines that tell sequencing errors from mutations.

    tag       CCQ[W ]DAEAC[AF]<NN><PG>K        [ ]  a sequencing error, or a filled mass gap
    peptide   CCQ[AD]DAEAC[FA]<VE><GP>K        < >  one that holds a mutation too
    database  CCk[AD]DkEtC[FA]<eE><Gk>K        { }  a block that nothing explains

A mutated residue is in lower case, and `-` is a missing one. Modifications are not shown.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from dmss.arrays import Array, offsets_from, ranges, row_sums
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import GAP
from search.tags.matches import Blocks, Kind, Matches

_OPENING, _CLOSING = (np.frombuffer(marks, np.uint8) for marks in (b" [<{", b" ]>}"))
_TO_LOWER = ord("a") - ord("A")


def alignment_lines(matches: Matches) -> list[tuple[str, str, str]]:
    """The tag, peptide and database line of each match."""
    return lines_of_blocks(matches.blocks, (matches.tags, matches.peptides, matches.windows))


def lines_of_blocks(
    blocks: Blocks, sequences: tuple[PeptideBatch, PeptideBatch, PeptideBatch]
) -> list[tuple[str, str, str]]:
    texts, sizes = zip(*map(_block_texts, sequences, blocks.lengths.T), strict=True)
    bracketed = (blocks.kinds != Kind.LETTER) & ~_are_identical(texts, sizes)
    widths = np.max(sizes, axis=0) + 2 * bracketed
    bounds = offsets_from(widths)

    lines = np.tile(np.where(bracketed, ord(" "), ord("-")).astype(np.uint8).repeat(widths), (3, 1))
    for line, text, size in zip(lines, texts, sizes, strict=True):
        line[ranges(bounds[:-1] + bracketed, size)] = text
    _, peptide, database = lines
    differs = (peptide != database) & (blocks.kinds != Kind.BAD).repeat(widths)
    database[differs & (database >= ord("A"))] += _TO_LOWER
    is_error_only = (blocks.kinds == Kind.REWRITTEN) & (row_sums(differs, bounds) == 0)
    kinds = np.where(is_error_only, Kind.EQUAL_MASS, blocks.kinds)[bracketed]
    lines[:, bounds[:-1][bracketed]] = _OPENING[kinds]
    lines[:, bounds[1:][bracketed] - 1] = _CLOSING[kinds]

    x, y, z = (line.tobytes().decode("ascii") for line in lines)
    cuts = bounds[blocks.offsets].tolist()
    return [(x[a:b], y[a:b], z[a:b]) for a, b in pairwise(cuts)]


def _are_identical(texts: Sequence[Array], sizes: Sequence[Array]) -> Array:
    """For each block: do the three lines agree? A doubted segment may turn out to be right."""
    level = np.ptp(sizes, axis=0) == 0
    x, y, z = (text[level.repeat(size)] for text, size in zip(texts, sizes, strict=True))
    return np.asarray(level & (row_sums((x != y) | (y != z), offsets_from(sizes[0] * level)) == 0))


def _block_texts(batch: PeptideBatch, lengths: Array) -> tuple[Array, Array]:
    """A batch's characters, with each gap as `(mass)`, and how many of them each block has."""
    gaps = np.flatnonzero((batch.letters == ord(GAP)) & (batch.mods > 0))
    words = [f"({mod.mass:.2f})" if mod else "" for mod in batch.table]
    written = [words[number] for number in batch.mods[gaps].tolist()]
    sizes = np.ones(len(batch.letters), np.int64)
    sizes[gaps] = [len(word) for word in written]
    text = batch.letters.repeat(sizes)
    at = ranges(offsets_from(sizes)[gaps], sizes[gaps])
    text[at] = np.frombuffer("".join(written).encode("ascii"), np.uint8)
    return text, row_sums(sizes, offsets_from(lengths))
