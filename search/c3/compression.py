"""From proteins to a compressed database and back, with what the paper leaves out."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dmss.arrays import Array, offsets_from
from dmss.io.decoy_names import decoy_flags
from dmss.io.proteins import SEPARATOR, Proteins
from search.c3.enumeration import Pieces, Sequences, enumerate_kmers
from search.c3.statistics import GraphFigures
from search.native.routines import copy_ranges

# The middle part comes from the checksum, so that entries of two databases are never confused.
ENTRY_NAME = re.compile(r"c3_[0-9a-f]{6}_\d+")


@dataclass(frozen=True, eq=False)
class WayBack:
    """All that the compressed text lacks to give the original proteins."""

    k: int
    checksum: str  # of the compressed text
    names: list[str]
    descriptions: list[str]
    offsets: Array
    pieces: Pieces


@dataclass(frozen=True, eq=False)
class Compression:
    entries: Proteins
    way_back: WayBack
    figures: dict[str, tuple[GraphFigures, int]]  # with the input's length, for targets and decoys
    short_entries: int  # those that hold no k-mer


def compress(proteins: Proteins, k: int, keep_ends: bool = False) -> Compression:
    """Targets and decoys are compressed apart, since an entry can be named as only one of them."""
    stops = np.flatnonzero(proteins.text == SEPARATOR)
    lengths = np.diff(stops, prepend=-1) - 1
    stretches = np.column_stack([stops - lengths, lengths])[lengths > 0]
    in_decoy = proteins.is_decoy[proteins.protein_at(stretches[:, 0])]

    parts, prefixes, figures, short_entries = [], [], {}, 0
    for kind, prefix, chosen in (("targets", "", ~in_decoy), ("decoys", "rev_", in_decoy)):
        if not chosen.any():
            continue
        is_long = stretches[:, 1] >= k
        long, short = stretches[chosen & is_long], stretches[chosen & ~is_long]
        paths, graph = enumerate_kmers(proteins.text, long[:, 0].copy(), long[:, 1].copy(), k)
        if keep_ends and k > 1:
            short = np.concatenate([short, _hidden_ends(long, paths, k)])
        extras = _distinct(proteins.text, short)
        parts += [paths, extras]
        prefixes += [prefix] * (len(paths) + len(extras))
        figures[kind] = graph, int((stretches[chosen, 1] + 1).sum()) - 1
        short_entries += len(extras)

    joined = _join(parts)
    digest = checksum(joined.text)
    names = [f"{prefix}c3_{digest[:6]}_{number}" for number, prefix in enumerate(prefixes, 1)]
    is_decoy = np.array(prefixes, object) != ""
    entries = Proteins(joined.text, joined.offsets, names, [""] * len(names), is_decoy)
    way_back = WayBack(
        k, digest, proteins.names, proteins.descriptions, proteins.offsets, joined.pieces
    )
    return Compression(entries, way_back, figures, short_entries)


def expand(compressed_text: Array, way_back: WayBack) -> Proteins:
    """The original proteins, letter for letter and in their order."""
    text, pieces = np.full(way_back.offsets[-1], SEPARATOR, np.uint8), way_back.pieces
    copy_ranges(compressed_text, pieces.compressed, text, pieces.original, pieces.length)
    names = way_back.names
    proteins = Proteins(text, way_back.offsets, names, way_back.descriptions, np.empty(0, bool))
    return replace(proteins, is_decoy=decoy_flags(names, proteins.sequence))


def checksum(text: Array) -> str:
    return hashlib.sha256(text.data).hexdigest()


def _hidden_ends(stretches: Array, paths: Sequences, k: int) -> Array:
    """(start, k - 1) for each first or last (k-1)-mer of a protein that is inside a path now."""
    pieces, starts, ends = paths.pieces, stretches[:, 0], stretches.sum(axis=1)
    first = np.searchsorted(pieces.original, starts)
    last = np.searchsorted(pieces.original, ends) - 1
    before = paths.text[pieces.compressed[first] - 1]  # for position 0, the final separator
    after = paths.text[pieces.compressed[last] + pieces.length[last]]
    hidden = np.concatenate([starts[before != SEPARATOR], ends[after != SEPARATOR] - (k - 1)])
    return np.column_stack([hidden, np.full(len(hidden), k - 1)])


def _distinct(text: Array, stretches: Array) -> Sequences:
    """Each different (start, length) stretch once, as a sequence of its own."""
    known: dict[bytes, int] = {}
    numbers = [
        known.setdefault(text[start : start + length].tobytes(), len(known))
        for start, length in stretches.tolist()
    ]
    offsets = offsets_from([len(sequence) + 1 for sequence in known])
    joined = np.frombuffer(b"".join(sequence + b"*" for sequence in known), np.uint8)
    return Sequences(joined, offsets, Pieces(stretches[:, 0], offsets[numbers], stretches[:, 1]))


def _join(parts: Sequence[Sequences]) -> Sequences:
    shifts = offsets_from([len(part.text) for part in parts])
    pieces = Pieces(
        np.concatenate([part.pieces.original for part in parts]),
        np.concatenate([part.pieces.compressed + shifts[i] for i, part in enumerate(parts)]),
        np.concatenate([part.pieces.length for part in parts]),
    )
    offsets = offsets_from(np.concatenate([np.diff(part.offsets) for part in parts]))
    return Sequences(np.concatenate([part.text for part in parts]), offsets, pieces)
