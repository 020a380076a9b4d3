"""The optimal C3 enumeration of sequences, and where in it each piece of them went."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array, offsets_from, ranges, row_numbers
from dmss.io.proteins import SEPARATOR
from search.c3.graph import Graph, build_graph
from search.c3.paths import Paths, fewest_paths
from search.c3.statistics import GraphFigures, graph_figures
from search.native.routines import Runs, copy_ranges, first_occurrences


@dataclass(frozen=True, eq=False)
class Pieces:
    """`length` letters stand at `original` in the protein text and at `compressed` in ours."""

    original: Array
    compressed: Array
    length: Array

    @classmethod
    def none(cls) -> "Pieces":
        return cls(*np.empty((3, 0), np.int64))


@dataclass(frozen=True, eq=False)
class Sequences:
    """A protein text, and the pieces of the original text that it holds."""

    text: Array  # each sequence is followed by a separator
    offsets: Array
    pieces: Pieces

    def __len__(self) -> int:
        return len(self.offsets) - 1


def enumerate_kmers(
    text: Array, starts: Array, lengths: Array, k: int
) -> tuple[Sequences, GraphFigures]:
    """Spell each distinct k-mer once. The ranges ascend, do not touch, and are at least k long."""
    kmers = first_occurrences(text, starts, lengths - k + 1, k)
    graph = build_graph(text, kmers, k)
    paths = fewest_paths(graph)
    edge_places, offsets = _lay_out(graph, paths, k)
    # Neighbours on a path write their common node twice, which does no harm.
    spelled = np.full(offsets[-1], SEPARATOR, np.uint8)
    copy_ranges(text, graph.start, spelled, edge_places, graph.count + k - 1)
    return Sequences(spelled, offsets, _pieces(kmers, graph, edge_places, k)), graph_figures(graph)


def _lay_out(graph: Graph, paths: Paths, k: int) -> tuple[Array, Array]:
    """Where each edge begins in the output, and the offsets of the paths there.

    A path takes a letter for each k-mer, and k more: its first node and its separator.
    """
    kmers_before = offsets_from(graph.count[paths.edges])
    edge_places = np.empty(len(graph.count), np.int64)
    edge_places[paths.edges] = kmers_before[:-1] + k * row_numbers(paths.offsets)
    return edge_places, kmers_before[paths.offsets] + k * np.arange(len(paths) + 1)


def _pieces(kmers: Runs, graph: Graph, edge_places: Array, k: int) -> Pieces:
    """Follow every run of k-mers along the edges that hold its first copy."""
    if not len(kmers.start):
        return Pieces.none()
    source_ends = kmers.source + kmers.count
    first = np.searchsorted(graph.start, kmers.source, side="right") - 1
    spanned = np.searchsorted(graph.start, source_ends) - first
    edge, run = ranges(first, spanned), np.repeat(np.arange(len(first)), spanned)
    begin = np.maximum(kmers.source[run], graph.start[edge])
    count = np.minimum(source_ends[run], graph.start[edge] + graph.count[edge]) - begin
    original = kmers.start[run] + begin - kmers.source[run]
    compressed = edge_places[edge] + begin - graph.start[edge]

    continues = (np.diff(original) == count[:-1]) & (np.diff(compressed) == count[:-1])
    heads = np.flatnonzero(np.append(True, ~continues))
    return Pieces(original[heads], compressed[heads], np.add.reduceat(count, heads) + k - 1)
