import csv

import numpy as np
import pytest
from pyteomics import mztab

from dmss.errors import InputError
from dmss.io.mgf_writer import write_mgf
from dmss.io.spectra import SpectrumBatch
from search.denovo.answer_table import read_answers
from search.denovo.merging import leaders_of
from support.ladders import ladder_spectra

PEPTIDES = ["TVDSFPEYR", "SAM[UNIMOD:35]PC[UNIMOD:4]EFK", "EFVDYTK"]
QUICK = "scoring=quick"


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


@pytest.fixture
def mgf(tmp_path):
    path = tmp_path / "run.mgf"
    write_mgf(path, ladder_spectra(PEPTIDES))
    with path.open("a") as file:
        file.write("BEGIN IONS\nTITLE=faint\nPEPMASS=500\nSEQ=PEPTIDEK\n200 1\nEND IONS\n")
    return path


def test_denovo_writes_a_table_an_mztab_and_the_skipped(run_cli, mgf, tmp_path):
    out = tmp_path / "out"
    outcome = run_cli("denovo", mgf, "-o", out, "gap_below=0.5")
    assert "3 of 4 spectra are sequenced" in outcome.err
    rows = rows_of(out / "denovo.tsv")
    assert [row["rank"] for row in rows] == list("12345") * 3
    assert [row["peptide"] for row in rows[::5]] == PEPTIDES
    assert len(rows[0]["residue_confidence"].split(",")) == 9
    assert rows_of(out / "skipped.tsv") == [
        {"file": "run.mgf", "index": "3", "title": "faint", "reason": "fewer than 5 peaks"}
    ]
    assert [row["index"] for row in rows_of(out / "tags.tsv")] == ["0", "1", "2"]
    with (out / "denovo.mztab").open() as file:
        psms = mztab.MzTab(file, table_format="dict").spectrum_match_table["rows"]
    assert (len(psms), psms[5]["sequence"]) == (15, "SAMPCEFK")
    assert psms[5]["spectra_ref"] == "ms_run[1]:index=1"


def test_shards_change_nothing(run_cli, mgf, tmp_path):
    for size in (1, 10):
        run_cli("denovo", mgf, "-o", tmp_path / str(size), f"shard_size={size}", QUICK)
    assert (tmp_path / "1/denovo.tsv").read_text() == (tmp_path / "10/denovo.tsv").read_text()


def test_merging_joins_two_halves_of_a_ladder_across_shards(run_cli, tmp_path):
    parts = [(PEPTIDES[0], [0, 2, 4, 6]), (PEPTIDES[2], []), (PEPTIDES[0], [1, 3, 5, 7])]
    spectra = SpectrumBatch.concatenate([ladder_spectra([p], missing=m) for p, m in parts])
    write_mgf(tmp_path / "halves.mgf", spectra)
    run_cli(
        "denovo",
        tmp_path / "halves.mgf",
        "-o",
        tmp_path,
        "merge_within=0.05",
        "shard_size=1",
        QUICK,
    )
    best = {row["index"]: row["peptide"] for row in rows_of(tmp_path / "denovo.tsv")[::5]}
    assert best == {"0": PEPTIDES[0], "1": PEPTIDES[2]}
    assert [row["reason"] for row in rows_of(tmp_path / "skipped.tsv")] == [
        "merged into spectrum 0"
    ]


def test_merged_groups_share_a_file_and_a_charge_and_do_not_chain():
    files, charges = np.array([0, 0, 0, 0, 1]), 1 << np.array([2, 2, 2, 3, 2])
    mz = np.array([500.02, 500.0, 500.04, 500.0, 500.0])
    assert leaders_of(files, charges, mz, 0.05).tolist() == [0, 0, 2, 3, 4]


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("scoring.candidates=10001", "from 1 to 10,000"),
        ("answers=0", "answers must be"),
        ("default_charges=[7]", "from 1 to 6"),
        ("isotope_errors=[]", "isotope_errors must be"),
        ("fragment_tolerance=20Da", "at most 1.5Da"),
        ("fixed_mods=['-50@G']", "a modified G weighs 7.0 Da"),
        ("scoring.weights=nowhere", "not found"),
    ],
)
def test_bad_settings_are_refused_before_any_output(run_cli, mgf, tmp_path, setting, cause):
    outcome = run_cli("denovo", mgf, "-o", tmp_path / "out", setting)
    assert (outcome.status, (tmp_path / "out").exists()) == (2, False)
    assert cause in outcome.err


def write_answers(path, *rows):
    header = "file\tindex\trank\tpeptide\tconfidence\tresidue_confidence"
    lines = (
        f"run.mgf\t{i}\t{rank}\t{p}\t{c}\t{','.join([str(c)] * n)}" for i, rank, p, c, n in rows
    )
    path.write_text("\n".join([header, *lines]) + "\n")
    return path


def test_evaluate_counts_a_missing_answer_as_wrong(run_cli, mgf, tmp_path):
    rows = [(0, 1, "TVDSFPEYR", 0.9, 9), (2, 1, "FEVDYTK", 0.85, 7), (2, 2, "EFVDYTK", 0.1, 7)]
    answers = write_answers(tmp_path / "denovo.tsv", *rows)
    assert run_cli("evaluate", answers, "--spectra", mgf, "-o", tmp_path / "e").status == 0
    figures = {row["figure"]: float(row["value"]) for row in rows_of(tmp_path / "e/recall.tsv")}
    assert (figures["peptide_recall"], figures["peptide_recall_any_rank"]) == (0.25, 0.5)
    assert (figures["residue_recall"], figures["confident_precision"]) == (14 / 32, 0.5)
    assert (tmp_path / "e/precision_coverage.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("run.mgf 1 1 TVK 0.9 1,1", "residue_confidence needs one probability"),
        ("run.mgf 1 1 TVK 0.9 90,90,90", "residue_confidence needs one probability"),
        ("run.mgf 1 1 TVK 90 1,1,1", "confidence must be a number from 0 to 1"),
        ("run.mgf 1 0 TVK 0.9 1,1,1", "rank counts from 1"),
        ("run.mgf -1 1 TVK 0.9 1,1,1", "index counts"),
        ("run.mgf 0 1 TVK 0.9 1,1,1", "repeats"),
        ("run.mgf 1 1 T?K 0.9 1,1,1", "cannot read the peptide"),
        ("Total 1 1 TVK 0.9 1,1,1", "names the file 'Total'"),
    ],
)
def test_a_faulty_answer_is_refused_with_its_line(tmp_path, row, cause):
    path = write_answers(tmp_path / "denovo.tsv", (0, 1, "TVK", 0.9, 3))
    path.write_text(path.read_text() + row.replace(" ", "\t"))
    with pytest.raises(InputError, match=f"line 3: {cause}"):
        read_answers(path, [tmp_path / "run.mgf"])
