import numpy as np
import pytest

from dmss.chem.batch import PeptideBatch
from dmss.chem.digestion import Digestion, Enzyme, digest, protein_ends
from dmss.chem.fragments import fragment_mz
from dmss.chem.masses import PROTON
from dmss.chem.precursors import PrecursorRules
from dmss.chem.rules import ModRule, ModRules
from dmss.chem.tolerance import Tolerance
from dmss.io.proteins import Proteins
from search.candidates import index
from search.candidates.decoys import with_decoys
from search.candidates.windows import ChargeStates, WindowSearcher
from search.kernels.cpu import CpuDevice
from search.matching.matcher import Matcher
from search.matching.peaks import Peaks
from support.devices import QuickStandIn

TRYPSIN = Enzyme.parse("trypsin")
DIGESTION = Digestion(TRYPSIN, 1, 5, 12)
RULES = ModRules(
    tuple(map(ModRule.parse, ["Carbamidomethyl@C", "Dimethyl@N-term"])),
    tuple(map(ModRule.parse, ["Oxidation@MC", "Acetyl@Protein-N-term", "Amidated@C-term:K"])),
    2,
)
PRECURSORS = PrecursorRules(Tolerance.parse("30Da"), (0,))
FRAGMENTS = Tolerance.parse("20ppm")


def random_proteins(rng, count):
    sequences = ["".join(rng.choice(list("ACDGMMSKRW"), 30)) for _ in range(count)]
    return Proteins.from_sequences([f"p{i}" for i in range(count)], sequences)


def all_forms(proteins):
    found = digest(proteins.text, DIGESTION)
    windows = proteins.text, found.starts, found.lengths
    return RULES.expand(PeptideBatch.from_text(*windows), protein_ends(*windows))[0]


def plain_score(peptide, mz):
    """The kernel's formula for charge 2 and equally high peaks, one fragment at a time."""

    def worth(fragment):
        near = mz[np.abs(mz - fragment) <= FRAGMENTS.width(fragment)]
        if not len(near):
            return 0
        chance = (np.abs(mz - near[0]) <= 50).sum() * max(FRAGMENTS.width(near[0]), 0.03) / 50
        return round(16 * (-np.log(chance) - 2))

    ions = fragment_mz(PeptideBatch.from_peptides([peptide]))[:-1]
    return sum(3 * worth(b) + 4 * worth(y) - 24 for b, y in ions[:, [0, 3]]) / 64


def spectra_of(peptides):
    lists = [
        np.unique(fragment_mz(peptides.take([row]))[:-1, [0, 3]]) for row in range(len(peptides))
    ]
    mz = np.concatenate(lists).astype(np.float32)
    offsets = np.cumsum([0, *map(len, lists)])
    return Peaks(mz, np.ones_like(mz), offsets), peptides.masses() / 2 + PROTON


def run(proteins, peaks, precursor_mz, device, keep=5):
    searcher = WindowSearcher(proteins, DIGESTION, RULES, PRECURSORS, FRAGMENTS, device)
    rows = np.arange(len(peaks))
    states = ChargeStates(rows, np.full(len(rows), 2), precursor_mz)
    return searcher.search(Matcher(device, peaks, FRAGMENTS), states, keep)


def test_the_best_window_is_that_of_a_scan_over_every_modified_form(device):
    rng = np.random.default_rng(1)
    proteins = random_proteins(rng, 12)
    forms = all_forms(proteins)
    acetylated = np.flatnonzero(["UNIMOD:1]" in text for text in forms.proforma()])
    truth = forms.take(np.append(rng.choice(len(forms), 6), acetylated[:2]))
    peaks, precursor_mz = spectra_of(truth)
    windows, _ = run(proteins, peaks, precursor_mz, device)
    for row, peptide in enumerate(truth):
        mz = peaks.take([row]).mz
        fitting = forms.take(np.abs(forms.masses() - peptide.mass) <= 30)
        own = np.flatnonzero(windows.rows == row)
        best = own[windows.scores[own].argmax()]
        found = proteins.text[windows.starts[best] :][: windows.lengths[best]]
        assert found.tobytes().decode() == peptide.sequence
        assert windows.scores[best] == pytest.approx(max(plain_score(p, mz) for p in fitting))


def test_an_index_in_parts_that_are_not_kept_finds_the_same(monkeypatch):
    rng = np.random.default_rng(2)
    proteins = random_proteins(rng, 300)
    forms = all_forms(proteins)
    spectra = spectra_of(forms.take(rng.choice(len(forms), 20)))
    whole, _ = run(proteins, *spectra, CpuDevice(threads=1), keep=1)
    monkeypatch.setattr(index, "PART_PEPTIDES", 200)
    monkeypatch.setattr(index, "KEPT_PARTS", 1)
    parts, _ = run(proteins, *spectra, CpuDevice(threads=2), keep=1)
    assert parts.scores[np.argsort(parts.rows)].tolist() == whole.scores.tolist()


def test_spectra_are_halved_when_memory_runs_out(limit_gpu_memory, monkeypatch):
    rng = np.random.default_rng(4)
    proteins = random_proteins(rng, 5)
    forms = all_forms(proteins)
    spectra = spectra_of(forms.take(rng.choice(len(forms), 200)))
    expected, expected_counts = run(proteins, *spectra, CpuDevice(threads=1), keep=256)
    device = QuickStandIn()
    monkeypatch.setattr(device, "batch_bytes", lambda: 2**30)  # a wrong estimate
    memory = limit_gpu_memory(600_000)
    found, counts = run(proteins, *spectra, device, keep=256)
    assert memory.refusals >= 2
    assert counts.tolist() == expected_counts.tolist()
    for name, column in vars(expected).items():
        assert getattr(found, name).tolist() == column.tolist()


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
