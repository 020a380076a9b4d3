import csv
from dataclasses import replace

import numpy as np
import pytest
from pyteomics import mztab

from dmss.chem.batch import PeptideBatch
from dmss.chem.notation import parse_peptide
from dmss.io.fasta import read_fasta
from search.results.rollups import coverage, roll_up_peptides
from search.results.summary import Summary
from search.results.writer import RESULT_FILES
from support.made_up_results import made_up_results


@pytest.fixture(scope="module")
def results():
    return made_up_results()


@pytest.fixture(scope="module")
def written(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    return folder, results.write(folder)


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def test_the_summary_counts_each_level_and_kind_apart(written):
    # 960 targets lead; then each decoy brings one target, until (8 + 1) / 968 is the last <= 1%,
    # and (49 + 1) / 1009 the last <= 5%.
    assert written[1] == Summary(1250, 968, 500, 968, 120, 300, 300, 968, 1009)
    assert sorted(path.name for path in written[0].iterdir()) == sorted(RESULT_FILES)


def test_the_summary_says_why_a_few_clear_proteins_do_not_pass(tmp_path):
    text = str(made_up_results(300, proteins=5).write(tmp_path))
    assert "0 protein groups at 1% FDR" in text
    assert "belong to 5 protein groups" in text


@pytest.mark.parametrize(
    ("psms", "lenient", "reason"),
    [
        (0, 0, "sort psms.tsv by score"),
        (0, 76, "76 PSMs pass at 5%"),
        (153, 170, "The PSMs are of 40 peptides. A peptide FDR of 1% can be shown only for 100"),
    ],
)
def test_the_summary_says_what_a_small_run_did_find(psms, lenient, reason):
    assert reason in str(Summary(900, psms, 0, 0, 0, 0, 0, 40, lenient))


def test_psms_tsv(written):
    rows = rows_of(written[0] / "psms.tsv")
    promised = "file index title peptide charge kind proteins score spectral_angle q_value is_decoy"
    assert list(rows[0])[:11] == promised.split()
    picked = ("file", "index", "kind", "proteins", "is_decoy", "substitutions")
    assert [rows[961][name] for name in picked] == [
        "b.mzML",
        "480",
        "variant",
        "P61",
        "false",
        "N3D",
    ]
    assert [rows[1080][name] for name in picked[2:]] == ["database", "rev_P180", "true", ""]
    assert float(rows[961]["q_value"]) == pytest.approx(1 / 120)
    assert rows[1]["denovo_residue_confidence"] == ",".join(["0.50"] * 10)


def test_proteins_tsv(written):
    rows = {row["proteins"]: row for row in rows_of(written[0] / "proteins.tsv")}
    picked = ("description", "peptides", "psms", "coverage")
    assert [rows["P0"][name] for name in picked] == ["Protein P0", "4", "4", "0.8000"]
    assert rows["P60"]["peptides"] == "3"  # the fourth is a variant
    assert float(rows["P0"]["q_value"]) == pytest.approx(1 / 300)
    assert rows["rev_P180"]["q_value"] == "1"  # it lost to P180


def test_a_peptide_is_its_best_psm_with_i_equal_to_l(results):
    texts = ["PEPTIDEK", "PEPTLDEK", "PEPTIDEMK", "PEPTIDEM[Oxidation]K"]
    psms = replace(
        results.psms.take(np.arange(4)),
        peptides=PeptideBatch.from_peptides(map(parse_peptide, texts)),
        score=np.array([1.0, 3, 4, 2]),
    )
    peptides = roll_up_peptides(psms)
    assert peptides.best_row.tolist() == [2, 1, 3]
    assert peptides.of_psm.tolist() == [1, 1, 0, 2]
    assert peptides.accepted_psms.tolist() == [1, 2, 1]


def test_coverage_counts_every_occurrence_once():
    assert coverage("AAAKWWILKW", ["AA", "AAK", "LLK"]) == 0.7


def test_no_table_lets_a_protein_name_become_a_formula(results, tmp_path):
    proteins = results.psms.proteins
    named = replace(proteins, names=[f"=SUM({name})" for name in proteins.names])
    replace(results, psms=replace(results.psms, proteins=named).take(np.arange(20))).write(tmp_path)
    for name in ("psms.tsv", "peptides.tsv", "proteins.tsv", "psms.mztab", "psms.pin"):
        cells = (tmp_path / name).read_text().replace("\n", "\t").split("\t")
        assert {cell[:5] for cell in cells if "=SUM" in cell} == {"'=SUM"}, name


def test_pyteomics_reads_the_mztab(written, results):
    with (written[0] / "psms.mztab").open(encoding="utf-8") as stream:
        parsed = mztab.MzTab(stream, table_format="dict")
    rows = parsed.spectrum_match_table["rows"]
    assert [row["spectra_ref"] for row in rows[:2]] == ["ms_run[1]:index=0", "ms_run[2]:scan=1"]
    assert parsed.metadata["ms_run[1]-location"].endswith("/a%20run.mgf")
    assert parsed.metadata["fixed_mod[1]-site"] == "C"
    for row in rows[:50]:
        sites = [f"{i}-UNIMOD:4" for i, letter in enumerate(row["sequence"], 1) if letter == "C"]
        assert (row["modifications"] or "") == ",".join(sites)
        assert row["calc_mass_to_charge"] == pytest.approx(row["exp_mass_to_charge"])


def test_the_pin_has_flanks_no_variants_and_no_missing_values(written, results):
    rows = rows_of(written[0] / "psms.pin")
    header = "SpecId Label ScanNr ExpMass CalcMass matched_ions Peptide Proteins"
    assert list(rows[0]) == header.split()
    assert len({row["ScanNr"] for row in rows}) == len(rows) == 1080
    assert sum(row["Label"] == "-1" for row in rows) == 60
    assert rows[0]["matched_ions"] == "7"
    protein = results.database.sequence(0)
    assert (rows[0]["Peptide"][:2], rows[0]["Peptide"][-2:]) == ("-.", f".{protein[10]}")
    assert rows[300]["Peptide"][:2] == f"{protein[9]}."


def test_the_variant_fasta(written, results):
    variants = read_fasta([written[0] / "variants.fasta"])
    assert len(variants) == 120
    assert variants.sequence(0) == results.psms.peptides[960].sequence
    assert "proteins=P60" in variants.descriptions[0]
    assert "substitutions=N3D flag=deamidation" in variants.descriptions[0]


@pytest.mark.parametrize("rows", [[], [1080], [0]])
def test_next_to_nothing_is_written_like_anything_else(results, tmp_path, rows):
    psms = replace(results.psms.take(np.array(rows, int)), denovo=None, variants=None, features={})
    replace(results, psms=psms, database=None).write(tmp_path)
    for name in ("psms.tsv", "peptides.tsv", "proteins.tsv", "psms.pin"):
        assert len(rows_of(tmp_path / name)) == len(rows)
