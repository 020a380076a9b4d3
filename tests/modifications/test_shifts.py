from dataclasses import replace

import numpy as np
import pytest

from dmss.chem.batch import PeptideBatch
from dmss.chem.digestion import Digestion
from dmss.chem.rules import ModRule, ModRules
from dmss.io.proteins import Proteins
from search.candidates.text import ProteinText
from search.kernels.cpu import CpuDevice
from search.modifications import descriptions
from search.modifications.descriptions import (
    describe_modified,
    with_shifts_placed,
    with_site_probabilities,
)
from search.modifications.names import shift_names, usual_rate
from search.modifications.recurring import likeliest_combinations, recurring_rules, shift_clusters
from search.psms import Kind, Psms
from support.ladders import batch_of
from support.searching import TRYPSIN

RULES = ModRules((ModRule.parse("Carbamidomethyl@C"),), (ModRule.parse("Oxidation@M"),), 2)
SEQUENCES = ["QAMSTK", "GCSDEK", "AASYVK", "VVSYVK"]
PROTEINS = Proteins.from_sequences(["p"], ["K" + "".join(SEQUENCES)])


@pytest.fixture(scope="module")
def text():
    return ProteinText(PROTEINS, Digestion(TRYPSIN, 1, 5, 12), RULES, CpuDevice(threads=1))


def modified(*texts, **columns):
    peptides = RULES.fix(batch_of(*texts))
    starts = [1 + 6 * SEQUENCES.index(sequence) for sequence in peptides.sequences()]
    columns = {"start": starts, "kind": Kind.MODIFIED, "q_value": 0.0} | columns
    return Psms.of(np.arange(len(texts)), peptides, np.full(len(texts), 2), **columns)


@pytest.mark.parametrize(
    ("shift", "site", "starts_protein", "named", "not_named"),
    [
        (79.9663, 3, False, "QAMS[UNIMOD:21]TK", None),
        (79.9663, 1, False, None, "UNIMOD:21"),
        (-17.0265, 0, False, "[UNIMOD:28]-QAMSTK", None),
        (-17.0265, 1, False, None, "UNIMOD:28"),
        (42.0106, 0, True, "[UNIMOD:1]-QAMSTK", None),
        (42.0470, 5, False, "QAMSTK[UNIMOD:37]", "UNIMOD:1]"),
    ],
)
def test_a_name_must_fit_in_mass_and_site(shift, site, starts_protein, named, not_named):
    names, peptide = shift_names(RULES), batch_of("QAMSTK")
    ends = np.array([[site == 0, site == 5]]), np.array([[starts_protein, False]])
    rows, numbers = names.fitting(
        np.array([shift]), np.array([0.01]), peptide.letters[[site]], *ends
    )
    forms = names.place(peptide.take(rows), numbers, rows + site)
    np.testing.assert_allclose(forms.masses() - peptide.masses(), shift, atol=0.01)
    assert named is None or named in forms.proforma()
    assert not_named is None or not_named not in " ".join(forms.proforma())


def test_modified_rows_are_described_and_counted(text):
    psms = modified(
        "QAM[UNIMOD:35]S[UNIMOD:21]TK", "[UNIMOD:5]-GCS[UNIMOD:21]DEK", "AAS[UNIMOD:21]YVK",
        "GCSDEK", mass_shift=[0, 0, 0, 123.45674], shift_site=[-1, -1, -1, 1],
    )  # fmt: skip
    psms, counts = describe_modified(with_shifts_placed(psms), text)
    words = ["Phospho@S4", "Carbamyl@N-term;Phospho@S3", "Phospho@S3", "+123.457@C2"]
    assert psms.annotation("modification").tolist() == words
    assert psms.peptides.proforma()[3] == "GC[UNIMOD:4][+123.4567]SDEK"
    np.testing.assert_allclose(psms.mass_shift, [79.9663, 122.9721, 79.9663, 123.4567], atol=1e-4)
    assert psms.shift_site.tolist() == [3, 0, 2, 1]
    assert [(count.name, count.sites, count.rules) for count in counts] == [
        ("Phospho", {"S": 3}, ("Phospho@S",)),
        ("Carbamyl", {"N-term": 1}, ()),
        ("", {"C": 1}, ()),
    ]


