import numpy as np
import pytest

from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import ION_CHARGES, fragment_mz
from dmss.chem.notation import parse_peptide
from dmss.chem.tolerance import Tolerance
from search.kernels.cpu import CpuDevice
from search.kernels.matching.declarations import MATCH_AT_DEPTHS
from search.matching.chance import binomial_scores
from search.matching.matcher import Matcher, Pairs
from search.matching.peaks import Peaks, from_unsorted


def test_half_of_the_ions_among_the_top_peaks():
    peptides = PeptideBatch.from_peptides(map(parse_peptide, ["WEPTLDFK", "NNNNNNNN"]))
    mz = np.sort(fragment_mz(peptides)[:7, 3]).astype(np.float32)
    peaks = Peaks(mz, np.ones(7, np.float32), np.array([0, 7]))
    matcher = Matcher(CpuDevice(threads=1), peaks, Tolerance.parse("0.5Da"))
    scores = binomial_scores(matcher, Pairs(peptides, np.array([0, 0]), np.array([2, 2])))
    # 7 of 14 ions, where 2 peaks in 100 m/z are met with a probability of 0.02.
    assert scores == pytest.approx([7 * np.log(0.5 / 0.02) + 7 * np.log(0.5 / 0.98), 0], abs=1e-6)


def test_the_counts_at_each_depth_equal_a_plain_scan(device):
    rng, tolerance, depths = np.random.default_rng(0), Tolerance.parse("0.8Da"), [1, 4, 14]
    mz, heights = rng.uniform(150, 1100, 400), rng.integers(1, 9, 400) / 8  # with many ties
    peaks = from_unsorted(np.repeat([0, 1], 200), mz.astype(np.float32), heights, 2)
    peptides = PeptideBatch.from_peptides(map(parse_peptide, ["WEPTLDFKAR", "GASPVTNHK", "K"]))
    pairs = Pairs(peptides, np.array([1, 0, 0]), np.array([4, 2, 2]))
    counts = MATCH_AT_DEPTHS(
        device,
        **peaks.upload(device, tolerance),
        **pairs.upload(device),
        window=100.0,
        depths=device.upload(depths, np.int32),
    )
    ions, matched = map(device.download, counts)
    for n, highest_charge in enumerate([2, 1, 1]):
        own = peaks.take(pairs.rows[[n]])
        by_height = own.mz[np.argsort(-own.intensity, kind="stable")]
        expected = fragment_mz(peptides.take([n]))[
            :-1, np.array(ION_CHARGES) <= highest_charge
        ].ravel()
        expected = expected[expected >= own.mz[0] - 1]
        assert ions[n] == len(expected)
        for depth, found in zip(depths, matched[n], strict=True):
            top = np.concatenate([by_height[by_height // 100 == w][:depth] for w in range(12)])
            assert found == sum((np.abs(top - ion) <= 0.8).any() for ion in expected)
    assert 0 < matched[0, 1] < matched[0, 2]
