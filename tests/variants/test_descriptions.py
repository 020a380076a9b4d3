import re

import numpy as np
import pytest

from dmss.chem.batch import PeptideBatch
from dmss.chem.notation import parse_peptide
from dmss.chem.tolerance import Tolerance
from search.variants.descriptions import alignments, other_explanations, substitutions


def test_substitutions_count_from_the_start_of_the_protein():
    assert substitutions(parse_peptide("AVLTK"), parse_peptide("AAISK"), 100) == "A102V;S104T"


@pytest.mark.parametrize(
    ("peptide", "stretch", "seen", "flag"),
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
        ("GVFLK", "GAFLK", "1001", "unplaced"),
    ],
)
def test_a_change_that_something_else_explains_is_flagged(peptide, stretch, seen, flag):
    cleavages = np.array(["0by1".index(mark) for mark in seen])
    pair = parse_peptide(peptide), parse_peptide(stretch)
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


def test_the_alignment_goes_on_past_a_shift_that_outweighs_its_residue():
    batches = (
        PeptideBatch.from_peptides([parse_peptide(text)])
        for text in ("AGGVK", "AGGS[-144.0535]GVK", "AGGSGVK")
    )
    (lines,) = (text.split("\n") for text in alignments(*batches, 0.02))
    assert [re.sub(r"[^A-Z]", "", line) for line in lines] == ["AGGVK", "AGGSGVK", "AGGSGVK"]
    assert len(set(map(len, lines))) == 1
