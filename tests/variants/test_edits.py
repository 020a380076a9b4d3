from itertools import combinations, product

import numpy as np
import pytest

from dmss.chem.batch import PeptideBatch
from dmss.chem.notation import parse_peptide
from dmss.chem.rules import ModRule, ModRules
from search.psms import Psms
from search.variants.edits import CHANGE_ODDS, LIKELY_ODDS, substituted
from search.variants.homology import SUBSTITUTION_ODDS, has_fragments_between, substitutions

RULES = ModRules((ModRule.parse("Carbamidomethyl@C"),), (ModRule.parse("Oxidation@M"),), 1)
LETTERS = "ACDEFGHKLMNPQRSTVWY"


def every_edit(residues, may_pair):
    free = [at for at, residue in enumerate(residues) if "35" not in residue]
    for places in (*combinations(free, 1), *combinations(free, 2)):
        for letters in product(LETTERS, repeat=len(places)):
            changes = [(new, residues[at][0]) for at, new in zip(places, letters, strict=True)]
            if any(new == old.replace("I", "L") for new, old in changes):
                continue
            if len(places) == 1 or all(may_pair[ord(new), ord(old)] for new, old in changes):
                edited = dict(zip(places, letters, strict=True))
                words = (edited.get(at, old) for at, old in enumerate(residues))
                yield "".join("C[UNIMOD:4]" if word == "C" else word for word in words)


@pytest.mark.parametrize("seed", range(4))
def test_edits_equal_enumeration(seed):
    rng = np.random.default_rng(seed)
    lists = rng.choice([*"AIGKMSW", "C[UNIMOD:4]", "M[UNIMOD:35]"], (3, 4)).tolist()
    peptides = RULES.fix(PeptideBatch.from_peptides(parse_peptide("".join(r)) for r in lists))
    missing, may_pair = np.array([0, 14.016, 103.0]), SUBSTITUTION_ODDS >= LIKELY_ODDS
    rows = np.arange(3)
    found = substituted(Psms.of(rows, peptides, rows), missing, np.full(3, 0.03), RULES)
    expected = [
        (row, text)
        for row in rows
        for text in every_edit(lists[row], may_pair)
        if abs(parse_peptide(text).mass - peptides[row].mass - missing[row]) <= 0.03
    ]
    assert expected
    assert sorted(zip(found.spectrum, found.peptides.proforma(), strict=True)) == sorted(expected)


def test_a_limit_keeps_the_likeliest_edits_of_each_spectrum():
    peptides = RULES.fix(PeptideBatch.from_peptides(map(parse_peptide, ["AGSDK", "VGSNK"] * 2)))
    forms = Psms.of(np.array([0, 0, 1, 1]), peptides, np.full(4, 2), start=np.array([0, 5, 0, 5]))
    asked = forms, np.array([14.016, 14.016, 30.011, 30.011]), np.full(4, 0.03), RULES

    def odds_of(psms, spectrum):
        changes, odds = substitutions(psms, peptides.letters)
        return sorted((odds + CHANGE_ODDS * changes)[psms.spectrum == spectrum])

    for spectrum in (0, 1):
        every = odds_of(substituted(*asked), spectrum)
        assert len(every) > 4
        assert odds_of(substituted(*asked, most=4), spectrum) == pytest.approx(every[-4:])


@pytest.mark.parametrize(
    ("seen", "holds"), [([1, 0, 0, 1, 0], False), ([0, 0, 2, 0, 0], True), ([0, 1, 0, 0, 0], True)]
)
def test_two_changes_need_a_fragment_between_them(seen, holds):
    peptides = PeptideBatch.from_peptides(map(parse_peptide, ["GVATK", "GVAAK"]))
    ions_seen = np.array([*seen, 0, 0, 0, 0, 0], np.uint8)
    psms = Psms.of(np.arange(2), peptides, np.full(2, 2), start=0, ions_seen=ions_seen)
    assert has_fragments_between(psms, np.frombuffer(b"GAAAK", np.uint8)).tolist() == [holds, True]
