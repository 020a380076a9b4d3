from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dmss.chem.notation import parse_peptide
from dmss.chem.rules import ModRule, ModRules
from dmss.errors import InputError
from dmss.io.hits.fixed_mods import rules_in_use
from dmss.io.hits.join import join
from dmss.io.hits.reader import Hits, read_hits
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


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("id_form", ["{}", "index={}"])
def test_numbers_may_count_the_survey_scans_too(hits_for, first, id_form):
    measured = replace(spectra(), positions=np.array([1, 2, 5]))
    ids = [id_form.format(position + first * (id_form == "{}")) for position in (1, 2, 5)]
    assert join(hits_for(ids), measured, [Path("a.mzML")], RULES).tolist() == [0, 1, 2]


def test_neighbours_with_like_precursors_do_not_shift_the_join(hits_for):
    peptides = ["AAAALK", "AAAANK", "AAAADK"]  # 0.5 m/z apart
    measured = spectra([parse_peptide(text).mz(2) for text in peptides], number=[2, 3, 4])
    hits = hits_for("123", peptides=peptides)
    assert join(hits, measured, [Path("a.mgf")], RULES).tolist() == [0, 1, 2]


NAMESAKES = [Path("A/run.mzML"), Path("B/run.mzML")]
TWO_RUNS = SpectrumBatch.concatenate(
    [spectra(MZ, 0, number=[1, 2, 3]), spectra(MZ[::-1], 1, number=[1, 4, 3])]
)


@pytest.mark.parametrize("order", [1, -1])
def test_files_of_one_name_each_get_their_own_hits(hits_for, order):
    parts = [hits_for("123", ["run"] * 3), hits_for("143", ["run"] * 3, PEPTIDES[::-1])][::order]
    hits = replace(Hits.concatenate(parts), source=np.repeat([0, 1], 3))
    rows = join(hits, TWO_RUNS, NAMESAKES, RULES).reshape(2, 3)
    assert rows[::order].tolist() == [[0, 1, 2], [3, 4, 5]]


def test_one_table_may_give_two_runs_one_name(hits_for):
    hits = hits_for("123143", ["run.mzML"] * 6, PEPTIDES + PEPTIDES[::-1])
    assert join(hits, TWO_RUNS, NAMESAKES, RULES).tolist() == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize("given", [slice(None), slice(1001, 1004)])
def test_a_large_run_finds_its_file_or_a_slice_of_it(hits_for, given):
    rng, scans = np.random.default_rng(0), np.arange(3000)
    own, other = rng.uniform(400, 1200, (2, len(scans)))
    hits = replace(hits_for("123").take(scans % 3), scan=scans, precursor_mz=own)
    files = [spectra(other, 0, number=scans), spectra(own[given], 1, number=scans[given])]
    expected = np.full(len(scans), -1)
    expected[given] = len(scans) + np.arange(len(files[1]))
    rows = join(hits, SpectrumBatch.concatenate(files), [Path("x.mgf"), Path("y.mgf")], RULES)
    assert rows.tolist() == expected.tolist()


def test_one_near_precursor_does_not_give_a_run_to_another_file(hits_for):
    with pytest.raises(InputError, match="no hit could be matched"):
        join(hits_for("789"), spectra([MZ[0] + 1], number=[7]), [Path("other.mgf")], RULES)


def test_a_hit_is_never_kept_in_silence_on_a_spectrum_of_another_mass(hits_for, caplog):
    hits = replace(hits_for("123"), precursor_mz=np.array(MZ))
    mz = np.add(MZ, [0, 2.2, 40])
    measured = spectra(mz, number=[1, 2, 3], isolation_low=mz - 1, isolation_high=mz + 1)
    placed = place_hits(hits, measured, [Path("a.mgf")], RULES)
    assert placed.rows.tolist() == [0, 1]
    assert "1 hits (the first in line 3) do not have the mass" in caplog.text
    assert "outside its spectrum's isolation window" in placed.unused[0].reason


def place_maxquant(folder, true_peptides, states, rules=RULES, mass_has_labels=False):
    """MaxQuant writes neither labels nor fixed modifications."""
    peptides = [parse_peptide(text) for text in true_peptides]
    lines = ["Raw file,Scan number,Modified sequence,Charge,Mass,Score,Reverse,Proteins"]
    lines[0] += ",Labeling State,Mass error [ppm]"
    for scan, (peptide, state) in enumerate(zip(peptides, states, strict=True)):
        light = parse_peptide(peptide.sequence.replace("C", "C[Carbamidomethyl]"))
        mass = (peptide if mass_has_labels else light).mass
        lines.append(f"a,{scan},_{peptide.sequence}_,2,{mass},9,,P,{state},0")
    (folder / "msms.txt").write_text("\n".join(lines) + "\n")
    measured = spectra([each.mz(2) for each in peptides], number=range(len(peptides)))
    hits = place_hits(read_hits([folder / "msms.txt"])[0], measured, [Path("a.mgf")], rules).hits
    assert hits.peptides.proforma() == list(map(str, peptides))
    np.testing.assert_allclose(hits.precursor_mz, measured.precursor_mz, atol=1e-4, rtol=0)


@pytest.mark.parametrize("mass_has_labels", [False, True])
@pytest.mark.parametrize(
    ("peptides", "states"),
    [
        ("AC[cam]DEK GHIK[Lys8]LR[Arg10] WC[cam]YK[Lys8] STVR[Arg10]", [0, 1, 1, ""]),
        ("ADEK GHIK[Lys4] LMNR[Arg6] WYK[Lys8] STVR[Arg10]", [0, 1, 1, 2, 2]),
        ("AC[cam]DEK[Lys6] GHIK[Lys6] WYR", [1, 1, 1]),
        ("[Dimethyl]-ADEK[Dimethyl] [UNIMOD:199]-GHIK[UNIMOD:199] [UNIMOD:199]-WYR", [0, 1, 1]),
    ],
)
def test_labelling_states_get_their_labels(tmp_path, caplog, peptides, states, mass_has_labels):
    place_maxquant(tmp_path, peptides.split(), states, mass_has_labels=mass_has_labels)
    assert "WARNING" not in caplog.text


def test_a_stated_mass_may_leave_out_isobaric_tags(tmp_path):
    texts = ("Carbamidomethyl@C", "TMT6plex@K", "TMT6plex@N-term")
    rules = ModRules(tuple(map(ModRule.parse, texts)), (), 0)
    place_maxquant(tmp_path, ["[TMT]-AC[cam]DEK[TMT]", "[TMT]-GHIR"], [0, 0], rules)


def test_hits_that_cannot_be_used_are_listed(hits_for):
    hits = hits_for("179", peptides=[PEPTIDES[0], "GHIKLMNR", "WWXK"])
    placed = place_hits(hits, spectra(number=[1, 2, 9]), [Path("a.mgf")], RULES)
    assert placed.rows.tolist() == [0]
    assert [(hit.line, hit.spectrum) for hit in placed.unused] == [(3, "7"), (4, "9")]


def test_unknown_protein_names_are_looked_up(hits_for):
    database = Proteins.from_sequences(["A", "B", "rev_C"], ["ACDEFKGHLKLMNR", "MACDEFK", "ACDEFK"])
    assert with_database_names(hits_for("123"), database).lists() == [["A", "B"], ["A"], ["P"]]
