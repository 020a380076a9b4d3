from copy import deepcopy
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.numpy import load_file, save_file

from dmss.arrays import offsets_from, row_numbers
from dmss.chem.masses import ISOTOPE_STEP, RESIDUE_MASS
from dmss.errors import InputError
from dmss.io.scan import Scan
from dmss.io.spectra import SpectrumBatch
from search.denovo import networks, sites
from search.denovo.alphabet import LETTER_NUMBER, SEQUENCED_LETTERS
from search.denovo.beam import BeamSearch
from search.denovo.features import plain_features
from search.denovo.hypotheses import hypotheses_of, refine_totals
from search.denovo.preprocessing import PreprocessedSpectra
from search.denovo.prior import ResiduePrior
from search.denovo.sequencer import Sequencer
from search.denovo.weights import FILE_NAME, SHIPPED_WEIGHTS, load_weights, save_weights
from search.kernels.cpu import CpuDevice
from search.kernels.denovo import declarations as kernels
from support.ladders import batch_of, ladder_spectra, settings_with

VERSION_1 = Path(__file__).parents[1] / "stored/denovo/v1"


@pytest.fixture(scope="module")
def weights():
    return load_weights()


def prepared(device, spectra, *overrides):
    settings = settings_with("isotope_errors=[0]", *overrides)
    return PreprocessedSpectra(device, spectra, settings), hypotheses_of(spectra, settings)


def beam_of(spectra, hypotheses, weights):
    search = BeamSearch(spectra.device, spectra.settings, weights)
    found, store = search.candidates(spectra, hypotheses)
    tokens = spectra.device.download(found.tokens(spectra.device, store))
    texts = search.alphabet.spell(tokens, found.lengths).sequences()
    return dict(zip(texts, found.log_probabilities, strict=True))


def test_pairs_of_ions_correct_the_precursor_and_every_cleavage_gets_one_site(device, weights):
    batch = ladder_spectra(["TVDSFK"])
    batch.precursor_mz[:] *= 1 + 15e-6
    spectra, hypotheses = prepared(device, batch)
    suffixes = batch_of("TVDSFK").residue_masses()[::-1].cumsum()
    assert hypotheses.totals[0] - suffixes[-1] > 0.01
    totals = device.download(refine_totals(spectra.matcher, hypotheses))
    assert totals == pytest.approx([suffixes[-1]], abs=1e-3)
    finder = sites.SiteFinder(device, spectra.settings, weights.networks.site_filter)
    found = finder.find(spectra, hypotheses)
    rows, at = np.nonzero(abs(device.download(found.masses) - suffixes[:-1, None]) < 1e-3)
    assert rows.tolist() == [0, 1, 2, 3, 4]
    # Each one's first neighbour is the cleavage after it, and is related by the residue between.
    features = device.download(found.features)[at[1:]]
    assert features[:, 0].tolist() == (-np.diff(at)).tolist()
    relations = features[:, kernels.SITE_NEIGHBOURS] - (kernels.RELATIONS - kernels.LETTERS)
    assert relations.tolist() == LETTER_NUMBER[list(b"FSDV")].tolist()


def test_the_best_chain_equals_that_of_a_plain_recursion():
    rng, bins, gain = np.random.default_rng(0), 400, 1.5
    bridges = rng.integers(-600, 0, (bins, 2)).astype(np.int16)
    bridges[[0, -1]] = kernels.NO_LINK * kernels.COST_STEPS
    spectra, _ = prepared(CpuDevice(1), ladder_spectra(["TVDSFPEYLAWK"]))
    level = np.zeros_like(networks.Perceptron(*kernels.SITE_FILTER).packed())
    _, masses, _, _, ((count, found),) = kernels.FIND_SITES(
        spectra.device,
        **spectra.arguments,
        **{"ranks": spectra.ranks, "weights": spectra.weights, "rows": np.zeros(1, int)},
        **{"charges": np.ones(1, np.int32), "totals": np.array([1500], np.float32)},
        **{"filter": level, "lowest": -1.0, "noise": 0.0, "chain_offset": gain},
        gap_costs=bridges.view(np.int32).ravel(),
        gap_letters=np.zeros(bins, np.uint8),
        per_dalton=1.0,
    )

    def chains(along):
        best = []
        for at in along:
            starts = [(0, 0), *zip(along, np.add(best, gain), strict=False)]
            steps = [
                score - 0.035 * (at - start)
                if at - start > bins
                else score
                + bridges[min(int(at - start + 0.5), bins - 1)].max() / kernels.COST_STEPS
                for start, score in starts
            ]
            best.append(max(*steps, -0.035 * max(at, bins)))
        return np.array(best)

    masses = masses[0, : int(count)]
    assert len(masses) > 50
    through = chains(masses) + gain + chains(1500 - masses[::-1])[::-1]
    assert found == pytest.approx(through.max(), abs=1e-3)


