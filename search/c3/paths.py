"""The fewest paths that use every edge once (section 3, Lemma 4)."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array
from search.c3.graph import Graph
from search.native.routines import euler_tours


@dataclass(frozen=True)
class Paths:
    """Path p is `edges[offsets[p]:offsets[p + 1]]`."""

    edges: Array
    offsets: Array

    def __len__(self) -> int:
        return len(self.offsets) - 1


def fewest_paths(graph: Graph) -> Paths:
    """One path for each unit of degree surplus, and one for each balanced component.

    The paper's restart edges all pass through one extra node here: it receives an edge for each
    surplus and sends one for each deficit. That balances every component at once, and its tour,
    cut at that node, is the paths.
    """
    balance = graph.in_degrees() - graph.out_degrees()
    nodes = np.arange(graph.nodes) + 1  # The extra node is 0, so that its tour begins there.
    surplus = np.repeat(nodes, np.maximum(balance, 0))
    deficit = np.repeat(nodes, np.maximum(-balance, 0))
    tails = np.concatenate([graph.tail + 1, surplus, np.zeros_like(deficit)])
    heads = np.concatenate([graph.head + 1, np.zeros_like(surplus), deficit])

    by_tail = np.argsort(tails, kind="stable")
    edge_offsets = np.searchsorted(tails[by_tail], np.arange(graph.nodes + 2))
    steps, tour_starts = euler_tours(edge_offsets, heads[by_tail])
    walk = by_tail[steps]

    is_real = walk < len(graph.tail)
    opens_path = ~np.roll(is_real, 1)
    opens_path[tour_starts] = True
    return Paths(walk[is_real], np.append(np.flatnonzero(opens_path[is_real]), is_real.sum()))
