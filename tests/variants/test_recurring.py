import numpy as np

from dmss.chem.digestion import Digestion
from dmss.chem.rules import ModRule, ModRules
from dmss.io.proteins import Proteins
from search.candidates.text import ProteinText
from search.kernels.cpu import CpuDevice
from search.psms import Kind, Psms
from search.variants.recurring import as_modifications, recurring_substitutions
from support.ladders import batch_of
from support.searching import TRYPSIN

RULES = ModRules((ModRule.parse("Carbamidomethyl@C"),), (), 0)
STRETCHES = ["AGDCK", "SGDVK", "TGDVK", "VGDVK", "LGDVK", "FGDVK"]
PROTEINS = Proteins.from_sequences(["p"], ["".join(STRETCHES)])
TEXT = ProteinText(PROTEINS, Digestion(TRYPSIN, 0, 5, 9), RULES, CpuDevice(threads=1))


def variants(texts, starts):
    rows = np.arange(len(texts))
    return Psms.of(rows, RULES.fix(batch_of(*texts)), 0 * rows + 2, start=starts, kind=Kind.VARIANT)


def test_one_change_on_many_peptides_recurs_and_on_one_peptide_does_not():
    many = variants([s.replace("G", "P") for s in STRETCHES], 5 * np.arange(6))
    assert recurring_substitutions(many, PROTEINS.text) == [(ord("G"), ord("P"))]
    assert recurring_substitutions(variants(["APDCK"] * 9, 0), PROTEINS.text) == []


def test_it_becomes_a_modification_of_the_same_mass():
    found = variants(["APDCK", "SGEVK", "APDWK", "TPDAK"], [0, 5, 0, 10])
    changes = [tuple(pair) for pair in (b"GP", b"DE", b"CW")]
    rewritten = as_modifications(found, changes, TEXT)
    assert rewritten.peptides.proforma() == [
        "AG[+40.0313]DC[UNIMOD:4]K",
        "SGD[UNIMOD:34]VK",
        "AG[+40.0313]DC[UNIMOD:4][+26.0487]K",
        "TG[+40.0313]DAK",
    ]
    assert rewritten.kind.tolist() == [Kind.MODIFIED] * 3 + [Kind.VARIANT]
    masses = (each.peptides.residue_masses() for each in (found, rewritten))
    np.testing.assert_allclose(*masses, atol=1e-4)
