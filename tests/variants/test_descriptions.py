import numpy as np
import pytest

from dmss.chem.batch import PeptideBatch
from dmss.chem.notation import parse_peptide
from dmss.chem.tolerance import Tolerance
from dmss.io.proteins import ProteinLists, Proteins
from search.variants.descriptions import alignments, other_explanations, substitutions
from search.variants.judgement import choose, window_log_prior


def test_substitutions_count_from_the_start_of_the_protein():
    assert substitutions(parse_peptide("AVLTK"), parse_peptide("AAISK"), 100) == "A102V;S104T"


@pytest.mark.parametrize(
    ("peptide", "window", "seen", "flag"),
    [
        ("GVFLK", "GAFLK", "1111", ""),
        ("GVDLK", "GVNLK", "1111", "Deamidated;isotope error"),
        ("GVELK", "GVKLK", "1111", ""),  # 0.948 Da is no isotope step
        ("GVYLK", "GVFLK", "1111", "Oxidation"),
        ("GSMLK", "GAMLK", "1111", ""),  # a peak lies between the change and the methionine
        ("GSMLK", "GAMLK", "1011", "Oxidation"),
        ("NVFLK", "GVFLK", "1111", "Carbamidomethyl"),
        ("AGC[+57.02]K", "ANC[+57.02]K", "101", "no Carbamidomethyl"),
        ("GVFLK", "GAFLK", "byyy", "precursor only"),
        ("GVFLK", "GAFLK", "yyyy", ""),
        ("GTVLK", "GVTLK", "1011", "equal mass"),
    ],
)
def test_a_change_that_something_else_explains_is_flagged(peptide, window, seen, flag):
    cleavages = np.array([[mark in "1b", mark in "1y"] for mark in seen])
    pair = parse_peptide(peptide), parse_peptide(window)
    assert other_explanations(*pair, cleavages, Tolerance.parse("20ppm")) == flag


def test_the_alignment_tells_errors_from_mutations():
    batches = (
        PeptideBatch.from_peptides(map(parse_peptide, texts))
        for texts in (("EPNTVK", "AAK"), ("PEGGTVK", "AAR"), ("PEGGTAK", "AAR"))
    )
    assert [text.split("\n") for text in alignments(*batches, 0.02)] == [
        ["de novo   [EP][N ]TVK", "peptide   [PE][GG]TVK", "database  [PE][GG]TaK"],
        ["de novo   AA{K}", "peptide   AA{R}", "database  AA{R}"],
    ]


def test_a_decoy_gains_what_its_target_gains():
    proteins = Proteins.from_sequences(["a", "b", "rev_a", "rev_b"], ["AAA", "CCCCC"] * 2)
    each = ProteinLists(proteins.names, np.arange(4), np.arange(5))
    prior = np.exp(window_log_prior(each, np.array([0]), proteins))
    assert prior[0] == prior[2] > prior[1] == prior[3]
    assert prior @ np.diff(proteins.offsets) == pytest.approx(1)


def test_a_variant_must_be_clearly_better_than_the_database():
    rows, is_variant = np.repeat([0, 1, 2], 2), np.tile([False, True], 3)
    odds = np.array([10.0, 11, 10, 20, -30, -20])
    assert choose(rows, odds, odds, is_variant, np.zeros(6, bool)).tolist() == [0, 3, 4]
