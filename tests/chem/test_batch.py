import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyteomics import mass

from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import ION_CHARGES, ION_SERIES, fragment_mz, ion_numbers, possible_ions
from dmss.chem.notation import parse_peptide

residues = st.lists(st.sampled_from(["I", "L", "M", "M[+16]", "C[+57]"]), min_size=1, max_size=3)
texts = st.tuples(st.sampled_from(["", "[+42]-"]), residues, st.sampled_from(["", "-[-1]"]))
peptide_lists = st.lists(texts.map(lambda t: parse_peptide(t[0] + "".join(t[1]) + t[2])))


@given(peptide_lists, peptide_lists)
def test_a_batch_holds_what_was_put_in(first, second):
    batch = PeptideBatch.concatenate([PeptideBatch.from_peptides(p) for p in (first, second)])
    peptides = first + second
    assert list(batch) == peptides
    assert batch.proforma() == [str(peptide) for peptide in peptides]
    assert batch.masses() == pytest.approx([peptide.mass for peptide in peptides])
    assert list(batch.take(np.arange(len(batch))[::-2])) == peptides[::-2]


@given(peptide_lists, st.booleans())
def test_identities_are_equal_where_the_text_is(peptides, merge):
    names = [str(p).replace("I", "L") if merge else str(p) for p in peptides]
    numbers = PeptideBatch.from_peptides(peptides).identities(merge_isobaric=merge).tolist()
    assert len(set(names)) == len(set(numbers)) == len(set(zip(names, numbers, strict=True)))


def test_fragments_agree_with_pyteomics():
    sequences = ["PEPTIDEK", "K", "GUOW"]
    batch = PeptideBatch.from_peptides(map(parse_peptide, sequences))
    expected = [
        [
            mass.fast_mass(s[:cut] if ion == "b" else s[cut:], ion, charge) if cut < len(s) else 0
            for ion, charge in zip(ION_SERIES, ION_CHARGES, strict=True)
        ]
        for s in sequences
        for cut in range(1, len(s) + 1)
    ]
    np.testing.assert_allclose(fragment_mz(batch), expected, atol=1e-5)


def test_ion_layout():
    batch = PeptideBatch.from_peptides([parse_peptide("PEK")])
    assert ion_numbers(batch)[:, [0, 3]].tolist() == [[1, 2], [2, 1], [0, 0]]
    assert possible_ions(batch, np.array([2])).tolist() == [[1, 1, 0, 1, 1, 0]] * 2 + [[0] * 6]