def test_a_wide_beam_holds_every_sequence_of_the_mass_and_their_probabilities_add_up(weights):
    plain = "fixed_mods=[]", "variable_mods=[]", "scoring.candidates=500", "answers=500"
    spectra, hypotheses = prepared(CpuDevice(1), ladder_spectra(["GASK"]), *plain)
    masses = {letter: RESIDUE_MASS[letter] for letter in SEQUENCED_LETTERS}
    total, slack, expected, prefixes = hypotheses.totals[0], hypotheses.slacks[0], set(), {"": 0}
    while prefixes:
        longer = {a + b: prefixes[a] + masses[b] for a, b in product(prefixes, masses)}
        expected |= {text for text, mass in longer.items() if abs(mass - total) <= slack}
        prefixes = {text: mass for text, mass in longer.items() if mass < total}
    found = beam_of(spectra, hypotheses, weights)
    assert (set(found), len(expected) > 30) == (expected, True)
    assert np.exp(list(found.values())).sum() == pytest.approx(1, abs=0.01)


def test_the_beam_gives_the_probability_that_training_maximises(device, weights):
    """The kernel's perceptron against torch's, on the features that training gets."""
    torch.manual_seed(0)
    changed = deepcopy(weights.networks)
    changed.steps.third.weight.data *= 5  # so that the leader can afford every token
    weights = replace(weights, networks=changed)
    batch = ladder_spectra(["EFDK"])
    spectra, hypotheses = prepared(
        device, batch, "instrument=qtof", "scoring.candidates=300", "answers=1"
    )
    search = BeamSearch(device, spectra.settings, weights)
    found = search.site_finder.find(spectra, hypotheses)
    tokens = search.alphabet.read(batch_of("EFDK"))
    rows, offered = search.choices(spectra, found, tokens, np.array([0, 4]))
    logits = weights.networks.steps(torch.from_numpy(rows).flatten(0, 1)).view(offered.shape)
    steps = logits.masked_fill(torch.from_numpy(~offered), -torch.inf).log_softmax(1)
    assert offered.sum() > 8
    expected = steps[range(4), tokens].sum().item()
    assert beam_of(spectra, hypotheses, weights)["EFDK"] == pytest.approx(expected, abs=1e-3)
    behind = rows[range(4), tokens, kernels.STEP_COLUMNS["half_behind"]]
    assert behind.tolist() == [0] * 4  # a full ladder is the table's best sequence too


def test_tiles_give_each_group_what_it_would_get_alone(monkeypatch):
    torch.manual_seed(0)
    monkeypatch.setitem(networks.TILE_ROWS, "cpu", 16)
    network, rng = networks.ContextNetwork(5, 1, 2, 8, 6, 2), np.random.default_rng(0)
    for block in network.blocks:
        torch.nn.init.normal_(block.update.weight)
    offsets = offsets_from(rng.integers(0, 7, 30))
    groups, rows = row_numbers(offsets), rng.integers(0, 20, (offsets[-1], 7), np.int8)
    rows[:, 0] = offsets[groups] - np.arange(len(rows))  # the neighbour is the group's first row
    tiled = networks.TiledNetwork(network, CpuDevice(1))(rows, offsets)
    for group in np.unique(groups):
        own = torch.from_numpy(rows[groups == group])
        alone = network(own, torch.zeros(len(own), dtype=torch.int64), 1)
        torch.testing.assert_close(tiled[groups == group], alone)


