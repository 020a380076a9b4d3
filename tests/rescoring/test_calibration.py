import numpy as np
import pytest

from search.rescoring.calibration import Errors
from search.rescoring.features import delta_scores
from search.rescoring.retention import calibrate_retention


def retention(irt, observed, files=None, unknown_mods=None):
    count = len(irt)
    files = np.zeros(count, int) if files is None else files
    unknown_mods = np.zeros((count, 1), np.int8) if unknown_mods is None else unknown_mods
    return calibrate_retention(irt, unknown_mods, observed, files, np.ones(count, bool))


def test_each_file_has_its_own_gradient():
    rng = np.random.default_rng(4)
    irt, files = rng.uniform(0, 100, 2010), np.repeat([0, 1, 2], [1000, 1000, 10])
    truth = np.where(files == 0, 10 * irt + 60, 0.3 * irt**2 + 20 * irt)
    observed = truth + rng.normal(0, 5, len(irt))
    observed[0] += 500
    found = retention(irt, observed, files)
    assert found.notes(3) == ["Retention times are calibrated in 2 of 3 files."]
    assert np.median(np.abs(found.predicted - truth)[:2000]) < 10
    assert np.isnan(found.predicted[2000:]).all()
    assert found.surprise.argmax() == found.log_odds.argmin() == 0


def test_a_poor_fit_is_not_called_calibrated():
    rng = np.random.default_rng(5)
    irt = rng.normal(size=500)
    found = retention(irt, 0.16 * irt + rng.normal(size=500))
    (note,) = found.notes(1)
    assert "hardly follow" in note
    assert "calibrated" not in note
    assert np.isnan(found.predicted).all()


def test_the_shift_of_an_unknown_modification_is_learned():
    rng = np.random.default_rng(6)
    irt, unknown = rng.uniform(0, 100, 600), np.zeros((600, 2), np.int8)
    unknown[:100, 0], unknown[-3:, 1] = 1, 1
    truth = 10 * (irt + 12 * unknown[:, 0])
    found = retention(irt, truth + rng.normal(0, 10, 600), unknown_mods=unknown)
    assert np.median(np.abs(found.predicted - truth)[:100]) < 15
    assert found.log_odds[-3:].tolist() == [0, 0, 0]  # too rare to learn, so not judged


def test_a_files_own_mass_offset_is_no_surprise():
    errors = np.concatenate([np.linspace(7, 9, 50), np.linspace(-1, 1, 50)])
    fitted = Errors.fit(errors, np.repeat([0, 1], 50), 2, unknown=6)
    off, on = fitted.surprise(np.zeros(2), np.arange(2))
    assert (off > 3, on) == (True, pytest.approx(0))
    grid = np.linspace(-60, 60, 12001)
    density = np.exp(fitted.log_density(grid, np.ones(len(grid), int)))
    assert density.sum() * 0.01 == pytest.approx(1, abs=0.01)


def test_forms_of_one_stretch_are_no_rivals():
    spectra, starts = np.array([0, 0, 0, 1, 2, 2]), np.array([5, 5, 9, 3, -1, -1])
    found = delta_scores(spectra, starts, np.array([10.0, 9, 6, 4, 7, 5]))
    np.testing.assert_allclose(np.expm1(found), [4, 3, 0, 4, 2, 0])
