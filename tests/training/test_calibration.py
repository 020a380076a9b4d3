from copy import deepcopy

import numpy as np
import pytest
import torch

from dmss.prediction.predictor import Predictor
from dmss.training.calibration import calibrate
from dmss.training.metrics import spectral_angles
from dmss.training.verdict import judge
from support.training_data import conditioned_model, random_peptides, untrained_model

PEPTIDES, CHARGES = random_peptides(60), np.resize([2, 3], 60)


@pytest.fixture
def predictor():
    return Predictor(conditioned_model(), untrained_model("irt"), "cpu")


@pytest.mark.parametrize("columns", [6, 18])
def test_hidden_condition_values_are_found_with_the_weights_fixed(predictor, columns):
    truth = predictor.using(deepcopy(predictor.intensity_model))
    with torch.no_grad():
        truth.intensity_model.networks[0].conditions.instrument.weight += torch.tensor([1, -1, 1])
    before = deepcopy(predictor.intensity_model.networks[0].state_dict())
    observed = 1000 * truth.ions(PEPTIDES, CHARGES)[:, :columns]
    found = calibrate(predictor, PEPTIDES, CHARGES, observed, fragmentation=1)
    assert found.name == "Orbitrap HCD"
    assert found.angle_before < 0.93 < 0.98 < found.angle_after
    new = random_peptides(20, seed=1)
    angles = spectral_angles(found.predictor.ions(new, 2), truth.ions(new, 2), new.offsets)
    assert angles.mean() > 0.98
    given, tuned = (
        p.intensity_model.networks[0].state_dict() for p in (predictor, found.predictor)
    )
    assert all(before[name].equal(given[name]) for name in before)
    assert {name for name in before if not before[name].equal(tuned[name])} == {
        "conditions.instrument.weight"
    }


def test_cid_is_recognised_in_spectra_that_do_not_state_it(predictor):
    with torch.no_grad():
        predictor.intensity_model.networks[0].conditions.fragmentation.weight[2] *= 10
    observed = predictor.ions(PEPTIDES, CHARGES, None, "Orbitrap CID")
    found = calibrate(predictor, PEPTIDES, CHARGES, observed)
    assert found.name == "Orbitrap CID"
    np.testing.assert_allclose(found.predictor.ions(PEPTIDES, CHARGES), observed, atol=0.02)


def test_a_handful_of_spectra_change_nothing(predictor):
    few = PEPTIDES.take(np.arange(5))
    found = calibrate(predictor, few, CHARGES[:5], np.ones((len(few.letters), 6)))
    assert found.predictor is predictor


@pytest.mark.parametrize(
    ("rows", "gain", "best", "doubt"),
    [
        (100, 0.1, "b", ""),
        (100, -0.1, "", "no better than its start, so"),
        (100, 0.001, "b", "within chance"),
        (20, 0.1, "b", "too few held-out rows (20;"),
    ],
)
def test_a_fine_tune_is_judged_row_by_row(rows, gain, best, doubt):
    before, noise = np.linspace(0.2, 0.9, rows), np.resize([0.02, -0.02], rows)
    verdict = judge(before, {"a": before + 0.2, "b": before - gain + noise})
    assert verdict.best == best
    assert [doubt in each for each in verdict.doubts] == [True] * bool(doubt)
