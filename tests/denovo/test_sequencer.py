from dataclasses import replace

import numpy as np
import pytest

from dmss.chem.fragments import fragment_mz
from dmss.io.spectra import SpectrumBatch, read_spectra
from dmss.prediction.predictor import Predictor
from search.denovo.agreement import same_peptides
from search.denovo.isoleucine import isoleucine_terms
from search.denovo.predictions import settle_energies
from search.denovo.preprocessing import PreprocessedSpectra
from search.denovo.sequencer import Sequencer
from search.denovo.weights import load_weights
from search.kernels import cpu
from search.kernels.cpu import CpuDevice
from support.ladders import batch_of, ladder_spectra, pairs_of, settings_with, tryptic_peptides

SCORINGS = pytest.mark.parametrize("scoring", ["scoring=learned", "scoring=peaks"])


@pytest.fixture(scope="module")
def predictor():
    return Predictor.load(None, "cpu")


def sequence(spectra, *overrides, predictor=None, threads=1):
    return Sequencer(settings_with(*overrides), predictor, CpuDevice(threads)).sequence(spectra)


def best_is(sequenced, *texts):
    best = sequenced.answers.take(sequenced.answers.ranks == 1)
    return len(best) == len(texts) and same_peptides(best.peptides, batch_of(*texts)).all()


def test_every_kernel_of_the_learned_path(device, predictor):
    settings = settings_with(
        "scoring.candidates=6", "answers=2", "isotope_errors=[0]", "instrument=qtof"
    )
    sequenced = Sequencer(settings, predictor, device).sequence(ladder_spectra(["EFLDYK"]))
    assert best_is(sequenced, "EFLDYK")


@SCORINGS
@pytest.mark.parametrize(
    ("text", "overrides"),
    [
        ("SAM[UNIMOD:35]PC[UNIMOD:4]EFK", []),
        ("SACPEFTK", ["fixed_mods=[]"]),
        ("[UNIMOD:1]-MDFVELTK", ["variable_mods=[Acetyl@N-term]"]),
        ("[UNIMOD:28]-QDFVELTK", ["variable_mods=['UNIMOD:28@N-term:Q']"]),
        ("[UNIMOD:737]-ADFVETK[UNIMOD:737]", ["fixed_mods=[TMT6plex@K,TMT6plex@N-term]"]),
        ("ADFS[UNIMOD:21]VELK", ["variable_mods=[Phospho@STY]"]),
        ("ADFTVELK-[UNIMOD:2]", ["fixed_mods=[Amidated@C-term]"]),
        ("TVDSPELAF", ["enzyme=chymotrypsin"]),
        ("KTVDSPELA", ["enzyme=lysn"]),
        ("TVDSHPEFV", ["enzyme=none"]),
        ("TVDSFPELR", ["instrument=qtof"]),
        ("TVDSFPEYR", ["instrument=iontrap"]),
    ],
)
def test_modifications_enzymes_and_instruments(scoring, text, overrides):
    assert best_is(sequence(ladder_spectra([text]), scoring, *overrides), text)


@SCORINGS
@pytest.mark.parametrize(
    ("charge", "isotope", "stated"), [(1, 0, True), (3, 1, False), (2, 2, False), (6, 0, True)]
)
def test_charges_and_isotope_errors(scoring, charge, isotope, stated):
    sequenced = sequence(ladder_spectra(["TVDSFPELYTR"], charge, isotope, stated), scoring)
    assert best_is(sequenced, "TVDSFPELYTR")
    assert (sequenced.answers.charges[0], sequenced.isotope_errors[0]) == (charge, isotope)
    assert abs(sequenced.precursor_errors[0]) < 0.01


@SCORINGS
def test_results_depend_on_neither_threads_nor_batches_nor_labels(scoring, monkeypatch):
    spectra = ladder_spectra(tryptic_peptides(4), missing=[0, 3])
    whole = sequence(spectra, scoring).answers
    monkeypatch.setattr(cpu, "BATCH_BYTES", 1)
    relabelled = replace(spectra, labels=spectra.labels[::-1])
    apart = sequence(relabelled, scoring, threads=3).answers
    assert apart.peptides.proforma() == whole.peptides.proforma()
    for name in ("rows", "scores", "confidences", "residue_confidences", "isoleucine"):
        np.testing.assert_array_equal(getattr(apart, name), getattr(whole, name))


