import numpy as np
import pytest
import torch
from scipy.stats import pearsonr

from dmss.training.metrics import pearson_correlations, retention_accuracy, spectral_angles
from dmss.training.objective import Objective
from dmss.training.stream import BatchStream
from support.training_data import corpus_of, invented_spectra, untrained_model


def test_angles_of_known_vectors():
    predicted = np.array([1, 2, 1, 0, 1, 0, 1, 9, 0, 0.0])
    observed = np.array([2, 4, 1, 1, 0, 1, 3, -1, 1, 1.0])
    angles = spectral_angles(predicted, observed, np.arange(0, 11, 2))
    assert angles == pytest.approx([1, 0.5, 0, 1, 0], abs=1e-7)


def test_correlations_skip_ions_that_were_not_measured():
    examples = invented_spectra(5)
    offsets, observed = examples.peptides.offsets, examples.targets
    predicted = np.random.default_rng(0).random(observed.shape)
    pairs = zip(np.split(predicted, offsets[1:-1]), np.split(observed, offsets[1:-1]), strict=True)
    expected = [pearsonr(x[y >= 0], y[y >= 0].astype(float)).statistic for x, y in pairs]
    assert pearson_correlations(predicted, observed, offsets) == pytest.approx(expected)


def test_retention_errors_follow_a_linear_fit():
    accuracy = retention_accuracy(np.array([0, 0, 1, 1.0]), np.array([9, 11, 29, 31.0]))
    assert (accuracy.mean_error, accuracy.error_p95) == pytest.approx((1, 1))
    assert accuracy.pcc == pytest.approx((100 / 101) ** 0.5)


@torch.no_grad()
def test_the_losses_are_the_angle_and_equation_1():
    network = untrained_model().networks[0]
    batch = next(iter(BatchStream(corpus_of(invented_spectra(9, lengths=(8,))).training, 9)))
    batch.targets[:, 0] = -1
    ions = (
        each.flatten(0, 1).numpy() for each in (network.intensities(batch.inputs), batch.targets)
    )
    errors = 1 - spectral_angles(*ions, np.arange(10) * 8)
    angle, cosine = (Objective(loss, (0, 1)).losses(network, batch) for loss in ("angle", "cosine"))
    np.testing.assert_allclose(angle, errors, atol=1e-5)
    np.testing.assert_allclose(cosine, (1 - np.cos(errors * np.pi / 2)) / 2, atol=1e-5)
