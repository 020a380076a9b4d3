"""The compressed SBH-graph of section 2, built without ever listing k-mers.

A k-mer is named by the position of its first copy in the text, and so is a node, a (k-1)-mer.
With k = 4, the first copies form three stretches:

    ACDEFGI     ACDEFACG     DEFGEFGI
    ^^^^          ^^^         ^^^          ^ marks the start of a k-mer not seen before

Each stretch is already a path. Cutting them wherever a (k-1)-mer occurs twice among them leaves
paths that never branch, and those are the edges.
"""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array
from search.native.routines import Runs, first_occurrences


@dataclass(frozen=True)
class Graph:
    """Edge e spells the `count[e]` k-mers from text position `start[e]`, which ascends."""

    start: Array
    count: Array
    tail: Array
    head: Array
    nodes: int

    def in_degrees(self) -> Array:
        return np.bincount(self.head, minlength=self.nodes)

    def out_degrees(self) -> Array:
        return np.bincount(self.tail, minlength=self.nodes)


def build_graph(text: Array, kmers: Runs, k: int) -> Graph:
    """The graph in which every distinct k-mer lies on exactly one edge."""
    is_new = kmers.start == kmers.source
    starts, counts = kmers.start[is_new], kmers.count[is_new]
    ends = starts + counts

    # A stretch of n k-mers passes through n + 1 nodes. No two neighbouring nodes repeat
    # together, since that would repeat a k-mer, so each repeat is a run of one.
    nodes = first_occurrences(text, starts, counts + 1, k - 1)
    repeated = nodes.start != nodes.source
    cuts = _sorted_distinct(starts, ends, nodes.start[repeated], nodes.source[repeated])
    names, node_at_cut = np.unique(nodes.source_of(cuts), return_inverse=True)

    opens_edge = np.ones(len(cuts), dtype=bool)
    opens_edge[np.searchsorted(cuts, ends)] = False
    first = np.flatnonzero(opens_edge)
    return Graph(
        start=cuts[first],
        count=cuts[first + 1] - cuts[first],
        tail=node_at_cut[first],
        head=node_at_cut[first + 1],
        nodes=len(names),
    )


def _sorted_distinct(*parts: Array) -> Array:
    """What `np.unique` gives; it hashes plain integers, which is many times slower."""
    values = np.sort(np.concatenate(parts))
    distinct: Array = values[np.diff(values, prepend=-1) != 0]
    return distinct
