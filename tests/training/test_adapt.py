import numpy as np

from dmss.prediction.predictor import Predictor
from dmss.training.adapt import adapt
from dmss.training.metrics import spectral_angles
from support.training_data import invented_spectra


def mean_angle(predictor, examples):
    ions = predictor.intensities(examples.peptides, examples.charges, None, "qtof")
    return spectral_angles(ions, examples.targets, examples.peptides.offsets).mean()


def test_adapting_helps_on_new_peptides_and_leaves_the_original_alone():
    base = Predictor.load(device="cpu")
    seen = invented_spectra(200)
    unseen = invented_spectra(30, 1)
    before = mean_angle(base, unseen)
    result = adapt(base, seen.peptides, seen.charges, seen.targets.clip(0), instrument="qtof")
    assert result.angle_after > result.angle_before
    assert mean_angle(result.predictor, unseen) > before + 0.05
    assert mean_angle(base, unseen) == before


def test_too_few_spectra_leave_the_predictor_as_it_is():
    base, few = Predictor.load(device="cpu"), invented_spectra(5)
    result = adapt(base, few.peptides, few.charges, few.targets)
    assert result.predictor is base
    assert np.isnan(result.angle_after)
