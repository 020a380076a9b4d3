from dataclasses import replace

import numpy as np
import pytest

from dmss.chem.batch import PeptideBatch
from dmss.chem.digestion import digest
from dmss.chem.rules import ModRules
from search.candidates.decoys import with_decoys
from search.candidates.proteins import with_proteins
from search.candidates.text import ProteinText
from search.confidence.competition import choose, distinct, with_confidence
from search.confidence.priors import Priors
from search.confidence.sequence_odds import sequence_information
from search.kernels.cpu import CpuDevice
from search.psms import Kind, Psms
from support.ladders import batch_of
from support.searching import DIGESTION, TRYPSIN, random_proteins

D, C, M, V = Kind


def candidates(*rows, texts=None):
    """Each row is a spectrum, a kind and its log odds."""
    spectra, kinds, odds = map(np.array, zip(*rows, strict=True))
    peptides = batch_of(*(texts or ["GASK"] * len(rows)))
    psms = Psms.of(spectra, peptides, np.full(len(rows), 2), kind=kinds, score=odds)
    return psms.with_features(evidence=odds, root_angle=np.full(len(rows), 0.8))


def test_the_kind_whose_candidates_are_likeliest_together_wins():
    sites = [(0, M, 9.5)] * 3
    best = choose(candidates((0, V, 10), *sites, (1, V, 10), (1, M, 9.5), (2, D, 4), (2, C, 1)))
    assert best.kind.tolist() == [M, V, D]
    assert np.exp(best.features["log_probability"][1]) == pytest.approx(0.62, abs=0.01)


def test_a_variant_that_is_likely_inexact_is_set_back():
    found = candidates((0, V, 30), (1, V, 30), (2, V, 30))
    found = found.with_features(unplaced_changes=np.array([0, 0, 9]))
    best = choose(found)
    assert (best.score[:2] > 20).all()
    assert best.score[2] < 0 < best.site_probability[2] < 0.5 < best.site_probability[0]


def test_a_long_gap_between_ions_bears_out_little():
    psms = Psms.of(np.arange(2), batch_of("ADGSLETWK", "ADGSLETWK"), np.full(2, 2))
    seen = np.array([*[3] * 8, 0, 3, 3, *[0] * 7], np.uint8)
    whole, part = sequence_information(replace(psms, ions_seen=seen))
    assert whole == pytest.approx(8 * 2.8, rel=0.1)
    assert part == pytest.approx(2 * 2.6 + 6.6, rel=0.1)


def test_a_passing_database_peptide_stays_first_beside_a_taller_one():
    passing = [(row, D, 20.0) for row in range(120)]
    best = choose(candidates(*passing, (0, C, 50), (1, M, 50), (2, M, 5)))
    assert best.kind[:3].tolist() == [D, M, D]


def test_an_explanation_that_is_found_twice_counts_once():
    texts = ["GALK", "GAIK", "GALK", "GAVK"]
    found = distinct(candidates((0, M, 1), (0, M, 2), (1, M, 1), (0, M, 0), texts=texts))
    assert found.features["evidence"].tolist() == [2, 1, 0]


def test_a_small_kind_borrows_the_tail_of_all_decoys():
    noise = [(row, C, odds) for row, odds in enumerate(np.random.default_rng(0).normal(-8, 3, 60))]
    found = candidates(*noise, *((row, V, 15.0) for row in range(60, 130)))
    found = replace(found, is_decoy=found.spectrum < 30)
    best = with_confidence(choose(found), found)
    assert best.accepted().tolist() == (best.kind == V).tolist()
    assert best.pep[best.kind == V].max() < 0.01 < 0.3 < best.pep[best.kind == C].mean()


@pytest.fixture(scope="module")
def peptides():
    """Every peptide of 40 proteins, and then the decoy of each."""
    proteins = with_decoys(random_proteins(np.random.default_rng(1), 40), TRYPSIN)
    found = digest(proteins.text, DIGESTION)
    batch = PeptideBatch.from_text(proteins.text, found.starts, found.lengths)
    psms = Psms.of(np.arange(len(batch)), batch, np.full(len(batch), 2), start=found.starts)
    priors = Priors.flat(ProteinText(proteins, DIGESTION, ModRules((), (), 0), CpuDevice(1)))
    psms = priors.with_features(psms).with_features(
        precursor_odds=0 * found.starts, log_length=np.log(found.lengths)
    )
    return psms, priors


def test_a_decoy_gains_what_its_target_gains(peptides):
    psms, flat = peptides
    hits = with_proteins(psms.take(np.arange(12)), flat.text)
    priors = flat.learned(hits, with_modifications=True)
    targets, decoys = (priors.of_form(psms) + priors.of_stretch(psms)).reshape(2, -1)
    np.testing.assert_allclose(targets, decoys)
    gains = priors.of_stretch(psms)
    assert gains[:12].min() > 2 > 0 > np.median(gains)
    # A confident decoy teaches the same.
    mirrored = with_proteins(psms.take(len(targets) + np.arange(12)), flat.text)
    np.testing.assert_allclose(flat.learned(mirrored, True).of_stretch(psms), gains)


def test_a_peptide_is_not_among_the_others_of_its_protein(peptides):
    psms, flat = peptides
    psms = with_proteins(psms, flat.text)
    alone = flat.of_other_peptides(psms, psms.take(np.array([0, 0])))
    assert alone[0] == alone.min() < alone[1] == alone[len(psms) // 2 + 1]


def test_a_lone_hit_of_a_later_kind_does_not_vouch_for_itself(peptides):
    psms, flat = peptides
    hit = with_proteins(psms.take(np.arange(1)), flat.text)
    priors = flat.learned(replace(hit, kind=np.array([M], np.int8)), with_modifications=True)
    assert not priors.of_stretch(psms).any()


def test_modified_hits_against_the_odds_count_as_wrong_though_no_decoy_shows_it():
    scores = np.concatenate([np.linspace(30, 10, 90), np.linspace(-1, -2, 10), [-9] * 30])
    rows, peptides = np.arange(130), batch_of(*["GASK"] * 130)
    psms = Psms.of(rows, peptides, np.full(130, 2), score=scores, is_decoy=rows >= 100)
    modified, isolated = (
        with_confidence(replace(psms, kind=np.full(130, kind)), Psms.none()).q_value
        for kind in (M, C)
    )
    assert isolated[99] <= 0.01
    assert modified[[90, 99]] == pytest.approx([1 / 91, 10 / 100])
