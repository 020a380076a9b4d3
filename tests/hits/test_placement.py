from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dmss.chem.notation import parse_peptide
from dmss.chem.rules import ModRule, ModRules
from dmss.errors import InputError
from dmss.io.hits.fixed_mods import rules_in_use
from dmss.io.hits.join import join
from dmss.io.hits.reader import read_hits
from dmss.io.proteins import Proteins
from dmss.io.scan import Scan
from dmss.io.spectra import SpectrumBatch
from search.hits.placement import place_hits, with_database_names

PEPTIDES = ["ACDEFK", "GHIKLMNR", "WWYYPQSTK"]
MZ = [parse_peptide(text).mz(2) for text in PEPTIDES]
RULES = ModRules((ModRule.parse("Carbamidomethyl@C"),), (), 0)


@pytest.fixture
def hits_for(tmp_path):
    def call(ids, runs="aaa", peptides=PEPTIDES, charge=2):
        lines = ["peptide,proteins,filename,scannr,label,charge,hyperscore"]
        for peptide, run, name in zip(peptides, runs, ids, strict=True):
            lines.append(f"{peptide},P,{run},{name},1,{charge},9")
        (tmp_path / "hits.csv").write_text("\n".join(lines) + "\n")
        return read_hits([tmp_path / "hits.csv"])[0]

    return call


def spectra(mz=MZ, file=0, **columns):
    scans = [
        Scan(np.ones(1), np.ones(1), value, **{name: each[i] for name, each in columns.items()})
        for i, value in enumerate(mz)
    ]
    return SpectrumBatch.from_scans(scans, file)


@pytest.mark.parametrize(
    ("ids", "columns"),
    [
        (["cycle=1", "cycle=2", "cycle=3"], {"native_id": ["cycle=1", "cycle=2", "cycle=3"]}),
        (["x 1", "x 2", "x 3"], {"title": ["x\t1", "x\t2", "x\t3"]}),
        (["a.b", "c.d", "e.f"], {"title": ["a.b.dta", "c.d File:x", "e.f"]}),
        (["controllerType=0 scan=5", "scan=8", "11"], {"number": [5, 8, 11]}),
        (["index=0", "index=1", "index=2"], {}),
        (["1", "2", "3"], {"number": [2, 3, 4]}),  # positions that look like scan numbers
        (["0", "1", "2"], {}),
    ],
)
def test_ids_in_any_spelling(hits_for, ids, columns):
    assert join(hits_for(ids), spectra(**columns), [Path("renamed.mgf")], RULES).tolist() == [
        0,
        1,
        2,
    ]


def test_runs_go_to_their_own_files_and_a_missing_run_to_none(hits_for):
    both = SpectrumBatch.concatenate([spectra(MZ[:2], file, number=[1, 2]) for file in (0, 1)])
    hits = hits_for(["1", "2", "1"], runs=["B.raw", "a.raw", "c.raw"])
    assert join(hits, both, [Path("a.mzML.gz"), Path("b.mgf")], RULES).tolist() == [2, 1, -1]


def test_a_repeated_scan_is_told_by_charge_and_precursor(hits_for):
    listed = spectra(
        [MZ[0], MZ[0], 900, MZ[1]], number=[1, 1, 2, 2], charges=[(3,), (2,), (2,), ()]
    )
    assert join(hits_for("123"), listed, [Path("a.mgf")], RULES).tolist() == [1, 3, -1]


def test_the_wrong_spectra_are_refused_with_an_example_from_each_side(hits_for):
    others = spectra([300, 310, 320], number=[1, 2, 3], title="xyz")
    with pytest.raises(
        InputError, match=r"'1' of the run 'a'; the first spectrum is 'x' of a\.mgf"
    ):
        join(hits_for("123"), others, [Path("a.mgf")], RULES)


@pytest.mark.parametrize(("shift", "expected"), [(0, "ACDEFK"), (57.02, "AC[UNIMOD:4]DEFK")])
def test_fixed_modifications_and_charges_follow_the_precursors(hits_for, shift, expected):
    measured = spectra([MZ[0] + shift / 2, *MZ[1:]], number=[1, 2, 3])
    placed = place_hits(hits_for("123", charge=0), measured, [Path("a.mgf")], RULES)
    assert (placed.hits.peptides.proforma()[0], placed.hits.charge.tolist()) == (expected, [2] * 3)
    assert len(rules_in_use(placed.hits.peptides, RULES).fixed_mods) == (shift > 0)


@pytest.mark.parametrize("charge", [0, 2])
def test_a_label_that_every_hit_leaves_out_does_not_hide_their_spectra(hits_for, charge):
    rules = ModRules((ModRule.parse("TMT6plex@N-term"), ModRule.parse("TMT6plex@K")), (), 0)
    labelled = spectra(np.add(MZ, 229.1629), number=[1, 2, 3])  # two labels at charge 2
    placed = place_hits(hits_for("123", charge=charge), labelled, [Path("a.mgf")], rules)
    assert (placed.rows.tolist(), placed.hits.charge.tolist()) == ([0, 1, 2], [2] * 3)
    assert placed.hits.peptides.proforma()[0] == "[UNIMOD:737]-ACDEFK[UNIMOD:737]"


def test_a_fixed_modification_that_was_not_named_is_suggested(hits_for, caplog):
    hits = replace(hits_for("123"), precursor_mz=np.add(MZ, [0, 15.995 / 2, 0]))
    place_hits(hits, spectra(number=[1, 2, 3]), [Path("a.mgf")], RULES)
    assert "33% of the hits" in caplog.text
    assert "Oxidation@M in fixed_mods" in caplog.text


def test_hits_that_cannot_be_used_are_listed(hits_for):
    hits = hits_for("179", peptides=[PEPTIDES[0], "GHIKLMNR", "WWXK"])
    placed = place_hits(hits, spectra(number=[1, 2, 9]), [Path("a.mgf")], RULES)
    assert placed.rows.tolist() == [0]
    assert [(hit.line, hit.spectrum) for hit in placed.unused] == [(3, "7"), (4, "9")]


def test_unknown_protein_names_are_looked_up(hits_for):
    database = Proteins.from_sequences(["A", "B", "rev_C"], ["ACDEFKGHLKLMNR", "MACDEFK", "ACDEFK"])
    assert with_database_names(hits_for("123"), database).lists() == [["A", "B"], ["A"], ["P"]]
