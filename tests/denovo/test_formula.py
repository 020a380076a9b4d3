import math

import numpy as np
import pytest

from dmss.chem.fragments import fragment_mz
from dmss.chem.masses import PROTON, RESIDUE_MASS, WATER
from dmss.io.scan import Scan
from dmss.io.spectra import SpectrumBatch
from search.denovo import formula
from search.denovo.formula import FormulaPeaks, FormulaSequencing
from search.denovo.sequencer import Sequencer
from search.matching.matcher import Pairs
from support.ladders import batch_of, ladder_spectra, settings_with

SETTINGS = ("scoring=peaks", "scoring.candidates=20")
LOG_H = math.log(1001)  # of a base peak

CARBON_MONOXIDE = 27.994915


def peaks_of(device, mz):
    scan = Scan(mz=np.sort(mz), intensity=np.ones(len(mz), np.float32), precursor_mz=500.0)
    return FormulaPeaks(
        device, SpectrumBatch.from_scans([scan]), np.array([1]), settings_with(*SETTINGS)
    )


def test_supporting_ions_raise_the_reward_of_their_own_series(device):
    peaks = peaks_of(device, [300, 600 - CARBON_MONOXIDE, 600, 900 - WATER, 900])
    heights = device.download(peaks.heights)[[0, 2, 4]] / LOG_H
    assert heights == pytest.approx(np.array([[1, 1], [1, 1.25], [1.25, 1.25]]))


def test_refined_score_of_a_worked_example(device):
    peptides = batch_of("GFWK")
    ions = fragment_mz(peptides)
    immonium = RESIDUE_MASS["F"] - CARBON_MONOXIDE + PROTON
    internal = RESIDUE_MASS["F"] + RESIDUE_MASS["W"] + PROTON
    # Everything is 12 ppm high, which recalibration takes out.
    mz = np.array([ions[1, 3], ions[2, 3], ions[1, 0], immonium, internal]) * (1 + 12e-6)
    sequencing = FormulaSequencing(device, settings_with(*SETTINGS))
    pairs = Pairs(peptides, np.array([0]), np.array([1]))
    shares = 2 + formula.B_SHARE + formula.IMMONIUM_SHARE + formula.INTERNAL_SHARE
    expected = shares * LOG_H + formula.ABSENT * (1 + 2 * formula.B_SHARE)
    ladders = pairs.upload(device)
    scores = sequencing.refined_scores(peaks_of(device, mz), ladders)
    assert device.download(scores) == pytest.approx([expected], abs=0.02)


def test_confidences_are_shared_out_and_fall_where_an_ion_is_missing(device):
    settings = settings_with(*SETTINGS, "answers=20", "isotope_errors=[0]")
    answers = (
        Sequencer(settings, None, device).sequence(ladder_spectra(["EFVDYK"], missing=[2])).answers
    )
    assert set(answers.peptides.proforma()[:2]) == {"EFVDYK", "EFDVYK"}
    assert answers.confidences.sum() == pytest.approx(1)
    first = answers.residue_confidences[:6]
    assert (first[[0, 1, 4, 5]] > 0.9).all()
    assert (first[2:4] < 0.6).all()
