from dataclasses import replace

import numpy as np
import pytest

from dmss.chem.precursors import PrecursorRules
from dmss.chem.tolerance import Tolerance
from search.candidates import index
from search.candidates.index import MassRanges, PeptideIndex
from search.candidates.text import ProteinText
from search.kernels.cpu import CpuDevice
from support.devices import QuickStandIn
from support.searching import (
    DIGESTION,
    RULES,
    all_forms,
    preprocessed,
    quick_score,
    random_proteins,
)

PRECURSORS = PrecursorRules(Tolerance.parse("30Da"), (0, 1))


def run(proteins, texts, device, keep=5, selectivity=None, charge=2):
    text = ProteinText(proteins, DIGESTION, RULES, device)
    spectra = preprocessed(texts, device, charge=charge)
    ranges = MassRanges.of_precursors(spectra.headers, (), PRECURSORS)
    return *PeptideIndex(text).search(spectra, ranges, text.mods, keep, selectivity), text, spectra


def sample(seed, proteins, peptides):
    rng = np.random.default_rng(seed)
    database = random_proteins(rng, proteins)
    forms = all_forms(database)
    acetylated = np.flatnonzero(["UNIMOD:1]" in text for text in forms.proforma()])
    return database, forms, forms.take(np.append(rng.choice(len(forms), peptides), acetylated[:2]))


@pytest.mark.parametrize("charge", [2, 3])
def test_the_best_form_is_that_of_a_scan_over_all(device, charge):
    proteins, forms, truth = sample(1, 12, 4)
    found, _, text, spectra = run(proteins, truth.proforma(), device, charge=charge)
    placed = text.forms(found.top(1, 0), spectra, text.mods)
    psms = text.psms(placed, text.mods)
    for row, peptide in enumerate(truth):
        fitting = forms.take(np.abs(forms.masses() - peptide.mass + 0.5) <= 30.5)
        scores = [quick_score(spectra, row, np.array(p.residue_masses()), charge) for p in fitting]
        own = np.flatnonzero(psms.spectrum == row)
        assert found.score[found.spectrum == row].max() == pytest.approx(max(scores), rel=0.1)
        assert placed.score[own[0]] == pytest.approx(max(scores), abs=0.1)
        assert psms.peptides[own[0]].sequence == peptide.sequence


def test_the_forms_are_the_best_placements_with_a_shift_among_them(device):
    proteins, _, truth = sample(6, 12, 6)
    found, _, text, spectra = run(proteins, truth.proforma(), device, keep=3)
    found = replace(found, mass_shift=np.full(len(found), 57.0215))
    every_form = all_forms(proteins)
    sequences = np.array(every_form.sequences())
    for row in range(0, len(found), 2):
        one = found.take(np.array([row]))
        placed = text.forms(one, spectra, text.mods)
        first = text.psms(placed, text.mods).peptides[0]
        alike = every_form.take(
            (sequences == first.sequence) & np.isclose(every_form.masses(), first.mass)
        )
        scores = [
            quick_score(spectra, one.spectrum[0], form.residue_masses() + 57.0215 * is_site)
            for form in set(alike)
            for is_site, mod in zip(np.eye(len(form)), form.mods, strict=True)
            if not mod or mod.name != "Oxidation"  # a residue takes one variable modification
        ]
        np.testing.assert_allclose(placed.score, sorted(scores)[::-1][: len(placed)], atol=0.1)
        assert len(placed) == min(8, len(scores))


def test_overlapping_isotope_ranges_count_each_peptide_once(device):
    proteins, forms, truth = sample(7, 12, 3)
    _, counts, *_ = run(proteins, truth.proforma(), device)
    # Forms that differ only in their sites are one candidate.
    kinds = {(p.sequence, round(p.mass, 4)) for p in forms}
    for count, peptide in zip(counts, truth, strict=True):
        expected = sum(-31.0034 <= mass - peptide.mass < 30 for _, mass in kinds)
        assert expected <= count <= expected + 2  # a peptide counts anew at an end of a protein


def test_the_first_ions_spare_most_peptides_and_keep_the_right_one(device):
    proteins, forms, _ = sample(8, 2500, 0)
    texts = [text for text in forms.take(np.arange(3000)).proforma() if text.count("[") == 1]
    texts = sorted(texts, key=len)[-200::50]
    whole, all_counts, *_ = run(proteins, texts, device, keep=1)
    found, counts, *_ = run(proteins, texts, device, keep=1, selectivity=2.0)
    assert found.start.tolist() == whole.start.tolist()
    assert counts.sum() < 0.5 * all_counts.sum()


def test_an_index_in_parts_that_are_not_kept_finds_the_same(monkeypatch):
    proteins, _, truth = sample(2, 300, 20)
    whole, *_ = run(proteins, truth.proforma(), CpuDevice(threads=1), keep=1)
    monkeypatch.setattr(index, "PART_PEPTIDES", 200)
    monkeypatch.setattr(index, "KEPT_PARTS", 1)
    parts, *_ = run(proteins, truth.proforma(), CpuDevice(threads=2), keep=1)
    assert parts.score.tolist() == whole.score.tolist()


def test_spectra_are_halved_when_memory_runs_out(monkeypatch):
    proteins, _, truth = sample(4, 5, 20)
    expected, expected_counts, *_ = run(proteins, truth.proforma(), CpuDevice(threads=1))
    device, refused = QuickStandIn(), []

    def run_unless_large(launch, run=device.run):
        if launch.name == "score_windows" and launch.blocks > 6:
            refused.append(launch.blocks)
            raise MemoryError
        run(launch)

    monkeypatch.setattr(device, "run", run_unless_large)
    found, counts, *_ = run(proteins, truth.proforma(), device)
    assert refused == [22, 11]
    assert counts.tolist() == expected_counts.tolist()
    for name, column in vars(expected).items():
        assert getattr(found, name).tolist() == column.tolist()
