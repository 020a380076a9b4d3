from math import log2

import numpy as np
import pytest

from search.kernels.tags.declarations import NEVER
from search.tags.blosum import BLOSUM90, FREQUENCY
from search.tags.costs import BIT, CostModel
from search.tags.rows import tag_rows, unsearchable
from support.tags import PAPER, batch, codes, rows_of, spellings, tag_settings

PAPER_MODEL = CostModel(tag_settings(*PAPER), "homology")
A, C, I, K, L, Q, S, W = codes("ACIKLQSW")  # noqa: E741


def bits(cost):
    return pytest.approx(cost / BIT, abs=1 / BIT)


def test_the_tables_are_whole():
    assert np.array_equal(BLOSUM90, BLOSUM90.T)
    assert (BLOSUM90[W, W], BLOSUM90[C, C], BLOSUM90[A, S], BLOSUM90[I, L]) == (11, 9, 1, 1)
    assert FREQUENCY.sum() == pytest.approx(1, abs=1e-3)


def test_mutations_cost_what_blosum90_says():
    assert bits(PAPER_MODEL.letter_costs[A, S]) == -(1 / 2 + log2(0.0836))
    assert (PAPER_MODEL.indel, PAPER_MODEL.bad_open) == (10 * BIT, 12 * BIT)


def test_identity_makes_each_column_a_distribution():
    likely = 2 ** -CostModel(tag_settings("spider.identity=0.75"), "homology").mutation_bits
    np.testing.assert_allclose(likely[:20, :20].sum(axis=0), 1)
    np.testing.assert_allclose(likely.diagonal(), 0.75)


def test_letters_that_masses_confuse_have_the_papers_costs():
    keep = rows_of(PAPER_MODEL, "A").keep_costs[1]
    assert bits(keep) == -log2(0.8)
    for x, y, chance in (L, L, 0.4), (I, L, 0.4), (K, K, 1.6 / 3), (Q, K, (1 - 1.6 / 3) / 3):
        unchanged = PAPER_MODEL.mutation_bits[y, y]
        assert bits(keep + PAPER_MODEL.letter_costs[x, y]) == unchanged - log2(chance)


@pytest.mark.parametrize(
    ("overrides", "equal"),
    [
        ((), False),
        (("instrument=iontrap",), True),
        (("spider.k_equals_q=true",), True),
        (("instrument=iontrap", "spider.k_equals_q=false"), False),
    ],
)
def test_k_equals_q_follows_the_tolerance_unless_it_is_set(overrides, equal):
    assert (CostModel(tag_settings(*overrides), "exact").letter_costs[K, Q] < NEVER) == equal


@pytest.mark.parametrize("segment", ["LS", "W", "GAS", "EV"])
def test_a_wrong_segment_shares_its_chance_with_all_others_of_its_mass(segment):
    rows = rows_of(PAPER_MODEL, segment)
    masses = PAPER_MODEL.alphabet.masses[:20].tolist()
    others = len(list(spellings(masses, rows.masses[-1], PAPER_MODEL.tolerance))) - 1
    assert bits(rows.block_costs[-1, len(segment) - 1]) == -log2(0.2 / others)


def test_confidence_makes_a_letter_cheap_to_keep_and_dear_to_doubt():
    rows = tag_rows(batch("WW"), np.array([0.9, 0.3]), PAPER_MODEL)
    assert bits(rows.keep_costs[2] - rows.keep_costs[1]) == log2(0.9 / 0.3)
    assert bits(rows.block_costs[1, 0] - rows.block_costs[2, 0]) == log2(0.7 / 0.1)


def test_a_gap_takes_several_rows_that_no_block_splits():
    rows = rows_of(PAPER_MODEL, "[258.1]T")
    assert rows.masses.tolist() == [0, 0, 258_100, 359_148]
    assert rows.block_costs[2, :2].tolist() == [NEVER, 0]
    assert (rows.block_costs[1] == NEVER).all()
    assert (rows.block_costs[3, :3] < NEVER).tolist() == [True, False, True]


def test_tags_beyond_the_limits_are_named():
    reasons = unsearchable(batch("A" * 100, "A" * 101, "[20000]A", "AX[+3]K", "G[-50]K"))
    assert sorted(reasons) == [1, 2, 3, 4]
    assert "100 residues" in reasons[2]
    assert "lighter" in reasons[3]
