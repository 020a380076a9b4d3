import csv
from dataclasses import replace

import numpy as np
import pytest
import torch
from safetensors.numpy import load_file

from dmss.arrays import row_numbers
from dmss.chem.fragments import fragment_mz
from dmss.io.mgf_writer import write_mgf
from dmss.prediction.predictor import Predictor
from dmss.sharding.ranks import Rank
from search.denovo.alphabet import Alphabet
from search.denovo.training import batches, examples, targets
from search.denovo.training.augmentation import augmented
from search.denovo.training.simulation import KINDS, simulated
from search.denovo.weights import FILE_NAME, SHIPPED_WEIGHTS, load_weights
from support.ladders import ladder_spectra, pairs_of, settings_with, tryptic_peptides

SMALL = "validation_share=0.3", "scoring.candidates=10", "scoring.network_calls=3", "answers=2"


@pytest.fixture(scope="module")
def mgf(tmp_path_factory):
    path = tmp_path_factory.mktemp("labelled") / "train.mgf"
    write_mgf(path, ladder_spectra(tryptic_peptides(90)))
    return path


@pytest.fixture
def chunks(mgf, tmp_path, monkeypatch):
    monkeypatch.setattr(examples, "CHUNK", 10)
    sources = [examples.Source(mgf, settings_with(), 1.0)] * 2
    return examples.store_examples(sources, 0.3, tmp_path / "store")


def test_no_peptide_is_on_both_sides_and_none_is_lost(chunks):
    sides = [
        [text for c in chunks if c.is_held_out == side for text in c.load().peptides.sequences()]
        for side in (False, True)
    ]
    assert sorted(sides[0] + sides[1]) == sorted(tryptic_peptides(90) * 2)
    assert sides[1]
    assert not set(sides[0]) & set(sides[1])


def test_chunks_are_drawn_as_often_as_they_weigh(chunks):
    weighted = [c._replace(weight=(0.3, 2.5)[c.file]) for c in chunks]
    rng = np.random.default_rng(0)
    files = [chunk.file for _ in range(200) for chunk in examples.drawn(weighted, 0.5, rng)]
    assert np.bincount(files) / (100 * len(chunks)) == pytest.approx([0.15, 1.25], abs=0.02)


def test_ranks_share_an_epoch_in_which_each_deal_shows_each_spectrum_once(chunks, monkeypatch):
    monkeypatch.setattr(batches, "WINDOW", 4)

    def make(own, rng):
        rows = row_numbers(own.peptides.offsets)
        masses = own.peptides.masses()[rows, None].astype(np.float32)
        return batches.Rows(rng.integers(0, 99, (len(rows), 1), np.int8), masses, rows, rows.copy())

    def served(rank):
        stream = batches.RowStream(chunks, make, 7, 2, (0,))
        stream.rank = rank
        return [batch for batch in stream if not batch.is_repeat]

    alone = served(Rank(0, 1, 0))
    shared = [batch for number in range(3) for batch in served(Rank(number, 3, 0))]
    assert [b.features.tolist() for b in shared] == [b.features.tolist() for b in alone]
    assert max(batch.spectrum_count for batch in alone) <= 7
    seen = torch.cat([batch.targets for batch in alone]).ravel().sort().values
    expected = np.concatenate([make(c.load(), np.random.default_rng()).targets for c in chunks])
    assert seen.tolist() == np.sort(expected.repeat(2)).tolist()


@pytest.mark.parametrize("kind", sorted(set(KINDS)))
def test_simulated_and_damaged_spectra_fit_their_labels(chunks, kind):
    rng, predictor = np.random.default_rng(0), Predictor.load(None, "cpu")
    made = simulated(chunks[0].load(), kind, load_weights().prior, predictor, rng)
    peptides = made.peptides
    assert Alphabet.of(made.settings.mod_rules).allows(peptides).all()
    assert all(("UNIMOD:21" in text) == (kind == "phospho") for text in peptides.proforma())
    for copy in (made, *(augmented(made, rng) for _ in range(20))):
        mz, rules = copy.spectra.precursor_mz, copy.settings.precursors
        assert rules.fit(peptides.masses(), mz, made.charges).all()
        assert len(copy.true_hypotheses()) == len(made)
    ions = fragment_mz(peptides)[:, [0, 3]]
    errors = [
        abs(made.spectra.peaks(row)[0] - own[:, None]).min()
        for row, own in zip(row_numbers(peptides.offsets), ions, strict=True)
    ]
    assert np.mean(np.array(errors) < 0.01) > 0.4


