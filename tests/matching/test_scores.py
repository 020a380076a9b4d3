from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from dmss.chem.fragments import ALL_LOSSES, NO_LOSSES
from dmss.chem.masses import ISOTOPE_STEP
from dmss.chem.tolerance import Tolerance
from search.matching.preprocessed import DEEPEST_RANK, RankedPeaks
from search.matching.scores import (
    FragmentErrors,
    observed_ions,
    prediction_features,
    with_match_features,
    without_peptides,
)
from search.psms import Psms
from support.ladders import batch_of
from support.searching import chance, matched_peak, preprocessed, quick_score

TEXTS = ["WEPTLDFK", "GAS[UNIMOD:21]PVTNHYR"]


def psms_of(texts, rows, charge=2, **columns):
    return Psms.of(np.array(rows), batch_of(*texts), np.full(len(texts), charge), **columns)


def test_ranks_equal_a_count_of_the_higher_neighbours(device):
    rng = np.random.default_rng(0)
    mz = np.sort(rng.choice(np.arange(150, 900, 1.3), 500, replace=False))  # no isotope steps
    heights = rng.integers(1, 60, 500).astype(np.float32)
    peaks = RankedPeaks.of(device, mz, heights, np.array([0, 0, 500]), Tolerance.parse("20ppm"))
    ranks = np.array(
        [((abs(mz - at) <= 50) & (heights >= h)).sum() for at, h in zip(mz, heights, strict=True)]
    )
    assert peaks.ranks.tolist() == ranks[ranks <= DEEPEST_RANK].tolist()
    assert 0 < peaks.offsets[2] < 400


def test_an_isotope_peak_is_set_back_and_sets_no_other_back(device):
    mz, heights = np.array([500, 500 + ISOTOPE_STEP, 520]), np.array([9, 4, 2], np.float32)
    peaks = RankedPeaks.of(device, mz, heights, np.array([0, 3]), Tolerance.parse("20ppm"))
    assert peaks.ranks.tolist() == [1, 12, 2]


@pytest.mark.parametrize("charge", [2, 3])
def test_quick_scores_and_seen_ions_equal_a_plain_scan(device, charge):
    spectra = preprocessed(TEXTS, device, missing=[2])
    texts, shifts = [*TEXTS, "WEPTDLFK", "GASPVTNHYR"], np.array([0, 0, 0, 79.96633])
    psms = psms_of(texts, [0, 1, 0, 1], charge, mass_shift=shifts, shift_site=[-1, -1, -1, 2])
    found = with_match_features(psms, spectra)
    for row, peptide in enumerate(batch_of(*texts[:3], TEXTS[1])):
        expected = quick_score(spectra, row % 2, np.array(peptide.residue_masses()), charge)
        assert found.features["quick_score"][row] == pytest.approx(expected, abs=0.1)
    assert found.take(np.array([2])).ions_seen.tolist() == [3, 3, 0, 3, 0, 3, 3, 0]
    binomial = found.features["binomial_score"]
    assert binomial[0] > binomial[2] > 20


@pytest.mark.parametrize("layout", [NO_LOSSES, ALL_LOSSES])
@pytest.mark.parametrize("errors", [FragmentErrors(), FragmentErrors(0.1, 0.3)])
def test_the_likelihood_equals_its_formula_ion_by_ion(device, layout, errors):
    spectra, psms = preprocessed(TEXTS[1:], device, missing=[4]), psms_of(TEXTS[1:], [0])
    predicted = np.random.default_rng(1).random((10, len(layout)), np.float32) ** 3
    found = prediction_features(psms, spectra, device.upload(predicted), errors)

    mz = layout.fragment_mz(psms.peptides)
    heights = spectra.peaks.intensity / spectra.peaks.intensity.max()
    counts = layout.possible_ions(psms.peptides, psms.charge) & (mz >= spectra.peaks.mz[0] - 1)
    ions, taken = [], set()
    for at in sorted(zip(*np.nonzero(counts), strict=True), key=lambda at: -predicted[at]):
        peak = matched_peak(spectra, 0, mz[at])
        if peak is None or peak not in taken:
            ions.append((np.log(predicted[at] + 0.004), predicted[at] + 1e-3, peak, mz[at]))
        taken.add(peak)
    seen = [(np.log(heights[peak]) - level, w) for level, w, peak, _ in ions if peak is not None]
    faintest = np.log(heights.min())
    scale = max(
        np.average(*np.array(seen).T[:1], weights=np.array(seen)[:, 1]), min(faintest + 1.5, 0)
    )
    total = 0
    for level, _, peak, at in ions:
        error = 0.4 - 0.07 * min(level, 0)
        odds = 0.04 + 0.96 * expit((faintest + 0.5 - scale - level) / error)
        if peak is not None:
            below = expit((np.log(heights[peak]) - scale - level) / error)
            off = (spectra.peaks.mz[peak] - at) / spectra.tolerance.width(at) - errors.drift
            normal = 0.8 / 0.3 * np.exp(-0.5 * (off / 0.3) ** 2)
            accuracy = 0.15 + 0.85 * normal if errors.spread else 1
            odds += below * (1 - below) / error * accuracy / chance(spectra, peak)
        total += np.log(odds)
    assert found["full_score"][0] == pytest.approx(total, abs=0.05)
    assert found["log_abundance"][0] == pytest.approx(scale, abs=1e-3)


def test_a_spectrum_is_likeliest_under_its_own_intensities(device):
    spectra, psms = preprocessed(TEXTS[:1], device), psms_of(TEXTS[:1], [0])
    own = observed_ions(psms, spectra, NO_LOSSES).clip(0)
    right, swapped = (
        prediction_features(psms, spectra, device.upload(ions), FragmentErrors())
        for ions in (own, np.roll(own, 3, axis=1))
    )
    assert right["spectral_angle"][0] == pytest.approx(1, abs=1e-3)
    assert right["full_score"][0] > swapped["full_score"][0] + 5


def test_a_peak_of_the_first_peptide_vouches_for_no_other(device):
    spectra, first = preprocessed(TEXTS[:1], device), psms_of(TEXTS[:1], [0])
    remains = without_peptides(first, spectra)
    assert (remains.peaks.intensity == 0).sum() == 14
    assert (remains.peaks.intensity > 0).sum() == 20  # the noise
    alike = psms_of(["AGVTLDFK"], [0])  # it shares five y ions
    before, after = (with_match_features(alike, each).features for each in (spectra, remains))
    assert (before["matched_y"][0], after["matched_y"][0]) == (5, 0)
    assert after["quick_score"][0] < 0 < before["quick_score"][0]
    # Nor do they count against it, as ions that are missing would.
    y_ions = observed_ions(replace(alike), remains, NO_LOSSES)[:7, 3]
    assert y_ions.tolist() == [0, 0, -1, -1, -1, -1, -1]
