"""The figures of the paper's tables 1 to 4."""

from dataclasses import dataclass

import numpy as np

from search.c3.graph import Graph


@dataclass(frozen=True)
class GraphFigures:
    kmers: int  # N_k, which is also the number of edges of the SBH-graph
    sbh_nodes: int
    csbh_nodes: int
    csbh_edges: int
    surplus_nodes: int
    deficit_nodes: int
    total_surplus: int  # B+, which equals the total deficit
    components: int
    balanced_components: int  # m

    def optimal_size(self, k: int) -> int:
        """Theorem 1: the letters, and one separator between each two sequences."""
        return max(self.kmers + k * (self.balanced_components + self.total_surplus) - 1, 0)


def graph_figures(graph: Graph) -> GraphFigures:
    # Imported here, since commands that only read a compressed database should start quickly.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    entering, leaving = graph.in_degrees(), graph.out_degrees()
    balance = entering - leaving
    links = coo_array((np.ones(len(graph.tail)), (graph.tail, graph.head)), (graph.nodes,) * 2)
    components, component = connected_components(links, directed=False)

    # Where one protein ends with the (k-1)-mer that begins another, the graph has a node that the
    # paper's does not. A plain cycle still needs one of them.
    trivial = (entering == 1) & (leaving == 1)
    cycles = components - len(np.unique(component[~trivial]))
    merged = int(trivial.sum()) - cycles
    kmers = int(graph.count.sum())
    return GraphFigures(
        kmers=kmers,
        sbh_nodes=graph.nodes + kmers - len(graph.count),
        csbh_nodes=graph.nodes - merged,
        csbh_edges=len(graph.count) - merged,
        surplus_nodes=int((balance > 0).sum()),
        deficit_nodes=int((balance < 0).sum()),
        total_surplus=int(balance[balance > 0].sum()),
        components=components,
        balanced_components=components - len(np.unique(component[balance != 0])),
    )


def describe(figures: GraphFigures, k: int, length: int) -> str:
    """The four tables as text. Overhead is the size beyond the number of distinct k-mers.

    Like the result's size, the input's `length` counts a separator between each two sequences.
    """
    size = figures.optimal_size(k)

    def percent(part: int, whole: int) -> str:
        return f"{part / whole:.2%}" if whole else "-"

    tables: dict[str, dict[str, int | str]] = {
        "Input": {
            "Sequence length": length,
            f"Distinct {k}-mers": figures.kmers,
            "Overhead": percent(length - figures.kmers, figures.kmers),
        },
        "Graph": {
            "SBH-graph nodes": figures.sbh_nodes,
            "SBH-graph edges": figures.kmers,
            "CSBH-graph nodes": figures.csbh_nodes,
            "CSBH-graph edges": figures.csbh_edges,
        },
        "Balance": {
            "Degree surplus nodes": figures.surplus_nodes,
            "Total surplus degree": figures.total_surplus,
            "Degree deficit nodes": figures.deficit_nodes,
            "Total deficit degree": figures.total_surplus,
            "Components": figures.components,
            "Balanced components": figures.balanced_components,
        },
        "Result": {
            f"C3 {k}-mer enumeration": size,
            "Overhead": percent(size - figures.kmers, figures.kmers),
            "Compression": percent(size, length),
            "Compression bound": percent(figures.kmers, length),
        },
    }
    lines = []
    for title, rows in tables.items():
        lines.append(title)
        for name, value in rows.items():
            lines.append(f"  {name:<24}{value if isinstance(value, str) else f'{value:,}':>14}")
    return "\n".join(lines)
