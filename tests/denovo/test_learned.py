from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.numpy import load_file, save_file

from dmss.chem.masses import ISOTOPE_STEP, RESIDUE_MASS
from dmss.errors import InputError
from dmss.io.scan import Scan
from dmss.io.spectra import SpectrumBatch
from search.denovo.alphabet import LETTER_NUMBER, Alphabet
from search.denovo.hypotheses import hypotheses_of, refine_totals
from search.denovo.learned import sites
from search.denovo.learned.description import QUICK_FEATURES, describe
from search.denovo.learned.evidence import Evidence
from search.denovo.learned.prior import ResiduePrior
from search.denovo.learned.weights import FILE_NAME, SHIPPED_WEIGHTS, load_weights, save_weights
from search.denovo.sequences import Ladders
from search.denovo.training.fitting import Perceptron
from search.kernels.cpu import CpuDevice
from search.kernels.denovo import declarations as kernels
from search.matching.matcher import Pairs
from support.ladders import batch_of, ladder_spectra, settings_with


def test_the_network_kernel_equals_torch(device):
    torch.manual_seed(0)
    perceptron = Perceptron(12, 20, 8, 3)
    features = torch.randint(-127, 128, (41, 12), dtype=torch.int8)
    found = perceptron.frozen()(device, device.upload(features.numpy()))
    assert device.download(found) == pytest.approx(perceptron(features).detach().numpy(), abs=1e-5)


def test_repeated_rows_are_run_once_and_change_no_bit(device):
    rng, network = np.random.default_rng(0), Perceptron(8, 4, 4, 2).frozen()
    rows = rng.integers(0, 2, (4500, 8), np.int8)  # over one block, with 256 kinds of row
    (twins,) = kernels.FIND_TWINS(device, words=device.upload(rows.view(np.int32)))
    twins = device.download(twins)
    assert np.array_equal(rows[twins], rows)
    assert np.array_equal(twins[twins], twins)
    assert len(set(twins)) < 700
    host = CpuDevice(1)
    assert np.array_equal(network.on_repeated_rows(host, rows), network(host, rows))


def test_pairs_of_ions_correct_the_precursor_and_every_cleavage_gets_a_site(device):
    spectra, settings = ladder_spectra(["TVDSFK"]), settings_with("isotope_errors=[0]")
    spectra.precursor_mz[:] *= 1 + 15e-6
    evidence, hypotheses = Evidence(device, spectra, settings), hypotheses_of(spectra, settings)
    totals = refine_totals(evidence.matcher, hypotheses)
    suffixes = batch_of("TVDSFK").residue_masses()[::-1].cumsum()
    assert hypotheses.totals[0] - suffixes[-1] > 0.01
    assert device.download(totals) == pytest.approx([suffixes[-1]], abs=1e-3)
    masses = device.download(sites.seed_sites(evidence, hypotheses, totals).masses)
    assert [(abs(masses - suffix) < 1e-3).sum() for suffix in suffixes[:-1]] == [2] * 5  # b and y


def test_the_best_chain_adds_gains_and_pays_for_a_missed_cleavage(device):
    settings = settings_with()
    linker = sites.Linker(device, Alphabet.of(settings.mod_rules), settings.fragment_tolerance)
    suffixes = np.cumsum([RESIDUE_MASS[letter] for letter in "RFYEH"])
    masses = np.array([suffixes[0], 222.5, suffixes[1], suffixes[3]], np.float32)
    peaks = np.array([0, 1, 2, 1], np.int32)
    columns = (np.zeros(4, int), peaks, np.zeros((4, 0), np.int8), masses, masses, masses)
    logits, totals = (device.upload(a, np.float32) for a in ([1, 5, 2, 3], suffixes[-1:]))
    linked = linker.link(sites.Seeded(*map(device.upload, columns)), logits, totals)
    expected = 6 + 3 * sites.CHAIN_OFFSET - sites.MISSED_CLEAVAGE
    assert device.download(linked.chains) == pytest.approx([expected], abs=1)
    rival_gains, on_best_chain = device.download(linked.sites.features)[:, [5, 7]].T
    assert rival_gains.tolist() == [0, round(16 * 7 / 3), 0, 16 * 9 / 3]
    assert on_best_chain.tolist() == [32, 0, 32, 32]


