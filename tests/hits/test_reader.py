import numpy as np
import pytest

from dmss.errors import InputError
from dmss.io.hits.reader import read_hits
from support.hit_samples import (
    COMET,
    FILES,
    MASS,
    MAXQUANT,
    MSFRAGGER,
    MZID,
    PEPTIDES,
    PEPXML,
    PIN,
    SAGE,
)


@pytest.fixture
def read(tmp_path):
    def call(*texts, **options):
        paths = [tmp_path / f"run{number}.txt" for number in range(1, len(texts) + 1)]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text.replace("|", "\t"))
        return read_hits(paths, **options)

    return call


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_hits(read, name):
    hits, unused = read(FILES[name])
    assert (hits.peptides.proforma(), unused) == (PEPTIDES, [])
    assert (hits.run.tolist(), hits.scan.tolist()) == (["run1"] * 2, [7, 9])
    assert (hits.charge.tolist(), hits.is_decoy.tolist()) == ([2, 3], [False, True])
    assert hits.proteins.lists()[0] == ["P1", "P2"]
    assert hits.proteins.lists()[1][0] in ("rev_P3", "DECOY_P3", "REV__P3")
    assert hits.score[0] > hits.score[1]
    assert not any("q" in feature.lower() for feature in hits.features)
    if name != "pin":
        assert hits.precursor_mz[0] == pytest.approx(MASS / 2 + 1.0072765)


def test_a_decoy_without_a_protein_still_counts_against_proteins(read):
    hits, _ = read(MAXQUANT.replace("REV__P3", ""))
    assert hits.proteins.lists()[1] == ["rev_unnamed_EFGHR"]


def test_an_impossible_scan_number_counts_as_unknown(read):
    for text in (
        FILES["fragpipe"].replace("00007", "7" * 30),
        PEPXML.replace('"7"', f'"{10**30}"'),
    ):
        assert read(text)[0].scan.tolist() == [-1, 9]


def test_a_pin_names_its_spectra_in_any_spelling_without_making_them_features(read):
    hits, _ = read(PIN.replace("ScanNr", "Scan Nr").replace("ExpMass", "exp_mass"))
    assert list(hits.features) == ["lnExpect", "Charge2", "Charge3"]


def test_a_pin_may_have_its_columns_reordered_and_added_to(read):
    text = (
        "Peptide|Proteins|note|lnExpect|ScanNr|Label|SpecId\nK.EFGHR.-|P3|checked|2|9|1|a_9_3_1\n"
    )
    hits, _ = read(text)
    assert (hits.proteins.lists(), hits.run[0], list(hits.features)) == (
        [["P3"]],
        "a",
        ["lnExpect"],
    )


def test_modifications_may_be_parted_by_any_blank(read):
    assert read(MSFRAGGER.replace(", ", ",\xa0"))[0].peptides.proforma() == PEPTIDES


def test_joined_pin_files_are_read_whole(read):
    assert read(PIN + PIN)[0].scan.tolist() == [7, 9, 7, 9]


def test_an_unusual_decoy_prefix(read):
    text = COMET.replace("DECOY_", "Fake")
    assert not read(text)[0].is_decoy.any()
    assert read(text, decoy_prefix="Fake")[0].proteins.lists()[1] == ["rev_P3"]


@pytest.mark.parametrize(
    "decoy", ["P1_rev", "P1-DECOY", "P3_REVERSED", "reverse_sp|P02769", "##P3", "shuffled_P1"]
)
def test_decoys_are_told_by_prefix_or_suffix(read, decoy, tmp_path):
    (tmp_path / "run.txt").write_text(COMET.replace("|", "\t").replace("DECOY_P3", decoy))
    assert read_hits([tmp_path / "run.txt"])[0].is_decoy.tolist() == [False, True]


def test_an_unusual_decoy_suffix(read):
    hits, _ = read(COMET.replace("DECOY_P3", "P3.fake"), decoy_prefix=".fake")
    assert (hits.is_decoy.tolist(), hits.proteins.lists()[1]) == ([False, True], ["rev_P3"])


@pytest.mark.parametrize("text", [COMET, COMET.replace("DECOY_P3", "REV_P02769"), SAGE, PIN])
@pytest.mark.parametrize("name", ["REV_HV1H2", "Rev-erb_alpha", "NP_057854_rev"])
def test_real_proteins_with_a_decoys_name_stay_targets(read, text, name):
    hits, _ = read(text.replace("P1", name).replace("P2", name))
    assert (hits.is_decoy.tolist(), hits.proteins.lists()[0]) == ([False, True], [name])


def test_a_column_of_modifications_that_is_not_read_is_named(read, caplog):
    lines = zip(SAGE.splitlines(), ["ptm_note", "", "Methyl (R)"], strict=True)
    read("".join(f"{line}|{cell}\n" for line, cell in lines))
    assert "the column 'ptm_note' seems to give modifications" in caplog.text


def test_an_unknown_score_is_turned_so_that_targets_are_higher(read):
    hits, _ = read(
        PIN.replace("lnExpect", "badness").replace("|1|0|-", "|0|0|-").replace("0|1|K", "0|0|K")
    )
    assert (hits.score.tolist(), hits.charge.tolist()) == ([9, -2], [0, 0])


def test_an_unreadable_peptide_is_reported_and_the_rest_go_on(read):
    hits, [unused] = read(SAGE.replace("EFGHR", "EF[what]GHR"))
    assert (len(hits), unused.line) == (1, 3)
    assert "unknown modification 'what'" in unused.reason


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["a|b\n1|2\n"], "not a known file of hits"),
        ([SAGE.replace("scannr", "x")], "is the column 'scannr' missing"),
        ([""], "is empty"),
        ([SAGE.splitlines()[0]], "holds no hits"),
        ([SAGE.replace("|-1|", "|0|")], "line 3: the label is 0"),
        ([COMET.replace("2_V", "9_V")], "line 3: the peptide AMCDK has no position 9"),
        ([MSFRAGGER.replace("2M(", "M2(")], "line 2: cannot read the modifications"),
        ([PEPXML.replace('assumed_charge="3"', "")], "line 8.*assumed_charge"),
        ([PEPXML[:-60]], "cut off"),
        ([MZID.replace('peptide_ref="y"', 'peptide_ref="z"')], "line 18.*'z'"),
        ([SAGE, COMET], "rescore each engine by itself"),
    ],
)
def test_bad_files_are_refused_with_the_place(read, texts, message):
    with pytest.raises(InputError, match=message):
        read(*texts)


@pytest.mark.parametrize(
    ("pattern", "count", "decoys", "masses_fit"),
    [
        ("sage_v0_14.tsv", 19, 0, True),
        ("msfragger_v21.tsv", 19, 0, True),
        ("phospho_rep1_head.pin", 999, 0, False),
        ("comet_hela/*.pep.xml", 1514, 737, True),
        ("maxquant_hct116/msms_sample.txt", 400, 200, False),
        ("mzid_55merge/*omssa.mzid", 99, 73, False),
        ("mzid_55merge/*tandem.mzid", 170, 124, True),
    ],
)
def test_files_from_real_engines(real_data, pattern, count, decoys, masses_fit, caplog):
    hits, unused = read_hits(list((real_data / "formats/hits").glob(pattern)))
    assert not caplog.records
    assert (len(hits), hits.is_decoy.sum(), unused) == (count, decoys, [])
    assert np.isfinite(hits.score).all()
    if masses_fit:  # The others state no precursor, or leave out fixed modifications.
        errors = (hits.precursor_mz - 1.007276) * hits.charge - hits.peptides.masses()
        assert np.abs(errors).max() < 3.2