def test_a_new_reranker_scores_as_its_ranker(weights):
    ranker = weights.networks.ranker
    reranker, groups = ranker.with_predictions(), torch.zeros(9, dtype=torch.int64)
    own = 2 * kernels.RESIDUE_NEIGHBOURS + kernels.RESIDUE_FEATURES
    rows = torch.randint(0, 24, (9, own + kernels.PREDICTION_FEATURES), dtype=torch.int8)
    rows[:, : kernels.RESIDUE_NEIGHBOURS] = 0
    expected = ranker.network(rows[:, :own], groups, 1)
    torch.testing.assert_close(reranker.network(rows, groups, 1), expected)
    named = dict(zip(reranker.features, reranker.weights.tolist(), strict=True))
    assert [named.pop(name) for name in ranker.features] == ranker.weights.tolist()
    assert set(named.values()) == {0}


def test_the_index_of_peaks_finds_what_a_scan_finds():
    """A peak's second trait is above 0 where its next isotope is there, on and past the index."""
    rng = np.random.default_rng(0)
    mz = np.sort(rng.uniform(2020, 2080, 150))
    scan = Scan(mz=mz, intensity=rng.uniform(1, 2, 150).astype(np.float32), precursor_mz=1500.0)
    spectra, _ = prepared(CpuDevice(1), SpectrumBatch.from_scans([scan]))
    mz = spectra.peaks.mz
    errors = abs(mz - (mz[:, None] + ISOTOPE_STEP)).min(1) - spectra.matcher.tolerance.width(mz)
    clear = abs(errors) > 1e-3
    assert 5 < (errors < 0).sum() < len(mz) - 5
    assert np.array_equal(spectra.arguments["traits"][clear, 0, 1] > 0, errors[clear] < 0)


def test_the_prior_counts_triples_and_the_neighbours_of_isoleucine(weights):
    prior = ResiduePrior.count(np.frombuffer(b"GAIK*GSLK*" * 5000, np.uint8))
    assert np.exp(prior.singles[LETTER_NUMBER[ord("L")]]) == pytest.approx(0.25, abs=0.01)
    odds = prior.isoleucine_odds(batch_of("ALK", "SLK"))
    assert odds[1] > 3 > -3 > odds[4]

    device, (spectra, hypotheses) = CpuDevice(1), prepared(CpuDevice(1), ladder_spectra(["GALK"]))
    search = BeamSearch(device, spectra.settings, replace(weights, prior=prior))
    one = search.candidates(spectra, hypotheses)[0].take(np.zeros(1, int))
    tokens = search.alphabet.read(batch_of("GALK")).astype(np.uint8)
    features = plain_features(spectra, search, replace(one, lengths=np.array([4])), tokens)
    assert features.peptides["prior"] == pytest.approx([np.log(0.25 * 0.5) + 2.8 * 4], abs=0.2)
    assert features.peptides["coverage"] == [1]


def test_weights_survive_saving(tmp_path, weights):
    save_weights(weights, tmp_path / FILE_NAME)
    again, shipped = (load_file(folder / FILE_NAME) for folder in (tmp_path, SHIPPED_WEIGHTS))
    np.testing.assert_equal(again, shipped)


def test_weights_of_version_1_open_whole_and_sequence():
    old, weights = load_file(VERSION_1 / FILE_NAME), load_weights(VERSION_1)
    assert weights.isoleucine.tolist() == [1, 2, 3]
    rows = np.random.default_rng(0).integers(-30, 30, (5, 8 + 156 + 24), np.int8)
    rows[:, :8] = 0
    expected = np.delete(rows[:, 8:], np.r_[68:80, 144:156], axis=1) / 16  # the features of then
    for layer in ("first", "second", "third"):
        matrix = old[f"rankers.full.network.{layer}"]
        expected = (expected if layer == "first" else expected.clip(0)) @ matrix[:-1] + matrix[-1]
    found = weights.networks.reranker.network(torch.from_numpy(rows), torch.zeros(5).long(), 1)
    assert found.detach().numpy() == pytest.approx(expected, abs=1e-4)
    sequencer = Sequencer(settings_with(), None, CpuDevice(1), weights)
    assert len(sequencer.sequence(ladder_spectra(["TVDSFK"])).answers) == 5


@pytest.mark.parametrize(
    ("change", "version", "cause"),
    [
        ({}, "3", "too new"),
        ({}, "1", "unknown"),
        ({}, "one", "no format_version"),
        ({"isoleucine": np.zeros(9, np.float32)}, "2", "wrong shape"),
        ({"surprise": np.zeros(1, np.float32)}, "2", "unknown"),
        ({"isoleucine": np.full(3, np.nan, np.float32)}, "2", "impossible values"),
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
