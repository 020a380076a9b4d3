import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from search.confidence.groups import ProteinGroup, parsimonious_groups, picked_q_values


def groups_of(proteins_of, confident=None):
    """Proteins are letters; earlier peptides score higher, and the first `confident` are that."""
    rows = np.arange(len(proteins_of))
    return parsimonious_groups(proteins_of, -rows, rows < (confident or len(rows)))


def names(groups):
    return sorted("".join(group.proteins) for group in groups)


@pytest.mark.parametrize(
    ("proteins_of", "expected"),
    [
        (["AB", "AB"], ["AB"]),  # the same peptides
        (["AB", "A"], ["A"]),  # a subset
        (["A", "AB", "B"], ["A", "B"]),
        (["AB", "AB", "AC", "AC", "B", "C"], ["B", "C"]),  # the largest is needless
    ],
)
def test_parsimony(proteins_of, expected):
    assert names(groups_of(proteins_of)) == expected


def test_a_weak_peptide_does_not_choose_among_isoforms():
    groups = groups_of(["AB", "AB", "B", "C"], confident=2)
    assert [(g.proteins, set(g.peptides)) for g in groups] == [(("A", "B"), {0, 1}), (("C",), {3})]


@given(st.lists(st.sets(st.sampled_from("ABCDEF"), min_size=1).map(sorted), max_size=12))
def test_groups_explain_everything_and_none_is_needless(proteins_of):
    groups = groups_of(proteins_of)
    assert set().union(*(group.peptides for group in groups)) == set(range(len(proteins_of)))
    for group in groups:
        others = set().union(*(other.peptides for other in groups if other is not group))
        assert group.unique == group.peptides - others != set()
        for name in group.proteins:
            assert group.peptides == {i for i, found in enumerate(proteins_of) if name in found}


def test_picked_competition():
    # Lower case is a decoy. a loses to AB and D to d, which leaves T T T D T.
    order = ["AB", "C", "a", "E", "d", "D", "F"]
    groups = [ProteinGroup(tuple(text), frozenset(), frozenset()) for text in order]
    is_decoy = np.array([text.islower() for text in order])
    q = picked_q_values(groups, -np.arange(7.0), is_decoy, str.upper)
    assert q == pytest.approx([1 / 3, 1 / 3, 1, 1 / 3, 2 / 4, 1, 2 / 4])
