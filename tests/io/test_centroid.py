import numpy as np
import pytest

from dmss.io.centroid import centroid, looks_like_profile
from support.spectrum_samples import mgf_record, mzml, mzml_spectrum, read_text, term

CENTRES = np.array([200.1013, 200.1609, 200.6031, 201.1048])
HEIGHTS = np.array([1000.0, 400.0, 250.0, 60.0])


def profile(keep_zeros):
    mz = np.arange(200, 201.3, 0.003)
    intensity = np.round(np.exp(-0.5 * ((mz[:, None] - CENTRES) / 0.006) ** 2) @ HEIGHTS, 1)
    return np.column_stack([mz, intensity])[(intensity > 0) | keep_zeros]


@pytest.mark.parametrize("keep_zeros", [True, False])
@pytest.mark.parametrize("is_flagged", [True, False])
def test_profile_spectra_give_the_centres_of_their_peaks(tmp_path, keep_zeros, is_flagged):
    points = profile(keep_zeros)
    flagged = mzml([mzml_spectrum((points, 500, 2, 60, 1), terms=term(1000128))])
    spectra, _ = read_text(
        tmp_path, flagged if is_flagged else mgf_record("PEPMASS=500", peaks=points)
    )
    assert spectra.mz == pytest.approx(CENTRES, rel=1e-7)
    assert spectra.intensity == pytest.approx(HEIGHTS, rel=0.04)


def test_peaks_part_at_valleys_but_not_on_flat_tops():
    intensity = np.array([1, 4, 1, 0, 2, 6, 6, 2, 1, 3.0])
    mz, heights = centroid(100 + 0.01 * np.arange(10), intensity)
    assert heights.tolist() == [4, 6, 3]
    assert mz == pytest.approx([100.01, 100.0553, 100.09], abs=1e-4)


def test_centroids_that_are_flagged_as_profile_stay_as_they_are():
    mz, intensity = np.array([100, 100.5, 101, 230.0]), np.array([5, 4, 3, 9.0])
    np.testing.assert_allclose(centroid(mz, intensity), (mz, intensity))


def test_dense_or_regular_centroids_are_not_taken_for_a_profile():
    assert not looks_like_profile(np.sort(np.random.default_rng(0).uniform(100, 150, 2000)))
    assert not looks_like_profile(np.arange(100, 200, 1 / 3))