@SCORINGS
def test_every_spectrum_is_answered_or_skipped_with_its_reason(scoring):
    spectra = ladder_spectra(["TVDSFPELR"] * 6)
    spectra.charges[1] = 1 << 7
    spectra.precursor_mz[2:4] = 9000, 120.3
    spectra.intensity[spectra.offsets[4] : spectra.offsets[5]] = 1.5
    few = ladder_spectra(["GK"])
    sequenced = sequence(
        SpectrumBatch.concatenate([spectra, few]), scoring, "min_signal=0.6", "min_peaks=25"
    )
    assert sequenced.answers.rows.tolist() == [0] * 5 + [5] * 5
    assert [entry.reason for entry in sequenced.skipped] == [
        "precursor charge above 6",
        "precursor mass outside 200 to 6500 Da",
        "no sequence fits the precursor mass",
        "signal per Da below 0.6",
        "fewer than 25 peaks",
    ]


@SCORINGS
@pytest.mark.parametrize("rows", [[], [0]])
def test_a_batch_without_any_answer(scoring, rows, predictor):
    spectra = ladder_spectra(["TVDSFPELR"]).take(rows)
    spectra.precursor_mz[:] = 120.3
    sequenced = sequence(spectra, scoring, predictor=predictor)
    assert (len(sequenced.answers), len(sequenced.skipped)) == (0, len(rows))


def test_confidences_behave_as_probabilities(predictor):
    answers = sequence(
        ladder_spectra(tryptic_peptides(10), missing=[3]), predictor=predictor
    ).answers
    by_rank = answers.confidences.reshape(10, 5)
    assert (by_rank.sum(1) <= 1 + 1e-9).all()
    assert (np.diff(by_rank) <= 0).all()
    assert (
        answers.residue_confidences >= answers.confidences.repeat(answers.peptides.lengths)
    ).all()
    letters = answers.peptides.letters
    assert np.array_equal(np.isin(letters, list(b"IL")), ~np.isnan(answers.isoleucine))
    assert np.array_equal(letters == ord("I"), answers.isoleucine > 0.5)


def test_each_leucine_of_the_best_answer_is_tried_as_isoleucine(predictor):
    spectra, weights = ladder_spectra(["TVLSFPELR", "EFVDYK", "TDLYEFK"]), load_weights()
    sequencer = Sequencer(settings_with(), predictor, CpuDevice(1))
    answers = sequencer.sequence(spectra).answers
    best = answers.take(answers.ranks == 1)
    found, texts = best.isoleucine, [text.replace("I", "L") for text in best.peptides.sequences()]
    pairs = pairs_of(*texts, rows=[0, 1, 2])
    prepared = PreprocessedSpectra(CpuDevice(1), spectra, settings_with())
    odds = isoleucine_terms(prepared, predictor, pairs, weights.prior) @ weights.isoleucine
    assert len(odds) >= 2
    assert found[~np.isnan(found)] == pytest.approx(1 / (1 + np.exp(-odds)), abs=1e-3)
    assert np.isnan(sequencer.sequence(spectra.take([1])).answers.isoleucine[:6]).all()


@SCORINGS
def test_a_spectrum_whose_peaks_have_no_height_leaves_the_others_alone(scoring):
    spectra = ladder_spectra(["TVDSFPELR"] * 2)
    spectra.intensity[spectra.offsets[1] :] = 0
    sequenced = sequence(spectra, scoring)
    assert best_is(sequenced, "TVDSFPELR")
    assert [entry.reason for entry in sequenced.skipped] == ["fewer than 5 peaks"]


def test_a_stated_energy_is_kept_only_where_it_fits_better(predictor):
    spectra, pairs = ladder_spectra(["TVDSFPEYR"] * 3), pairs_of(*["TVDSFPEYR"] * 3, rows=[0, 1, 2])
    spectra.nce[:] = 20, 38, np.nan
    for row, nce in enumerate((20, 20)):  # both spectra are what 20 gives
        mz = fragment_mz(pairs.peptides.take([0]))[:-1, [0, 3]].ravel()
        heights = predictor.intensities(pairs.peptides.take([0]), 2, nce)[:-1, [0, 3]].ravel()
        own_mz, own_heights = spectra.peaks(row)
        own_heights[:] = 1e-6
        own_heights[np.searchsorted(own_mz, mz - 1e-6)] += heights
    prepared = PreprocessedSpectra(CpuDevice(1), spectra, settings_with())
    settle_energies(prepared, pairs, predictor)
    np.testing.assert_array_equal(prepared.energies, [20, np.nan, np.nan])
    assert spectra.nce[1] == 38


def test_recall_on_real_spectra(real_data, predictor):
    spectra, _ = next(read_spectra([real_data / "spectra/test/human.mgf.gz"], 60))
    answers = sequence(spectra, predictor=predictor).answers
    best = answers.take(answers.ranks == 1)
    is_right = same_peptides(best.peptides, batch_of(*spectra.labels[best.rows]))
    assert is_right.sum() >= 0.6 * len(spectra)
    assert is_right[best.confidences >= 0.8].mean() >= 0.8
