import numpy as np
import pytest

from dmss.arrays import offsets_from
from dmss.chem.masses import ISOTOPE_STEP, PROTON
from dmss.chem.tolerance import Tolerance
from search.matching.peaks import Peaks, centre, clean_peaks, deconvolve, from_unsorted

PPM = Tolerance(20, "ppm")


def one_spectrum(mz, intensity):
    return from_unsorted(np.zeros(len(mz), int), np.array(mz), np.array(intensity, float), 1)


def test_close_peaks_join_at_their_centre_but_never_across_spectra():
    peaks = Peaks(
        np.array([500, 500.004, 600, 600.001]), np.array([3, 1, 1, 1]), offsets_from([3, 0, 1])
    )
    centred = centre(peaks, PPM)
    assert centred.mz == pytest.approx([500.001, 600, 600.001], abs=1e-9)
    assert centred.intensity.tolist() == [4, 1, 1]
    assert centred.offsets.tolist() == [0, 2, 2, 3]


def test_a_dense_run_is_cut_at_its_valley():
    peaks = one_spectrum(500 + 0.002 * np.arange(7), [1, 5, 2, 1, 2, 6, 1])
    assert centre(peaks, PPM).intensity.tolist() == [9, 9]


def test_noise_filter_spares_the_faint_high_end():
    peaks = one_spectrum([110, 120, 130, 140, 150, 910], [50, 100, 40, 30, 0, 1])
    cleaned = clean_peaks(peaks, PPM, 3)
    assert cleaned.mz.tolist() == [110, 120, 910]
    assert cleaned.intensity == pytest.approx([0.5, 1, 0.01])


def test_spectra_without_peaks_stay_empty():
    empty = Peaks(np.zeros(0), np.zeros(0), offsets_from([0, 0]))
    assert clean_peaks(empty, PPM, 10).offsets.tolist() == [0, 0, 0]


def test_envelopes_become_one_singly_charged_peak(device):
    mz = [
        (mass + isotope * ISOTOPE_STEP) / charge + PROTON
        for mass, charge in [(700.4, 1), (1200.6, 2), (1500.8, 3)]
        for isotope in range(3)
    ]
    peaks = one_spectrum([*mz, 300.0], [1, 0.6, 0.4] * 3 + [0.5])
    found = deconvolve(device, peaks, np.array([3]), PPM)
    assert found.mz == pytest.approx(
        [300, 700.4 + PROTON, 1200.6 + PROTON, 1500.8 + PROTON], abs=1e-3
    )
    assert found.intensity == pytest.approx([0.25, 1, 1, 1])


def test_a_faint_peak_does_not_swallow_a_high_one(device):
    peaks = one_spectrum([400.2, 400.2 + ISOTOPE_STEP], [0.05, 1])
    assert len(deconvolve(device, peaks, np.array([2]), PPM).mz) == 2
