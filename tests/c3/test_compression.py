from collections import Counter
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dmss.io.proteins import Proteins
from search.c3.compression import compress, expand

PAPER = ["ACDEFGI", "ACDEFACG", "DEFGEFGI"]

# Few letters, so that k-mers repeat, paths branch and cycles close.
databases = st.lists(st.text("ACD", min_size=1, max_size=25), min_size=1, max_size=7)
with_stops = st.lists(
    st.text("AC*", max_size=20).map(lambda text: text + "A"), min_size=1, max_size=6
)


def database(sequences, names=None):
    return Proteins.from_sequences(names or [f"p{i}" for i in range(len(sequences))], sequences)


def sequences_of(proteins):
    return [proteins.sequence(row) for row in range(len(proteins))]


def kmers(sequences, k):
    parts = [part for sequence in sequences for part in sequence.split("*")]
    return Counter(part[i : i + k] for part in parts for i in range(len(part) - k + 1))


def figures_by_definition(sequences, k):
    """The SBH-graph with a node for every (k-1)-mer."""
    edges = [(kmer[:-1], kmer[1:]) for kmer in kmers(sequences, k)]
    leaving, entering = Counter(a for a, _ in edges), Counter(b for _, b in edges)
    component = {node: frozenset([node]) for node in leaving | entering}
    for a, b in edges:
        union = component[a] | component[b]
        component.update(dict.fromkeys(union, union))
    components = set(component.values())
    balance = {node: entering[node] - leaving[node] for node in component}
    trivial = {node for node in component if entering[node] == leaving[node] == 1}
    removed = len(trivial) - sum(nodes <= trivial for nodes in components)
    return {
        "kmers": len(edges),
        "sbh_nodes": len(component),
        "csbh_nodes": len(component) - removed,
        "csbh_edges": len(edges) - removed,
        "surplus_nodes": sum(b > 0 for b in balance.values()),
        "deficit_nodes": sum(b < 0 for b in balance.values()),
        "total_surplus": sum(b for b in balance.values() if b > 0),
        "components": len(components),
        "balanced_components": sum(not any(map(balance.get, nodes)) for nodes in components),
    }


def test_the_worked_example_of_the_paper():
    result = compress(database(PAPER), 4)
    figures, length = result.figures["targets"]
    assert (length, figures.kmers, figures.total_surplus) == (25, 10, 2)
    assert len("*".join(sequences_of(result.entries))) == figures.optimal_size(4) == 17


@settings(max_examples=150)
@given(databases | with_stops, st.integers(1, 8))
@example(["ACDACDAC"], 3)  # a plain cycle
@example(["AACD", "CDDA"], 3)  # one protein ends with what begins the other
@example(["AAAAAAA"], 3)  # a loop
@example(["AC"], 5)  # no k-mer at all
def test_complete_correct_compact_and_as_small_as_theorem_1(sequences, k):
    result = compress(database(sequences), k)
    entries = sequences_of(result.entries)
    assert kmers(entries, k) == dict.fromkeys(kmers(sequences, k), 1)

    expected = figures_by_definition(sequences, k)
    assert asdict(result.figures["targets"][0]) == expected
    paths = expected["balanced_components"] + expected["total_surplus"]
    size = sum(len(entry) + 1 for entry in entries if len(entry) >= k)
    assert size == expected["kmers"] + k * paths


@settings(max_examples=80)
@given(databases | with_stops, st.integers(1, 8), st.booleans(), st.data())
def test_the_proteins_come_back_whole(sequences, k, keep_ends, data):
    names = [data.draw(st.sampled_from(["p", "rev_p"])) + str(i) for i in range(len(sequences))]
    proteins = database(sequences, names)
    result = compress(proteins, k, keep_ends)
    back = expand(result.entries.text, result.way_back)
    assert (back.names, sequences_of(back)) == (names, sequences)
    np.testing.assert_array_equal(back.is_decoy, proteins.is_decoy)


def test_short_proteins_are_kept_once_each():
    result = compress(database(["ACDEFGHIK", "CDE", "WW", "CDE"]), 5)
    assert sequences_of(result.entries) == ["ACDEFGHIK", "CDE", "WW"]
    assert result.short_entries == 2


@given(databases, st.integers(2, 8))
def test_keep_ends_shows_every_protein_end_and_repeats_no_kmer(sequences, k):
    entries = sequences_of(compress(database(sequences), k, keep_ends=True).entries)
    assert kmers(entries, k) == dict.fromkeys(kmers(sequences, k), 1)
    for sequence in sequences:
        assert any(entry.startswith(sequence[: k - 1]) for entry in entries)
        assert any(entry.endswith(sequence[1 - k :]) for entry in entries)


@pytest.mark.parametrize("prefix", ["rev_", "DECOY_"])
def test_decoys_never_share_an_entry_with_targets(prefix):
    entries = compress(database(["ACDEF", "DEFGH"], ["a", prefix + "b"]), 4).entries
    assert sequences_of(entries) == ["ACDEF", "DEFGH"]
    assert entries.is_decoy.tolist() == [False, True]
