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
