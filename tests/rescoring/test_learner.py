import numpy as np
import pytest
from scipy.optimize import minimize

from search.rescoring import learner
from search.rescoring.learner import Competition, folds_of, logistic_regression


def learn_scores(features, initial, rows, is_decoy, seed):
    return learner.learn_scores(features, initial, Competition(rows, is_decoy), seed)


def confident_targets(rows, scores, is_decoy, fdr):
    confident = Competition(rows, is_decoy).confident(scores, fdr)
    return confident[~is_decoy[confident]]


def pairs(rng, spectra, right_share, noise_features=0):
    """A target and a decoy for each spectrum; a right target is higher in two weak features."""
    rows, is_decoy = np.repeat(np.arange(spectra), 2), np.tile([False, True], spectra)
    right = ~is_decoy & (rows < right_share * spectra)
    features = {name: rng.normal(size=len(rows)) + 3 * right for name in ("first", "second")}
    features |= {f"noise_{i}": rng.normal(size=len(rows)) for i in range(noise_features)}
    return features, rows, is_decoy, right


def test_learning_beats_the_best_feature_and_keeps_the_fdr():
    features, rows, is_decoy, right = pairs(np.random.default_rng(0), 4000, 0.5, 30)
    learned = learn_scores(features, ("first",), rows, is_decoy, seed=0)
    accepted = confident_targets(rows, learned.scores, is_decoy, 0.05)
    assert learned.initial_score is None
    assert len(accepted) > 1.1 * len(confident_targets(rows, features["first"], is_decoy, 0.05))
    assert (~right[accepted]).mean() == pytest.approx(0.05, abs=0.02)


def test_no_label_of_a_fold_reaches_the_model_that_scores_it():
    features, rows, is_decoy, _ = pairs(np.random.default_rng(1), 1000, 0.6, 5)
    in_fold = folds_of(rows, seed=0)[0] == 0
    first = learn_scores(features, ("first",), rows, is_decoy, seed=0)
    relabelled = is_decoy ^ (in_fold & (rows >= 600))
    second = learn_scores(features, ("first",), rows, relabelled, seed=0)
    assert first.initial_score is second.initial_score is None
    assert first.scores[in_fold].tolist() == second.scores[in_fold].tolist()
    assert (first.scores[~in_fold] != second.scores[~in_fold]).mean() > 0.99


def test_a_gate_lets_decoys_through_like_targets():
    scores, is_decoy = np.arange(300.0), np.arange(300) == 290
    assert 290 in Competition(np.arange(300), is_decoy).confident(scores, 0.01)


def test_a_few_wrong_hits_at_the_top_do_not_stop_a_small_run_from_learning():
    wrong, accepted = 0, 0
    for seed in range(5):
        features, rows, is_decoy, right = pairs(np.random.default_rng(seed), 400, 0.4, 10)
        features["first"][-20:] += np.tile([9, 0, 0, 9], 5)  # five targets and five decoys
        assert not len(confident_targets(rows, features["first"], is_decoy, 0.02))
        learned = learn_scores(features, ("first",), rows, is_decoy, seed)
        found = confident_targets(rows, learned.scores, is_decoy, 0.05)
        assert learned.initial_score is None
        wrong, accepted = wrong + (~right[found]).sum(), accepted + len(found)
    assert accepted > 0.8 * 5 * 160
    assert wrong / accepted < 0.07


def test_thin_data_falls_back_to_the_best_single_score():
    features, rows, is_decoy, _ = pairs(np.random.default_rng(2), 80, 0.9, 1)
    learned = learn_scores(features, ("noise_0", "second"), rows, is_decoy, seed=0)
    assert learned.initial_score == "second"
    assert learned.scores.tolist() == features["second"].tolist()


def test_newton_finds_the_optimum_that_scipy_finds():
    rng = np.random.default_rng(3)
    table = np.column_stack([np.ones(200), rng.normal(size=(200, 3))])
    labels = table[:, 1] + rng.normal(size=200) > 0.5

    def loss(w):
        return np.logaddexp(0, (1 - 2 * labels) * (table @ w)).sum() + w[1:] @ w[1:]

    expected = minimize(loss, np.zeros(4)).x
    np.testing.assert_allclose(
        logistic_regression(table, labels, 2.0, np.zeros(4)), expected, atol=1e-3
    )
