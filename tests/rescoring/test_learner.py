import numpy as np
import pytest
from scipy.optimize import minimize

from search.rescoring.calibration import calibrate_retention, mass_surprise
from search.rescoring.learner import confident_targets, learn_scores, logistic_regression


def contest(rng, spectra, right_share, noise_features=0):
    """A target and a decoy for each spectrum; a right target is higher in two weak features."""
    rows, is_decoy = np.repeat(np.arange(spectra), 2), np.tile([False, True], spectra)
    right = ~is_decoy & (rows < right_share * spectra)
    features = {name: rng.normal(size=len(rows)) + 3 * right for name in ("first", "second")}
    features |= {f"noise_{i}": rng.normal(size=len(rows)) for i in range(noise_features)}
    return features, rows, is_decoy, right


def test_learning_beats_the_best_feature_and_keeps_the_fdr():
    features, rows, is_decoy, right = contest(np.random.default_rng(0), 4000, 0.5, 30)
    learned = learn_scores(features, ("first",), rows, is_decoy, seed=0)
    accepted = confident_targets(rows, learned.scores, is_decoy, 0.05)
    assert learned.single_feature is None
    assert len(accepted) > 1.1 * len(confident_targets(rows, features["first"], is_decoy, 0.05))
    assert (~right[accepted]).mean() == pytest.approx(0.05, abs=0.02)


def test_a_label_that_only_memory_could_learn_does_not_leak():
    """Each spectrum has a feature of its own, which gives its target away."""
    features, rows, is_decoy, right = contest(np.random.default_rng(1), 400, 0.6)
    features |= {f"own_{row}": (rows == row) & is_decoy for row in range(240, 400)}
    scores = learn_scores(features, ("first",), rows, is_decoy, seed=0).scores
    wrong = ~right & (rows >= 240)
    assert (scores[wrong & ~is_decoy] > scores[wrong & is_decoy]).mean() == pytest.approx(
        0.5, abs=0.1
    )


def test_a_few_wrong_hits_at_the_top_do_not_stop_a_small_run_from_learning():
    wrong, accepted = 0, 0
    for seed in range(5):
        features, rows, is_decoy, right = contest(np.random.default_rng(seed), 400, 0.4, 10)
        features["first"][-20:] += np.tile([9, 0, 0, 9], 5)  # five targets and five decoys
        assert not len(confident_targets(rows, features["first"], is_decoy, 0.02))
        learned = learn_scores(features, ("first",), rows, is_decoy, seed)
        found = confident_targets(rows, learned.scores, is_decoy, 0.05)
        assert learned.single_feature is None
        wrong, accepted = wrong + (~right[found]).sum(), accepted + len(found)
    assert accepted > 0.8 * 5 * 160
    assert wrong / accepted < 0.07


def test_thin_data_falls_back_to_the_best_single_score():
    features, rows, is_decoy, _ = contest(np.random.default_rng(2), 80, 0.9, 1)
    learned = learn_scores(features, ("noise_0", "second"), rows, is_decoy, seed=0)
    assert learned.single_feature == "second"
    assert learned.scores.tolist() == features["second"].tolist()


def test_newton_finds_the_optimum_that_scipy_finds():
    rng = np.random.default_rng(3)
    table = np.column_stack([np.ones(200), rng.normal(size=(200, 3))])
    labels = table[:, 1] + rng.normal(size=200) > 0.5

    def loss(w):
        return np.logaddexp(0, (1 - 2 * labels) * (table @ w)).sum() + w[1:] @ w[1:]

    expected = minimize(loss, np.zeros(4)).x
    np.testing.assert_allclose(logistic_regression(table, labels, 2.0), expected, atol=1e-3)


def test_each_file_has_its_own_gradient():
    rng = np.random.default_rng(4)
    irt, files = rng.uniform(0, 100, 2010), np.repeat([0, 1, 2], [1000, 1000, 10])
    truth = np.where(files == 0, 10 * irt + 60, 0.3 * irt**2 + 20 * irt)
    observed = truth + rng.normal(0, 5, len(irt))
    observed[0] += 500
    retention = calibrate_retention(irt, observed, files, np.ones(len(irt), bool))
    assert retention.calibrated_files == 2
    assert np.median(np.abs(retention.predicted - truth)[:2000]) < 10
    assert np.isnan(retention.predicted[2000:]).all()
    assert retention.surprise.argmax() == 0


def test_a_files_own_mass_offset_is_no_surprise():
    errors = np.concatenate([np.linspace(7, 9, 50), np.linspace(-1, 1, 50), [0, 0]])
    files = np.repeat([0, 1, 0, 1], [50, 50, 1, 1])
    off, on = mass_surprise(errors, files, np.arange(102) < 100)[-2:]
    assert (off > 3, on) == (True, pytest.approx(0))