def test_the_draw_of_rivals_leaves_their_total_odds_unbiased():
    lists, scores = 3000, np.array([0.0, 1.0, -1, -2, -3, -4, -5, -6])
    pairs = pairs_of(*["GK"] * 8).take(np.tile(np.arange(8), lists))
    pairs = replace(pairs, rows=np.arange(lists).repeat(8))
    is_right, tiled = np.tile(np.arange(16) < 2, lists), np.tile(scores, lists)
    kept, terms = targets._sample(pairs, is_right, tiled, 0 * tiled, 3, np.random.default_rng(0))
    wins, added, weights = terms[kept].T
    assert kept.mean() < 0.5
    assert (wins * weights).sum() == pytest.approx(lists, rel=0.03)
    odds = weights * (1 - wins) * np.exp(tiled[kept] + added)
    assert odds.sum() / lists == pytest.approx(np.exp(scores[1:]).sum(), rel=0.03)


def test_training_from_nothing_learns_to_read_ladders(run_cli, mgf, tmp_path):
    sizes = "site_network=[16,9,1]", "ranker_network=[16,6,1]", "batch_size=6", "learning_rate=0.02"
    outcome = run_cli(
        "train-denovo", mgf, "-o", tmp_path, "epochs=2", "simulated=0", *sizes, *SMALL
    )
    assert outcome.status == 0
    (report,) = csv.DictReader(
        (tmp_path / "validation.tsv").read_text().splitlines(), delimiter="\t"
    )
    assert float(report["recall"]) > 0.7
    trained, shipped = load_weights(tmp_path), load_weights()
    assert trained.networks.reranker.network.second.weight.shape == (6, 16)
    assert np.array_equal(trained.prior.triples, shipped.prior.triples)


def test_a_stopped_fine_tune_resumes_exactly_and_keeps_the_earlier_stages(run_cli, mgf, tmp_path):
    words = "first_stage=ranker", "fine_tune=true", "epochs=1", "batch_size=8", *SMALL
    stop = "callbacks.stop={_target_:support.callbacks.Signal,batch:3}"
    assert run_cli("train-denovo", mgf, "-o", tmp_path / "whole", *words).status == 0
    assert run_cli("train-denovo", mgf, "-o", tmp_path / "parts", *words, stop).status != 0
    assert not (tmp_path / "parts" / FILE_NAME).exists()
    assert "Resuming" in run_cli("train-denovo", mgf, "-o", tmp_path / "parts", *words).err
    folders = tmp_path / "whole", tmp_path / "parts", SHIPPED_WEIGHTS
    whole, parts, shipped = (load_file(folder / FILE_NAME) for folder in folders)
    np.testing.assert_equal(parts, whole)
    changed = {name.split(".")[0] for name in whole if (whole[name] != shipped[name]).any()}
    assert changed == {"ranker", "reranker", "with_dmss", "without_dmss", "isoleucine"}


def test_calibration_alone_changes_no_network(run_cli, mgf, tmp_path):
    assert (
        run_cli("train-denovo", mgf, "-o", tmp_path, "first_stage=calibration", *SMALL).status == 0
    )
    own, shipped = (load_file(folder / FILE_NAME) for folder in (tmp_path, SHIPPED_WEIGHTS))
    changed = {name.split(".")[0] for name in own if (own[name] != shipped[name]).any()}
    assert changed == {"with_dmss", "without_dmss", "isoleucine"}
    assert "already holds" in run_cli("train-denovo", mgf, "-o", tmp_path).err


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("validation_share=0.01", "90 spectra have a usable SEQ= label"),
        ("+sources.other={weight:2}", "sources.other must be the name of an input: train"),
        ("+sources.train={weigth:2}", "the keys of sources.train must be among weight"),
        ("+sources.train={weight:0}", "sources.train.weight must be above 0"),
        ("+sources.train={instrument:tof}", "choose from"),
        ("site_network=[0,8,1]", "site_network must be two widths"),
    ],
)
def test_bad_settings_are_refused_before_any_output(run_cli, mgf, tmp_path, setting, cause):
    outcome = run_cli("train-denovo", mgf, "-o", tmp_path / "w", setting)
    assert (outcome.status, (tmp_path / "w").exists()) == (2, False)
    assert cause in outcome.err
