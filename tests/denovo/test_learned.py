from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.numpy import load_file, save_file

from dmss.chem.masses import RESIDUE_MASS
from dmss.errors import InputError
from search.denovo.alphabet import LETTER_NUMBER, Alphabet
from search.denovo.hypotheses import hypotheses_of, refine_totals
from search.denovo.learned import sites
from search.denovo.learned.evidence import Evidence
from search.denovo.learned.prior import ResiduePrior
from search.denovo.learned.weights import FILE_NAME, SHIPPED_WEIGHTS, load_weights, save_weights
from search.denovo.training.fitting import Perceptron
from support.ladders import batch_of, ladder_spectra, settings_with


def test_the_network_kernel_equals_torch(device):
    torch.manual_seed(0)
    perceptron = Perceptron(12, 40, 8, 3)
    features = torch.randint(-127, 128, (21, 12), dtype=torch.int8)
    found = perceptron.frozen()(device, device.upload(features.numpy()))
    assert device.download(found) == pytest.approx(perceptron(features).detach().numpy(), abs=1e-5)


def test_pairs_of_ions_correct_the_precursor_and_every_cleavage_gets_a_site(device):
    spectra, settings = ladder_spectra(["TVDSFK"]), settings_with("isotope_errors=[0]")
    spectra.precursor_mz[:] *= 1 + 15e-6
    evidence, hypotheses = Evidence(device, spectra, settings), hypotheses_of(spectra, settings)
    totals = refine_totals(evidence.matcher, hypotheses)
    suffixes = batch_of("TVDSFK").residue_masses()[::-1].cumsum()
    assert hypotheses.totals[0] - suffixes[-1] > 0.01
    assert device.download(totals) == pytest.approx([suffixes[-1]], abs=5e-4)
    masses = device.download(sites.seed_sites(evidence, hypotheses, totals).masses)
    assert [(abs(masses - suffix) < 1e-3).sum() for suffix in suffixes[:-1]] == [2] * 5  # b and y


def test_the_best_chain_adds_gains_and_pays_for_a_missed_cleavage(device):
    settings = settings_with()
    linker = sites.Linker(device, Alphabet.of(settings.mod_rules), settings.fragment_tolerance)
    suffixes = np.cumsum([RESIDUE_MASS[letter] for letter in "RFYEH"])
    masses = np.array([suffixes[0], 222.5, suffixes[1], suffixes[3]], np.float32)
    columns = (np.zeros(4, int), np.arange(4), np.zeros((4, 0), np.int8), masses, masses, masses)
    logits, totals = (device.upload(a, np.float32) for a in ([1, 5, 2, 3], suffixes[-1:]))
    linked = linker.link(sites.Seeded(*map(device.upload, columns)), logits, totals)
    expected = 6 + 3 * sites.CHAIN_OFFSET - sites.MISSED_CLEAVAGE
    assert device.download(linked.chains) == pytest.approx([expected], abs=1)


def test_the_prior_counts_triples_and_the_neighbours_of_isoleucine():
    prior = ResiduePrior.count(np.frombuffer(b"GAIK*GSLK*" * 5000, np.uint8))
    assert np.exp(prior.singles[LETTER_NUMBER[ord("L")]]) == pytest.approx(0.25, abs=0.01)
    assert np.exp(prior.log_probabilities(batch_of("GAL", "GA"))) == pytest.approx(
        [0.25, 0.5, 1, 0.25, 0.5], abs=0.04
    )
    odds = prior.isoleucine_odds(batch_of("ALK", "SLK"))
    assert odds[1] > 3 > -3 > odds[4]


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
