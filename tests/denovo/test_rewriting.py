from itertools import product

import numpy as np
import pytest

from dmss.chem.masses import RESIDUE_MASS
from search.denovo.alphabet import SEQUENCED_LETTERS, Alphabet
from search.denovo.rewriting import Rewriter
from search.denovo.sequences import Speller
from search.denovo.settings import MAX_LENGTH
from search.kernels.cpu import CpuDevice
from support.ladders import pairs_of, settings_with

CPU = CpuDevice(1)


def neighbours(text, weak, *overrides, device=CPU):
    settings, seeds = settings_with(*overrides), pairs_of(text)
    doubts = np.isin(np.arange(MAX_LENGTH), weak)[None]
    speller = Speller(device, Alphabet.of(settings.mod_rules))
    found = Rewriter(speller, settings.fragment_tolerance).neighbours(speller.upload(seeds), doubts)
    peptides = speller.download(found).peptides
    assert peptides.masses() == pytest.approx(seeds.peptides.masses()[0], abs=0.016)
    return set(peptides.proforma())


def test_weak_stretches_are_replaced_and_moved_and_fronts_reversed(device):
    text = "PYFHYQTYFK"
    weakest = {1: [5, 6, 0], 2: [5, 4, 6, 0], 3: [4, 5, 3]}
    letters = [run for size in (1, 2, 3) for run in product(SEQUENCED_LETTERS, repeat=size)]
    masses = {"".join(run): sum(map(RESIDUE_MASS.get, run)) for run in letters}
    expected = {text[:size][::-1] + text[size:] for size in range(3, len(text))}
    for size, starts in weakest.items():
        for rank, at in enumerate(starts):
            head, stretch, tail = text[:at], text[at : at + size], text[at + size :]
            if (size, rank) != (3, 2):
                alike = (run for run, mass in masses.items() if abs(mass - masses[stretch]) < 0.016)
                expected |= {head + run + tail for run in alike}
            if rank < 3:
                expected.add(stretch + head + tail)
    assert {"PYFHYTQYFK", "PYFHYAGTYFK", "PYFHYGTAYFK", "QTPYFHYYFK"} < expected
    assert neighbours(text, [5, 6], "fixed_mods=[]", "variable_mods=[]", device=device) == expected


def test_lengths_stay_within_their_limits():
    assert {len(text) for text in neighbours("GG", [0, 1])} == {2}
    assert max(map(len, neighbours("N" * MAX_LENGTH, [5]))) == MAX_LENGTH


def test_modifications_stay_within_their_rules():
    mods = "variable_mods=['UNIMOD:28@N-term:Q',Oxidation@M]"
    assert all(
        text.startswith("[UNIMOD:28]-Q") for text in neighbours("[UNIMOD:28]-QTYFK", [0, 1], mods)
    )
    text, oxidised = "M[UNIMOD:35]YSMYK", "M[UNIMOD:35]YAM[UNIMOD:35]YK"
    assert oxidised in neighbours(text, [2, 3])
    assert oxidised not in neighbours(text, [2, 3], "max_variable_mods=1")
