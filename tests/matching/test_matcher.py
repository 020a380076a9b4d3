import math

import numpy as np
import pytest
from scipy.spatial.distance import jensenshannon

from dmss.arrays import offsets_from
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import fragment_mz, possible_ions
from dmss.chem.notation import parse_peptide
from dmss.chem.tolerance import Tolerance
from search.kernels.cpu import CpuDevice
from search.kernels.matching.declarations import MATCH_FEATURES, SIMILARITY_FEATURES
from search.matching.matcher import Matcher, Pairs, map_pairs, similarity
from search.matching.peaks import from_unsorted


def pairs_of(texts, rows, charges):
    return Pairs(
        PeptideBatch.from_peptides(map(parse_peptide, texts)), *map(np.array, (rows, charges))
    )


@pytest.mark.parametrize("tolerance", [Tolerance(300, "ppm"), Tolerance(0.5, "Da")])
def test_matched_ions_equal_a_plain_scan(device, tolerance):
    rng = np.random.default_rng(1)
    rows = np.repeat([0, 2], 700)  # spectrum 1 is empty
    peaks = from_unsorted(rows, rng.uniform(120, 1100, 1400), rng.uniform(0.01, 1, 1400), 3)
    texts = ["PEPTIDEK", "[UNIMOD:1]-AM[UNIMOD:35]GWHK", "K", "GASPVK", "LLFNYEDGR"]
    pairs = pairs_of(texts, [0, 2, 0, 1, 2], [2, 3, 2, 2, 1])
    observed, errors = map(device.download, Matcher(device, peaks, tolerance).ions(pairs))

    mz, possible = fragment_mz(pairs.peptides), possible_ions(pairs.peptides, pairs.charges)
    spectrum_of = np.repeat(pairs.rows, pairs.peptides.lengths)
    for (residue, ion), expected in np.ndenumerate(mz):
        own = peaks.take(spectrum_of[[residue]])
        near = np.flatnonzero(abs(own.mz - expected) <= tolerance.width(expected))
        if not possible[residue, ion] or expected < own.mz.min(initial=np.inf) - 1:
            assert observed[residue, ion] == -1
        elif len(near):
            best = near[own.intensity[near].argmax()]
            assert observed[residue, ion] == pytest.approx(own.intensity[best])
            assert errors[residue, ion] == pytest.approx(own.mz[best] - expected, abs=3e-4)
        else:
            assert observed[residue, ion] == 0
    assert (observed > 0).sum() > 5


def test_summary_of_a_worked_example(device):
    pairs = pairs_of(["PEPTIDEK", "GGGG"], [0, 0], [2, 2])
    ions = fragment_mz(pairs.peptides)
    mz = np.append(np.concatenate([ions[[1, 2], 0], ions[[2, 4, 5, 6], 3]]) * (1 + 5e-6), 999.0)
    peaks = from_unsorted(np.zeros(7, int), mz, np.array([0.5] * 6 + [1.0]), 1)
    found, nothing = device.download(Matcher(device, peaks, Tolerance(20, "ppm")).summary(pairs))
    expected = [math.log(301 * 2 * 24), 2, 4, 2, 3, 5 / 7, 0.75, 5, 0]
    assert dict(zip(MATCH_FEATURES, found, strict=True)) == {
        name: pytest.approx(value, abs=0.15 if name == "drift" else 0.01)
        for name, value in zip(MATCH_FEATURES, expected, strict=True)
    }
    assert not nothing.any()


def test_a_batch_of_pairs_holds_whole_spectra(monkeypatch):
    device, batches = CpuDevice(threads=1), []
    monkeypatch.setattr(device, "batch_bytes", lambda: 1)

    def lengths(pairs):
        batches.append(pairs.rows.tolist())
        return pairs.peptides.lengths

    pairs = pairs_of(["AK", "GGK", "K", "WWWK"], [7, 2, 7, 5], [2] * 4)
    assert map_pairs(device, pairs, lengths).tolist() == [2, 3, 1, 4]
    assert batches == [[2], [5], [7, 7]]


def angle(a, b):
    return 1 - 2 * np.arccos(a @ b / np.linalg.norm(a) / np.linalg.norm(b)) / np.pi


def test_similarities_follow_their_definitions(device):
    rng = np.random.default_rng(2)
    offsets = offsets_from([7, 30, 12, 4])
    predicted = rng.random((53, 6)) ** 4
    observed = rng.random((53, 6)) * rng.choice([-1, 0, 1, 1], (53, 6))
    observed[offsets[3] :] = 0
    found = device.download(similarity(device, observed, predicted, offsets))
    for row in range(3):
        span = slice(offsets[row], offsets[row + 1])
        known = observed[span] >= 0
        o, p, y = observed[span][known], predicted[span][known], np.nonzero(known)[1] >= 3
        expected = [
            *(angle(o, p), angle(o**0.5, p**0.5), angle(o[~y], p[~y]), angle(o[y], p[y])),
            *(np.corrcoef(o, p)[0, 1], 1 - jensenshannon(o, p, 2) ** 2),
            *(p[o == 0].sum() / p.sum(), p[o == 0].max() / p.max()),
            o[p < 0.01 * p.max()].sum() / o.sum(),
        ]
        assert found[row] == pytest.approx(expected, abs=1e-4)
    assert found[3, SIMILARITY_FEATURES.index("spectral_angle")] == 0
    assert found[3, SIMILARITY_FEATURES.index("missing")] == 1