def test_the_best_chain_equals_that_of_a_plain_recursion():
    rng, bins = np.random.default_rng(0), 400
    masses = np.sort(rng.choice(np.arange(1, 1500), 70, replace=False)).astype(np.float32)
    gains = rng.normal(1, 2, 70).astype(np.float32)
    bridges = rng.integers(-600, 0, (bins, 2)).astype(np.int16)
    bridges[[0, -1]] = kernels.NO_LINK * kernels.COST_STEPS

    def chains(along, gain):
        best = []
        for i, at in enumerate(along):
            starts = [(0, 0), *zip(along[:i], best + gain[:i], strict=True)]
            steps = [
                score - 0.035 * (at - start)
                if at - start > bins
                else score + bridges[min(int(at - start), bins - 1)].max() / kernels.COST_STEPS
                for start, score in starts
            ]
            best.append(max(*steps, -0.035 * max(at, bins)))
        return np.array(best)

    through = chains(masses, gains) + gains + chains(1500 - masses[::-1], gains[::-1])[::-1]
    _, found = kernels.LINK_SITES(
        CpuDevice(1),
        masses=masses,
        gains=gains,
        seed_peaks=np.arange(70, dtype=np.int32),
        site_offsets=np.array([0, 70]),
        totals=np.array([1500], np.float32),
        gap_costs=bridges.view(np.int32).ravel(),
        per_dalton=1.0,
    )
    assert found == pytest.approx([through.max()], abs=1e-3)


def test_the_index_of_peaks_finds_what_a_scan_finds():
    """A peak's second trait is above 0 where its next isotope is there, on and past the index."""
    rng = np.random.default_rng(0)
    mz = np.sort(rng.uniform(2020, 2080, 150))
    scan = Scan(mz=mz, intensity=rng.uniform(1, 2, 150).astype(np.float32), precursor_mz=1500.0)
    evidence = Evidence(CpuDevice(1), SpectrumBatch.from_scans([scan]), settings_with())
    mz = evidence.peaks.mz
    errors = abs(mz - (mz[:, None] + ISOTOPE_STEP)).min(1) - evidence.matcher.tolerance.width(mz)
    clear = abs(errors) > 1e-3
    assert 5 < (errors < 0).sum() < len(mz) - 5
    assert np.array_equal(evidence.arguments["traits"][clear, 0, 1] > 0, errors[clear] < 0)


def test_the_prior_counts_triples_and_the_neighbours_of_isoleucine():
    prior = ResiduePrior.count(np.frombuffer(b"GAIK*GSLK*" * 5000, np.uint8))
    assert np.exp(prior.singles[LETTER_NUMBER[ord("L")]]) == pytest.approx(0.25, abs=0.01)
    odds = prior.isoleucine_odds(batch_of("ALK", "SLK"))
    assert odds[1] > 3 > -3 > odds[4]

    device, settings = CpuDevice(1), settings_with()
    pairs = Pairs(batch_of("GAL", "GA"), np.zeros(2, int), np.full(2, 2))
    evidence = Evidence(device, ladder_spectra(["GALK"]), settings)
    described = describe(evidence, Ladders.of(device, pairs, settings.mod_rules), prior)
    expected = np.log([0.25 * 0.5 * 1, 0.25 * 0.5]) + 2.8 * np.array([3, 2])
    assert described.peptides[:, QUICK_FEATURES.index("prior")] == pytest.approx(expected, abs=0.15)


def test_weights_survive_saving(tmp_path):
    save_weights(load_weights(), tmp_path)
    again, shipped = (load_file(folder / FILE_NAME) for folder in (tmp_path, SHIPPED_WEIGHTS))
    np.testing.assert_equal(again, shipped)


def test_weights_of_version_1_still_open():
    weights = load_weights(Path(__file__).parents[1] / "stored/denovo/v1")
    assert weights.isoleucine.tolist() == [1, 2, 3]
    assert weights.rankers.full.network.first.shape == (157, 96)


@pytest.mark.parametrize(
    ("change", "version", "cause"),
    [
        ({}, "2", "too new"),
        ({}, "one", "no format_version"),
        ({"isoleucine": np.zeros(9, np.float32)}, "1", "wrong shape"),
        ({"surprise": np.zeros(1, np.float32)}, "1", "unknown"),
        ({"isoleucine": np.full(3, np.nan, np.float32)}, "1", "impossible values"),
    ],
)
def test_odd_weights_are_refused(tmp_path, change, version, cause):
    arrays = load_file(SHIPPED_WEIGHTS / FILE_NAME) | change
    save_file(arrays, tmp_path / FILE_NAME, {"format_version": version})
    with pytest.raises(InputError, match=cause):
        load_weights(tmp_path)


def test_missing_and_cut_weights_are_refused(tmp_path):
    with pytest.raises(InputError, match="not found"):
        load_weights(tmp_path)
    (tmp_path / FILE_NAME).write_bytes((SHIPPED_WEIGHTS / FILE_NAME).read_bytes()[:-9])
    with pytest.raises(InputError, match="not a whole"):
        load_weights(tmp_path)
