import re
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest
from pyteomics import mass

from dmss.chem.digestion import Digestion, Enzyme
from dmss.chem.rules import ModRule, ModRules
from dmss.io.proteins import Proteins
from dmss.prediction.proteome import Proteome, ProteomeSettings


def precursors_of(sequences, variable_mods=(), mz_range=(0, 1e5)):
    rules = ModRules((), tuple(map(ModRule.parse, variable_mods)), 1)
    digestion = Digestion(Enzyme.parse("trypsin"), 1, 3, 9)
    proteins = Proteins.from_sequences([f"p{n}" for n in range(len(sequences))], sequences)
    proteome = Proteome(proteins, ProteomeSettings(digestion, rules, (2, 3), None, mz_range))
    parts = map(proteome.take, np.array_split(np.arange(len(proteome)), 3))
    return [
        row
        for part in parts
        for row in zip(part.peptides.proforma(), part.charges, part.proteins, strict=True)
    ]


@pytest.mark.parametrize("seed", range(5))
def test_each_precursor_comes_once_with_all_its_proteins(seed):
    rng = np.random.default_rng(seed)
    sequences = ["".join(rng.choice(list("AAGKRP*X"), rng.integers(1, 80))) for _ in range(12)]
    owners = defaultdict(dict)
    for number, sequence in enumerate(sequences):
        for piece in sequence.split("*"):
            parts = [part for part in re.split(r"(?<=[KR])(?!P)", piece) if part]
            for peptide in parts + [a + b for a, b in pairwise(parts)]:
                if 3 <= len(peptide) <= 9 and "X" not in peptide:
                    owners[peptide][f"p{number}"] = None
    expected = [
        (peptide, charge, ";".join(names))
        for peptide, names in owners.items()
        for charge in (2, 3)
        if 130 <= mass.fast_mass(peptide, charge=charge) <= 300
    ]
    assert len(expected) > 10
    assert sorted(precursors_of(sequences, mz_range=(130, 300))) == sorted(expected)


def test_a_protein_terminal_modification_needs_a_protein_terminus():
    found = precursors_of(["MSAAKP", "GGR*TTK", "AKEEK"], ["Acetyl@Protein-N-term"])
    acetylated = {peptide.partition("-")[2] for peptide, _, _ in found if "-" in peptide}
    assert acetylated == {"MSAAKP", "SAAKP", "GGR", "TTK", "AKEEK"}
    assert "EEK" in {peptide for peptide, _, _ in found}
