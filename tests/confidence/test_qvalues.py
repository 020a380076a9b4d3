import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmss.errors import InputError
from dmss.qvalues import LEAST_UNSEEN, expected_above, q_values, require_decoys, winners
from search.confidence.peps import posterior_error_probabilities


def decoys(text):
    return np.array([letter == "D" for letter in text], bool)


@pytest.mark.parametrize(
    ("scores", "labels", "expected"),
    [
        # FDRs 1/1, 1/2, 1/3, 1/4, 2/4, 2/5, 3/5
        ([7, 6, 5, 4, 3, 2, 1], "TTTTDTD", [1 / 4] * 4 + [2 / 5] * 2 + [3 / 5]),
        # The tied target shares its decoy's 2/4; counted first, it would get 1/4.
        ([9, 8, 7, 5, 5], "TTTTD", [1 / 3] * 3 + [2 / 4] * 2),
        ([9, 8, 7, 5, 5], "TTTDT", [1 / 3] * 3 + [2 / 4] * 2),
        ([3, 2, 1], "DDT", [1, 1, 1]),
        ([1, 1, 1, 1], "TTTT", [1 / 4] * 4),
        ([], "", []),
    ],
)
def test_worked_examples(scores, labels, expected):
    assert q_values(np.array(scores, float), decoys(labels)) == pytest.approx(expected)


@given(st.lists(st.tuples(st.integers(0, 6), st.booleans(), st.booleans()), min_size=1))
def test_each_class_follows_the_definition(hits):
    def fdr(threshold, kind):
        above = [decoy for score, decoy, other in hits if other == kind and score >= threshold]
        null = np.array([score for score, decoy, other in hits if decoy and other == kind], float)
        unseen = np.clip(expected_above(np.array([threshold]), null)[0], LEAST_UNSEEN, 1)
        return min(1, (sum(above) + unseen) / max(len(above) - sum(above), 1))

    expected = [
        min(fdr(t, kind) for t, _, other in hits if other == kind and t <= score)
        for score, _, kind in hits
    ]
    assert q_values(*map(np.array, zip(*hits, strict=True))) == pytest.approx(expected)


def test_the_false_share_stays_below_q_in_simulation():
    rng, shares = np.random.default_rng(0), []
    for _ in range(300):
        is_true = np.arange(400) < 100
        is_decoy = ~is_true & (rng.random(400) < 0.5)
        accepted = (q_values(rng.normal(3 * is_true), is_decoy) <= 0.1) & ~is_decoy
        shares.append((accepted & ~is_true).sum() / max(accepted.sum(), 1))
    assert 0.08 < np.mean(shares) <= 0.1


def test_seventy_clear_hits_pass_at_one_percent():
    scores = np.append(np.random.default_rng(1).normal(size=200), np.arange(70) + 12)
    is_decoy = np.arange(270) < 100
    assert (q_values(scores, is_decoy) <= 0.01).sum() >= 70


@pytest.mark.parametrize("noise", ["normal", "gumbel", "exponential"])
@pytest.mark.parametrize("right", [0, 15, 70])
def test_the_fitted_tail_keeps_the_fdr_of_short_lists(noise, right):
    rng, shares = np.random.default_rng(2), []
    for _ in range(500):
        is_true = np.arange(300) < right
        is_decoy = ~is_true & (rng.random(300) < 0.5)
        scores = getattr(rng, noise)(size=300) + is_true * rng.uniform(2, 14, 300)
        accepted = (q_values(scores, is_decoy) <= 0.01) & ~is_decoy
        shares.append((accepted & ~is_true).sum() / max(accepted.sum(), 1))
    assert np.mean(shares) <= 0.01


def test_peps_match_the_true_error_rates():
    rng = np.random.default_rng(3)
    is_true = rng.random(40_000) < 0.4
    is_decoy = ~is_true & (rng.random(40_000) < 0.5)
    scores = rng.normal(3 * is_true)
    peps = posterior_error_probabilities(scores, is_decoy, q_values(scores, is_decoy))
    assert (np.diff(peps[np.argsort(scores)]) <= 1e-12).all()
    for low, high in ((0, 0.02), (0.02, 0.2), (0.2, 0.7)):
        rows = (peps >= low) & (peps < high) & ~is_decoy
        assert peps[rows].mean() == pytest.approx((~is_true[rows]).mean(), rel=0.25, abs=0.002)


def test_a_decoy_wins_a_tie():
    rows = winners(np.array([5, 5, 2, 2, 2]), np.array([1.0, 1, 0, 3, 2]), decoys("DTTTD"))
    assert rows.tolist() == [3, 0]


def test_no_fdr_without_decoys():
    require_decoys(decoys("TTD"), "add some")
    with pytest.raises(InputError, match=r"3 target hits and 0 decoys.*: add some"):
        require_decoys(decoys("TTT"), "add some")


def test_a_nan_score_is_a_fault():
    with pytest.raises(ValueError, match="NaN"):
        q_values(np.array([1, np.nan]), decoys("TD"))
