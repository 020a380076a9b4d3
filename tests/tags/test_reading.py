import numpy as np
import pytest

from dmss.chem.notation import parse_peptide
from dmss.errors import InputError
from search.tags.reading.formats import read_entries
from search.tags.reading.notation import parse_tag
from search.tags.reading.tag_list import read_tags

MZTAB = "MTD\tmzTab-version\t1.0.0\n\nPSH\tsequence\tmodifications\tspectra_ref\t{}\nPSM\t{}\n"
TABLES = {
    "denovo.tsv": "file\ttitle\tpeptide\tresidue_confidence\nf\ts1\tAM[UNIMOD:35]K\t0.5,0.25,1\n",
    "peaks": "Scan,Peptide,local confidence (%),tag (>=0%)\ns1,AM(+15.99)K,50 25 100,A\n",
    "novor": "# enzyme = Trypsin\n\n# id, scanNum, peptide, aaScore, \n0, s1, AM(O)K, 50-25-100\n",
    "instanovo": 'spectrum_id,preds,token_log_probs\ns1,AM[UNIMOD:35]K,"[-0.6931, -1.3863, -0]"\n',
    "casanovo 4": MZTAB.format("opt_ms_run[1]_aa_scores", "AM+15.995K\tnull\ts1\t0.5,0.25,1"),
    "casanovo 5.2": MZTAB.format(
        "opt_global_aa_scores\topt_global_cv_MS:1003169_proforma_peptidoform_sequence",
        "AMK\tnull\ts1\t0.5,0.25,1\tAM[Oxidation]K",
    ),
    "mzTab": MZTAB.format("opt_global_aa_scores", "AMK\t2-UNIMOD:35\ts1\t0.5,0.25,1"),
}


@pytest.fixture
def read(tmp_path):
    def call(text, encoding="utf-8"):
        path = tmp_path / "tags.txt"
        path.write_text(text, encoding)
        return read_tags([path])

    return call


@pytest.mark.parametrize(
    ("text", "proforma"),
    [
        ("[258.1]TLE[114.0]PK", "X[+258.1]TLEX[+114]PK"),
        ("X[+258.1]TL", "X[+258.1]TL"),
        ("X[258.1]TL", "X[+258.1]TL"),
        ("[ 156.2A ][225.3]V", "X[+156.2]AX[+225.3]V"),
        ("YL[218.07]NQ", "YLX[+218.07]NQ"),
        ("[200.08][LP]R", "X[+200.08]X[+210.1368]R"),
        ("AM[147]K[GG]C[57.02]", "AM[UNIMOD:35]K[UNIMOD:121]C[UNIMOD:4]"),
        ("A[GG]K", "AX[+114.0429]K"),
        ("S[+218.07]K", "S[+218.07]K"),
        ("[TMT]-AK", "[UNIMOD:737]-AK"),
    ],
)
def test_brackets_are_gaps_unless_they_are_modifications(text, proforma):
    assert parse_tag(text).residue_masses() == parse_peptide(proforma).residue_masses()
    assert parse_tag(text).sequence == parse_peptide(proforma).sequence


@pytest.mark.parametrize("tool", TABLES)
def test_each_tool_gives_the_tag_its_title_and_probabilities(read, tool):
    found = read(TABLES[tool])
    assert (found.tags.proforma(), found.entries[0].title) == (["AM[UNIMOD:35]K"], "s1")
    np.testing.assert_allclose(found.confidences, [0.5, 0.25, 1], rtol=1e-4)


def test_lutefisk(read):
    found = read(
        "LutefiskXP v1\n Filename: a b.dta\n Gaps:  1 Peak\n Sequence  Rank  Pr(c)\n"
        "AmK[114.04]R   1  0.9\n[HT]VK  2  0.8\n\nSearch time:  0:00:02\n"
    )
    assert found.tags.proforma() == ["AM[UNIMOD:35]KX[+114.0400]R", "X[+238.1066]VK"]
    assert found.entries[1].title == "a b.dta"


@pytest.mark.parametrize(
    "text",
    [
        "PEPTIDE\nLVNK\n",
        '# mine\n\n"PEPTIDE",\nlvnk\r\n',
        "TAG\nPEPTIDE\nLVNK",
        "My tags\ntag\nPEPTIDE\nLVNK\n",
        "Peptide;Tag\nAAA;PEPTIDE\nCCC;LVNK\n",
        ">one\nPEPTIDE\n>two\nLVNK\n",
    ],
)
def test_lists_and_tables_give_the_same_tags(read, text):
    assert read(text, "utf-16").tags.sequences() == ["PEPTIDE", "LVNK"]


def test_a_faulty_tag_keeps_its_number_and_names_its_line(read):
    found = read(f"LVNK\n\nAB$C\n{'A' * 101}\nAM(what)K\n{'A' * 3000}\nTAG\n")
    assert sorted(found.faults) == [1, 2, 3, 4]
    assert found.tags.sequences()[5] == "TAG"
    assert "tags.txt, line 3: cannot read the peptide 'AB$C'" in found.fault_message(1)
    assert "line 4: cannot search" in found.fault_message(2)


def test_confidences_that_do_not_fit_are_dropped_aloud(read, caplog):
    found = read("tag\tresidue_confidence\nAK\t0.5\nAK\t50,60\n[Acetyl]-AK\t0.1,0.2,0.3\n")
    np.testing.assert_array_equal(found.confidences, [np.nan] * 4 + [0.2, 0.3])
    assert "2 tags are searched without their confidences" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no tags"),
        ("tag\n", "holds no tags"),
        ("a_1,b_2\n3,4\n", "needs a column named tag"),
        ("tag,title\n,a\n", "line 2: cannot search the tag '': it is empty$"),
        (MZTAB.format("a", "AK\tnull\ts1\t2") + MZTAB.format("b", "AK"), "line 7: a second table"),
        ("BEGIN IONS\nEND IONS\n", "run dmss denovo first"),
        (MZTAB.format("charge", "AK\tnull\ts1\t2") + "AMK\n", "line 5: 'AMK' does not begin"),
        (MZTAB.format("charge", "AMK\tnull"), "line 4: 3 cells under 5 columns"),
    ],
)
def test_a_file_without_tags_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_the_files_of_real_tools_are_read_whole(real_data):
    counts = {}
    for path in (real_data / "formats/denovo").iterdir():
        found = read_tags([path])
        assert not found.faults
        has_none = path.suffix == ".lut" or "novor_old" in path.name
        assert (np.isnan(found.confidences) == has_none).all()
        counts[path.name] = len(found)
    assert (counts["Qtof_ELVISLIVESK.lut"], counts["novor_v3_40_denovo.csv"]) == (10, 42)
    assert (counts["denovo_benchmark_test.casanovo.mztab"], counts["peaks_x.csv"]) == (339, 19)


@pytest.mark.parametrize(
    ("text", "tag"),
    [
        ("peptide,modification\nAMSK,Acetyl@N-term\n", "[Acetyl]-AMSK"),
        ("denovo_peptide,peptide,modification\nAMSK,[Acetyl]-GGK,Acetyl@N-term\n", "AMSK"),
    ],
)
def test_listed_modifications_go_to_the_tag_only_if_they_are_its_own(tmp_path, text, tag):
    (tmp_path / "tags.csv").write_text(text)
    assert [entry.text for entry in read_entries(tmp_path / "tags.csv")] == [tag]
