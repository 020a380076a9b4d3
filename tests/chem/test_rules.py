from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmss.chem.batch import PeptideBatch
from dmss.chem.notation import parse_peptide
from dmss.chem.rules import ModRule, ModRules
from dmss.errors import InputError


def rules(fixed, variable, most):
    return ModRules(tuple(map(ModRule.parse, fixed)), tuple(map(ModRule.parse, variable)), most)


def every_form(sequence, starts_protein, most):
    """For the rules of the test below; the first option of a site is its unmodified state."""
    options = {"C": ["C[UNIMOD:4]", "C[UNIMOD:24]"], "M": ["M", "M[UNIMOD:35]", "M[UNIMOD:425]"]}
    sites = [
        ["", "[UNIMOD:1]-"] if starts_protein else [""],
        *(options.get(letter, [letter]) for letter in sequence),
        ["", "-[UNIMOD:2]"] if sequence[-1] == "A" else [""],
    ]
    for form in product(*sites):
        if sum(word != site[0] for word, site in zip(form, sites, strict=True)) <= most:
            yield "".join(form)


@given(
    st.lists(st.tuples(st.text("ACM", min_size=1, max_size=5), st.booleans())), st.integers(0, 3)
)
def test_expansion_equals_enumeration(peptides, most):
    variable = ["ox@M", "Dioxidation@M", "UNIMOD:24@C", "ac@Protein-N-term", "Amidated@C-term:A"]
    batch = PeptideBatch.from_peptides(parse_peptide(text) for text, _ in peptides)
    ends = np.array([[starts, False] for _, starts in peptides], bool).reshape(-1, 2)
    forms, parents = rules(["Carbamidomethyl@C"], variable, most).expand(batch, ends)
    expected = [(row, form) for row, p in enumerate(peptides) for form in every_form(*p, most)]
    assert sorted(zip(parents.tolist(), forms.proforma(), strict=True)) == sorted(expected)


def test_fixed_modifications_leave_taken_sites_alone():
    batch = PeptideBatch.from_peptides([parse_peptide("CC[UNIMOD:24]K")])
    fixed = rules(["Carbamidomethyl (C)", "TMT6plex@N-term", "K[+229.163]"], [], 0).fix(batch)
    assert fixed.proforma() == ["[UNIMOD:737]-C[UNIMOD:4]C[UNIMOD:24]K[UNIMOD:737]"]


@pytest.mark.parametrize(
    ("fixed", "variable", "most", "cause"),
    [
        (["Oxidation"], [], 1, "needs a site"),
        (["Oxidation@M1"], [], 1, "not residue letters"),
        (["ox@M", "Dioxidation@MW"], [], 1, "two modifications on one site"),
        ([], [f"+{n}@K" for n in range(1, 9)], 9, "over the limit"),
    ],
)
def test_bad_rules_are_refused(fixed, variable, most, cause):
    with pytest.raises(InputError, match=cause):
        rules(fixed, variable, most)


def forms(sequence, fixed, variable, most=1):
    batch = PeptideBatch.from_peptides([parse_peptide(sequence)])
    return sorted(rules(fixed, variable, most).expand(batch)[0].proforma())


HEAVY, HEAVY_GG = "AK[UNIMOD:259]", "AK[UNIMOD:259][UNIMOD:121]"


@pytest.mark.parametrize(
    ("fixed", "variable", "expected"),
    [
        (["Lys8@K"], ["GG@KC"], [HEAVY, HEAVY_GG]),
        (["+8.0142@K"], ["GG@K"], [HEAVY, HEAVY_GG]),
        (["GG@K"], ["Lys8@K"], ["AK[UNIMOD:121]", HEAVY_GG]),
        (["GG@KC", "Label:13C(6)15N(2)@K"], [], [HEAVY_GG]),
        ([], ["Lys8@K", "GG@K"], ["AK", "AK[UNIMOD:121]", HEAVY, HEAVY_GG]),
        (["Lys8@K"], ["Lys4@K"], [HEAVY, "AK[UNIMOD:481]"]),
        (["Lys8@K"], ["UNIMOD:864@K"], [HEAVY, "AK[UNIMOD:864]"]),
        (["Lys8@K", "TMT6plex@K"], ["ac@K"], [f"{HEAVY}[UNIMOD:1]", f"{HEAVY}[UNIMOD:737]"]),
        (["+1.99407@K"], ["ac@K"], ["AK[+1.99407]", "AK[+1.99407][UNIMOD:1]"]),
        (["TMT6plex@K"], ["GG+TMT6plex@K"], ["AK[UNIMOD:121][UNIMOD:737]", "AK[UNIMOD:737]"]),
    ],
)
def test_isotope_labels_stack_with_modifications(fixed, variable, expected):
    assert forms("AK", fixed, variable) == sorted(expected)
    once = rules(fixed, variable, 1)
    assert ModRules(once.fixed_mods, once.variable_mods, 1) == once


