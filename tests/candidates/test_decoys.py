import numpy as np
import pytest

from dmss.chem.batch import PeptideBatch
from dmss.chem.digestion import Digestion, Enzyme, digest
from dmss.io.proteins import Proteins
from search.candidates.decoys import keeps_compositions, partners, with_decoys
from search.candidates.proteins import with_proteins
from search.candidates.text import ProteinText
from search.kernels.cpu import CpuDevice
from search.psms import Kind, Psms
from support.ladders import batch_of
from support.searching import DIGESTION, RULES, TRYPSIN, all_forms, random_proteins


def test_decoys_have_the_masses_of_the_targets_and_other_sequences():
    both = with_decoys(random_proteins(np.random.default_rng(3), 50), TRYPSIN)
    targets, decoys = (all_forms(both.select(mask)) for mask in (~both.is_decoy, both.is_decoy))
    assert both.names[50] == "rev_p0"
    assert len(set(targets.sequences()) & set(decoys.sequences())) < 0.1 * len(targets)
    found = [digest(both.select(mask).text, DIGESTION) for mask in (~both.is_decoy, both.is_decoy)]
    assert found[0].starts.tolist() == found[1].starts.tolist()


def test_the_worked_decoy():
    proteins = Proteins.from_sequences(["p"], ["MACDKEFGHRPILK"])
    assert with_decoys(proteins, TRYPSIN).sequence(1) == "MDCAKEHGFRPLIK"


@pytest.mark.parametrize(("own", "names"), [(2, ["DECOY_0", "DECOY_1"]), (1, ["rev_a", "rev_b"])])
def test_a_database_keeps_its_own_decoys_only_if_they_are_a_full_set(own, names):
    proteins = Proteins.from_sequences(
        [*(f"DECOY_{i}" for i in range(own)), "a", "b"], ["ACDEFK"] * (own + 2)
    )
    assert with_decoys(proteins, TRYPSIN).names == ["a", "b", *names]


def on_cpu(proteins):
    return ProteinText(proteins, DIGESTION, RULES, CpuDevice(threads=1))


@pytest.mark.parametrize("enzyme", ["trypsin", "chymotrypsin", "semi-trypsin", "none"])
def test_a_decoy_that_equals_a_target_is_not_counted_as_one(enzyme):
    digestion = Digestion(Enzyme.parse(enzyme), 1, 4, 7)
    rng = np.random.default_rng(5)
    sequences = ["".join(rng.choice(list("AAILKF"), 40)) for _ in range(6)]
    both = with_decoys(Proteins.from_sequences(list("abcdef"), sequences), digestion.enzyme)
    found = digest(both.text, digestion)
    peptides = PeptideBatch.from_text(both.text, found.starts, found.lengths)
    rows = np.arange(len(peptides))
    psms = with_proteins(Psms.of(rows, peptides, rows, start=found.starts), on_cpu(both))

    targets = "*".join(sequences).replace("I", "L")
    is_target = np.array([each.replace("I", "L") in targets for each in peptides.sequences()])
    assert (is_target & both.is_decoy[both.protein_at(found.starts)]).sum() > 3
    assert psms.is_decoy.tolist() == (~is_target).tolist()
    for names, is_decoy in zip(psms.proteins.lists(), psms.is_decoy, strict=True):
        assert {name.startswith("rev_") for name in names} == {is_decoy}


def test_a_variant_that_the_database_has_is_none():
    both = with_decoys(Proteins.from_sequences(["a", "b"], ["GASTVK", "GASWVK"]), TRYPSIN)
    variants = batch_of("GASWVK", "GASYVK")
    psms = Psms.of(np.arange(2), variants, np.full(2, 2), start=0, kind=Kind.VARIANT)
    assert with_proteins(psms, on_cpu(both)).peptides.sequences() == ["GASYVK"]


def test_only_whole_pairs_are_partners():
    names = ["a", "b", "c", "rev_b", "rev_a", "rev_x"]
    assert partners(Proteins.from_sequences(names, ["AK"] * 6)).tolist() == [0, 1, -1, 1, 0, -1]


def test_reversed_proteins_do_not_keep_the_compositions_of_peptides():
    sequence = "MACDKEFGHRPILK"
    theirs = Proteins.from_sequences(["p", "rev_p"], [sequence, sequence[::-1]])
    assert not keeps_compositions(theirs, TRYPSIN)
    assert keeps_compositions(with_decoys(theirs.select(~theirs.is_decoy), TRYPSIN), TRYPSIN)
