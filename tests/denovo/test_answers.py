import numpy as np
import pytest

from dmss.chem.notation import parse_peptide
from search.denovo.agreement import agreeing_residues, same_peptides
from search.denovo.answers import consensus, shares
from search.denovo.evaluation import Curve
from search.denovo.gaps import with_gaps
from search.matching.matcher import Pairs
from support.ladders import batch_of


def test_shares_and_consensus_stay_within_a_spectrum():
    pairs = Pairs(batch_of("GASK", "AGSK", "GASK"), np.array([0, 0, 2]), np.full(3, 2))
    weights = shares(pairs.rows, np.log([7.0, 3.0, 1.0]) + 900)
    assert weights == pytest.approx([0.7, 0.3, 1])
    assert consensus(pairs, weights) == pytest.approx([0.7, 0.7, 1, 1, 0.3, 0.3, 1, 1, 1, 1, 1, 1])


def test_sequences_agree_by_mass():
    a = batch_of("PEIK", "PEN[UNIMOD:7]K", "PEQK", "GGK", "GASK")
    b = batch_of("PELK", "PEDK", "PEKK", "NK", "AGSK")
    assert same_peptides(a, b).tolist() == [True, True, False, False, False]
    assert agreeing_residues(a, b)[8:].tolist() == [1, 1, 0, 1, 0, 0, 1, 0, 0, 1, 1]


def test_doubtful_runs_become_gaps_of_the_same_mass():
    peptide = parse_peptide("[UNIMOD:1]-PETC[UNIMOD:4]M[UNIMOD:35]EK")
    tag = with_gaps(peptide, np.array([0.1, 0.5, 0.9, 0.8, 0.2, 0.9, 1]), 0.8)
    assert str(tag) == "X[+268.1059]TC[UNIMOD:4]X[+147.0354]EK"
    assert tag.mass == pytest.approx(peptide.mass, abs=1e-3)


def test_the_precision_coverage_curve_keeps_ties_together():
    curve = Curve.of(np.array([0.5, 0.9, 0.5, 0.1]), np.array([True, True, False, False]), 5)
    assert curve.coverage == pytest.approx([0.2, 0.6, 0.8])
    assert curve.precision == pytest.approx([1, 2 / 3, 0.5])
    assert curve.area == pytest.approx(0.2 + 0.4 * 2 / 3 + 0.1)