@pytest.mark.parametrize(
    ("psms", "suggested"),
    [
        ({"N-term": 9, "Protein-N-term": 4, "K": 3}, ["K", "N-term"]),
        ({"N-term": 1, "Protein-N-term": 4}, ["Protein-N-term"]),
    ],
)
def test_a_protein_terminus_is_suggested_only_where_no_wider_rule_covers_it(psms, suggested):
    assert descriptions._sites_to_suggest(psms, least=3) == suggested


def test_any_number_of_unnamed_shifts_fits_one_table(monkeypatch):
    monkeypatch.setattr(descriptions, "EXACT_SHIFTS", 10)
    shifts, q = np.linspace(20, 21, 300), np.linspace(1, 0, 300)
    psms = with_shifts_placed(
        modified(*["AASYVK"] * 300, mass_shift=shifts, shift_site=2, q_value=q)
    )
    errors = np.abs(psms.peptides.masses() - batch_of("AASYVK").masses() - shifts)
    assert len(psms.peptides.table) < 25
    assert errors[-10:].max() < 1e-4 < 0.04 < errors.max() < 0.051


def test_a_site_shares_its_probability_with_the_other_sites_alone():
    forms = modified(
        "AAS[UNIMOD:21]YVK", "AASYVK", "AASY[UNIMOD:21]VK", "VVSYVK",
        mass_shift=[0, 79.967, 0, 23.9], shift_site=[-1, 2, -1, 0],
    )  # fmt: skip
    forms = replace(forms, spectrum=np.zeros(4, int))
    forms = forms.with_features(evidence=np.full(4, 9.0), variable_mods=np.array([1, 0, 1, 0]))
    best = with_site_probabilities(forms.take(np.array([0])), forms)
    assert best.site_probability[0] == pytest.approx(2 / 3)


def test_shifts_that_recur_become_variable_modifications(text):
    carbamylated = [f"[UNIMOD:5]-{sequence}" for sequence in SEQUENCES[:3]]
    hits = Psms.concatenate([
        modified(*carbamylated, *["AASY[UNIMOD:354]VK"] * 5),  # one peptide does not recur
        modified(*SEQUENCES[1:], mass_shift=[311.101, 311.102, 311.104], shift_site=2),
    ])  # fmt: skip
    rules = recurring_rules(hits, *text.sites(hits), RULES)
    words = [
        f"{r.modification.name or r.modification.mass}@{r.site()}" for r in rules.variable_mods
    ]
    assert {"Oxidation@M", "Carbamyl@N-term", "311.102@S", "Acetyl@Protein-N-term"} <= set(words)
    assert "Nitro@Y" not in words

    def rates(site_mods):
        return np.array(
            [0.5 if s.modification.name == "Carbamyl" else usual_rate(s) for s in site_mods]
        )

    combinations = [
        {words[n] for n in each} for each in likeliest_combinations(rules, RULES, rates)
    ]
    assert {"Carbamyl@N-term", "Oxidation@M"} in combinations
    assert {"Oxidation@M"} not in combinations
    assert {"Carbamyl@N-term", "Acetyl@Protein-N-term"} not in combinations


def test_every_shift_falls_in_one_cluster():
    shifts = np.array([10.0, 50.001, 10.004, 50.0, 30, 50.003])
    assert [sorted(rows) for rows in shift_clusters(shifts)] == [[1, 3, 5], [0, 2], [4]]


def test_hashes_are_equal_between_batches_exactly_where_the_peptides_are():
    texts = ["AM[UNIMOD:35]MK", "AMM[UNIMOD:35]K", "[UNIMOD:35]-AMMK", "MAMK", "AMMK", "ALK", "AIK"]
    alone = [batch_of(each).hashes()[0] for each in texts]
    assert PeptideBatch.concatenate([batch_of(*texts[::-1])]).hashes().tolist() == alone[::-1]
    assert len(set(alone)) == len(set(batch_of(*texts).hashes(merge_isobaric=True))) + 1 == 7
