import numpy as np
import pytest

from dmss.chem.batch import PeptideBatch
from dmss.chem.digestion import Digestion, Enzyme, digest
from dmss.chem.rules import ModRule, ModRules
from dmss.chem.tolerance import Tolerance
from dmss.io.proteins import Proteins
from search.candidates import termini
from search.candidates.candidates import charge_states
from search.candidates.termini import TerminusIndex
from search.candidates.text import ProteinText
from search.kernels.cpu import CpuDevice
from support.searching import TRYPSIN, preprocessed, quick_score

RULES = ModRules((ModRule.parse("Carbamidomethyl@C"),), (), 0)
DIGESTION = Digestion(TRYPSIN, 1, 8, 14)


def database(count, seed):
    rng = np.random.default_rng(seed)
    sequences = ["".join(rng.choice(list("ACDEFGHKLMNPQRSTVWY"), 60)) for _ in range(count)]
    return Proteins.from_sequences([f"p{i}" for i in range(count)], sequences), rng


def peptides_of(proteins, enzyme=TRYPSIN):
    found = digest(proteins.text, Digestion(enzyme, 1, 8, 14))
    return RULES.fix(PeptideBatch.from_text(proteins.text, found.starts, found.lengths))


def shifted(peptide, site, shift):
    words = [f"{letter}[+57.021464]" if letter == "C" else letter for letter in peptide.sequence]
    words[site] += f"[{shift:+.4f}]" * bool(shift)
    return "".join(words)


def best_stretches(proteins, texts, device, shifts, half_enzymatic=False):
    text, spectra = ProteinText(proteins, DIGESTION, RULES, device), preprocessed(texts, device)
    found = TerminusIndex(text).search(
        spectra,
        charge_states(spectra.headers, ()),
        tuple(np.array(shifts, float)[:, None]),
        Tolerance.parse("20ppm"),
        half_enzymatic=half_enzymatic,
        keep=4,
    )
    best = found.top(1, 0)
    return best, text.fixed_peptides(best.start, best.length).sequences(), spectra


def test_the_best_stretch_is_that_of_a_scan_over_every_peptide_and_site(device):
    proteins, rng = database(6, 0)
    peptides = peptides_of(proteins)
    truth = peptides.take(rng.choice(len(peptides), 3))
    shifts = [79.9663, -17.0265, 300.5]
    texts = [shifted(*each) for each in zip(truth, (0, 4, 7), shifts, strict=True)]
    best, sequences, spectra = best_stretches(proteins, texts, device, (-150, 500))
    assert sequences == truth.sequences()
    np.testing.assert_allclose(best.mass_shift, shifts, atol=1e-3)
    for row, mass in enumerate(truth.masses() + shifts):
        scores = [
            quick_score(
                spectra, row, p.residue_masses() + (mass - p.mass) * (np.arange(len(p)) == site)
            )
            for p in peptides
            if -150 <= mass - p.mass <= 500
            for site in range(len(p))
        ]
        assert best.score[row] == pytest.approx(max(scores), rel=0.05)


def test_half_enzymatic_peptides_are_found_from_either_end(device):
    proteins, rng = database(6, 1)
    halves, whole = peptides_of(proteins, Enzyme.parse("semi-trypsin")), peptides_of(proteins)
    halves = halves.take(~np.isin(halves.sequences(), whole.sequences()))
    truth = halves.take(rng.choice(len(halves), 8))
    assert len({sequence[-1] in "KR" for sequence in truth.sequences()}) == 2
    assert best_stretches(proteins, truth.proforma(), device, (0, 0), True)[1] == truth.sequences()


def test_a_small_budget_still_finds_the_peptides_of_a_large_database(monkeypatch):
    monkeypatch.setattr(termini, "BUDGET", 600)  # of about 25,000 termini
    proteins, rng = database(4000, 2)
    peptides = peptides_of(proteins)
    truth = peptides.take(rng.choice(len(peptides), 40))
    texts = [shifted(p, rng.integers(len(p)), rng.uniform(-40, 400)) for p in truth]
    assert (
        best_stretches(proteins, texts, CpuDevice(threads=1), (-150, 500))[1] == truth.sequences()
    )
