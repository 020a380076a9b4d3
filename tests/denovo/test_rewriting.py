import numpy as np
import pytest

from search.denovo.alphabet import Alphabet
from search.denovo.rewriting import Rewriter, distinct
from search.matching.matcher import Pairs
from support.ladders import batch_of, settings_with


def pairs_of(*texts, rows=None):
    return Pairs(batch_of(*texts), np.array(rows or [0] * len(texts)), np.full(len(texts), 2))


def neighbours(text, weak, *overrides):
    settings, seeds = settings_with(*overrides), pairs_of(text)
    doubts = np.isin(np.arange(len(seeds.peptides.letters)), weak).astype(float)
    rewriter = Rewriter(Alphabet.of(settings.mod_rules), settings.fragment_tolerance)
    found = rewriter.neighbours(seeds, doubts).peptides
    assert found.masses() == pytest.approx(seeds.peptides.masses()[0], abs=0.016)
    return set(found.proforma())


def test_the_weakest_stretch_is_permuted_recomposed_and_moved():
    found = neighbours("PYFHYQTYFK", [5, 6])
    assert {"PYFHYTQYFK", "PYFHYAGTYFK", "PYFHYGTAYFK", "QTPYFHYYFK"} <= found
    assert "PYFHYQTFYK" not in found


def test_modifications_stay_within_their_rules():
    mods = "variable_mods=['UNIMOD:28@N-term:Q',Oxidation@M]"
    assert all(
        text.startswith("[UNIMOD:28]-Q") for text in neighbours("[UNIMOD:28]-QTYFK", [0, 1], mods)
    )
    text, oxidised = "M[UNIMOD:35]YSMYK", "M[UNIMOD:35]YAM[UNIMOD:35]YK"
    assert oxidised in neighbours(text, [2, 3])
    assert oxidised not in neighbours(text, [2, 3], "max_variable_mods=1")


def test_only_new_pairs_are_distinct():
    pairs = pairs_of(
        "GAK", "AGK", "GAK", "GAK", "GAM[UNIMOD:35]", "GAM", "GAM", rows=[0, 0, 0, 1, 0, 0, 0]
    )
    assert distinct(pairs, known=2).peptides.proforma() == ["GAK", "GAM[UNIMOD:35]", "GAM"]