def test_a_tag_that_may_sit_on_a_remnant_is_named(caplog):
    assert forms("AK", ["TMTpro@K"], ["GG@K"]) == ["AK[UNIMOD:121]", "AK[UNIMOD:2016]"]
    assert "write GG+TMTpro@K" in caplog.text


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("Q[UNIMOD:28]AR", "Q[UNIMOD:28]AR"),
        ("E(-18.011)AR", "E[UNIMOD:27]AR"),
        ("C[UNIMOD:26]AR", "C[UNIMOD:26]AR"),
        ("[UNIMOD:26]-CAR", "[UNIMOD:26]-CAR"),
        ("S[UNIMOD:1]AR", "S[UNIMOD:1]AR"),
        ("A[UNIMOD:737]AR", "A[UNIMOD:737]AR"),
        ("M[UNIMOD:35]AR", "[UNIMOD:737]-M[UNIMOD:35]AR"),
        ("K[GG]K[Lys8]", "[UNIMOD:737]-K[UNIMOD:259][UNIMOD:121]K[UNIMOD:259]"),
        ("AK[+122.0571]", "[UNIMOD:737]-AK[+122.0571]"),
    ],
)
def test_fixed_modifications_respect_what_is_written(written, expected):
    batch = PeptideBatch.from_peptides([parse_peptide(written)])
    fixed = rules(["TMT6plex@N-term", "cam@C", "Lys8@K"], [], 0).fix(batch)
    assert fixed.proforma() == [expected]


def test_a_ring_takes_the_terminus_and_counts_its_carbamidomethyl_once():
    assert forms("QQ", ["TMT6plex@N-term"], ["Gln->pyro-Glu@Q"]) == [
        "[UNIMOD:28]-QQ",
        "[UNIMOD:737]-QQ",
    ]
    _, ring = forms("CA", ["cam@C"], ["Pyro-carbamidomethyl@N-term:C"])
    assert parse_peptide(ring).mass == pytest.approx(parse_peptide("C[UNIMOD:26]A").mass)


def test_placed_modifications_add_their_shifts():
    chosen = rules(["Lys8@K", "TMT6plex@N-term"], ["GG@K", "ac@N-term", "Amidated@C-term"], 2)
    fixed = chosen.fix(PeptideBatch.from_peptides(map(parse_peptide, ["AK", "GKA"])))
    placed = chosen.place(fixed, *np.array([[0, 1, 1], [1, 0, 2], [0, 1, 2]]))
    assert placed.proforma() == [
        "[UNIMOD:1]-AK[UNIMOD:259]",
        "[UNIMOD:737]-GK[UNIMOD:259][UNIMOD:121]A-[UNIMOD:2]",
    ]
    shifts = [chosen.shift(1, "A"), chosen.shift(0, "K") + chosen.shift(2, "A")]
    assert placed.masses() - fixed.masses() == pytest.approx(shifts)


@pytest.mark.parametrize(
    ("text", "site"),
    [
        ("-17.0265@nQnC", "N-term:QC"),
        ("+42.0106@[^", "Protein-N-term"),
        ("229.1629@n^", "N-term"),
        ("-17.0265@^Q", "N-term:Q"),
        ("Gln->pyro-Glu@Q^Any_N-term", "N-term:Q"),
        ("Acetyl@n", "N-term"),
        ("Amidated@c", "C-term"),
        ("Deamidated@nq", "NQ"),
        ("Carbamidomethyl@c", "C"),
        ("Acetyl (Protein N-term)", "Protein-N-term"),
    ],
)
def test_sites_as_other_engines_write_them(text, site):
    assert ModRule.parse(text).site() == site


@pytest.mark.parametrize("text", ["TMT6plex@nK", "+123.4@n", "Methyl@cK", "+100@Kn"])
def test_ambiguous_sites_are_refused(text):
    with pytest.raises(InputError, match="different things to different engines"):
        ModRule.parse(text)


@pytest.mark.parametrize(
    ("text", "loss"),
    [("Phospho@ST", 97.9769), ("Sulfo@Y/loss:SO3", 79.9568), ("ph@Y/loss:0", 0), ("ox@M", 0)],
)
def test_neutral_losses(text, loss):
    assert ModRule.parse(text).modification.loss == pytest.approx(loss, abs=1e-4)
