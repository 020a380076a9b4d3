import numpy as np
import pytest

from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import fragment_mz
from dmss.chem.notation import parse_peptide
from dmss.chem.tolerance import Tolerance
from search.kernels.cpu import CpuDevice
from search.matching.chance import binomial_scores
from search.matching.matcher import Matcher, Pairs
from search.matching.peaks import Peaks


def test_half_of_the_ions_among_the_top_peaks():
    peptides = PeptideBatch.from_peptides(map(parse_peptide, ["WEPTLDFK", "NNNNNNNN"]))
    mz = np.sort(fragment_mz(peptides)[:7, 3]).astype(np.float32)
    peaks = Peaks(mz, np.ones(7, np.float32), np.array([0, 7]))
    matcher = Matcher(CpuDevice(threads=1), peaks, Tolerance.parse("0.5Da"))
    scores = binomial_scores(matcher, Pairs(peptides, np.array([0, 0]), np.array([2, 2])))
    # 7 of 14 ions, where 2 peaks in 100 m/z are met with a probability of 0.02.
    assert scores == pytest.approx([7 * np.log(0.5 / 0.02) + 7 * np.log(0.5 / 0.98), 0], abs=1e-6)
