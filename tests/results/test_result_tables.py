import shlex
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import yaml

from dmss.chem.batch import PeptideBatch
from dmss.chem.notation import parse_peptide
from dmss.chem.rules import ModRule, ModRules
from dmss.io import lines
from search.modifications.descriptions import ShiftCount
from search.psms import Kind
from search.results.rollups import coverage, roll_up_peptides
from search.results.summary import Summary
from search.writer import REPORTER_FILES, RESULT_FILES
from support.made_up_results import made_up_results, rows_of


def accepted(rows):
    return [row for row in rows if float(row["q_value"]) <= 0.01 and row["is_decoy"] == "false"]


def cells(row, names):
    return [row[name] for name in names.split()]


def test_every_file_is_written(written):
    assert {path.name for path in written.iterdir()} == set(RESULT_FILES) - set(REPORTER_FILES)


def test_the_summary_counts_what_the_tables_hold(results, tmp_path):
    summary = results.write(tmp_path)
    psms = rows_of(tmp_path / "accepted_psms.tsv")
    assert Counter(row["kind"] for row in psms) == {
        "database": summary.psms,
        "coisolated": summary.coisolated_psms,
        "modified": summary.modified_psms,
        "variant": summary.variant_psms,
    }
    assert (summary.coisolated_psms, summary.modified_psms, summary.variant_psms) == (108, 216, 120)
    assert summary.identified_spectra == len({row["title"] for row in psms}) < len(psms)
    assert summary.spectra == len(rows_of(tmp_path / "psms.tsv")) + 50
    assert summary.peptides == len(rows_of(tmp_path / "accepted_peptides.tsv")) - 120
    assert summary.protein_groups == len(rows_of(tmp_path / "accepted_proteins.tsv")) == 300
    assert "each kind at its own 1%: 108 co-isolated, 216 modified, 120 variant." in str(summary)


def test_the_summary_says_why_a_few_clear_proteins_do_not_pass(tmp_path):
    text = str(made_up_results(300, proteins=5).write(tmp_path))
    assert "0 protein groups at 1% FDR" in text
    assert "belong to 5 protein groups" in text


@pytest.mark.parametrize(
    ("peptides", "lenient", "reason"),
    [
        (0, 0, "sort psms.tsv by pep"),
        (0, 16, "16 PSMs pass at 5%"),
        (12, 170, "The PSMs are of 12 peptides. A peptide FDR of 1% needs"),
    ],
)
def test_the_summary_says_what_a_small_run_did_find(peptides, lenient, reason):
    assert reason in str(Summary(900, *[0] * 9, supported_peptides=peptides, lenient_psms=lenient))


def suggested(results, folder):
    (setting,) = shlex.split(str(results.take([0]).write(folder)).partition("suggests: ")[2])
    return yaml.safe_load(setting.removeprefix("variable_mods="))


def test_the_suggestion_adds_to_the_users_rules_and_survives_a_shell(results, tmp_path):
    found = [ShiftCount(-17.0265, "Gln->pyro-Glu", {}, 500, 9, ("Gln->pyro-Glu@N-term:Q",))]
    rare = [ShiftCount(14.0157, "Methyl", {}, 2, 2, ())]
    results = replace(results, modifications=results.modifications + found + rare)
    rules = ["Oxidation@M", "Gln->pyro-Glu@N-term:Q", "Phospho@ST", "+123.4567@N-term"]
    assert suggested(results, tmp_path) == rules
    assert "suggests" not in str(replace(results, modifications=rare).take([0]).write(tmp_path))


def test_no_more_is_suggested_than_a_search_would_accept(results, tmp_path):
    many = [ShiftCount(mass, "", {}, 999 - mass, 9, (f"+{mass}@K",)) for mass in range(20, 200)]
    rules = suggested(replace(results, modifications=many), tmp_path)
    assert rules[:3] == ["Oxidation@M", "+20@K", "+21@K"]
    assert len(rules) < len(many)
    ModRules((), tuple(map(ModRule.parse, rules)), 2)


def test_psms_tsv(written, results):
    rows = {row["title"]: row for row in rows_of(written / "psms.tsv")}
    header = list(rows["scan 0"])
    assert header[21:27] == [
        "flag",
        "pep",
        "scan",
        "mass_shift",
        "modification",
        "site_probability",
    ]
    assert all(row["pep"] and row["rank"] == "1" for row in rows.values())
    assert cells(rows["scan 961"], "file index scan kind proteins substitutions start end") == (
        ["b.mzML", "480", "961", "variant", "P61", "N3D", "31", "40"]
    )
    assert cells(rows["scan 0"], "scan mass_shift site_probability") == ["", "", ""]
    assert cells(rows["scan 3"], "kind mass_shift modification site_probability") == (
        ["modified", "79.9663", "Phospho@S7", "0.7500"]
    )
    protein = results.database.sequence(0)
    assert cells(
        rows["scan 300"], "genes protein_name start end previous_residue next_residue"
    ) == (["GP0", "Protein P0", "11", "20", protein[9], protein[20]])
    assert cells(rows["scan 1080"], "proteins is_decoy start") == ["rev_P180", "true", ""]


def test_second_peptides_have_a_table_of_their_own_and_count(written):
    first, second = rows_of(written / "psms.tsv"), rows_of(written / "second_psms.tsv")
    assert list(first[0]) == list(second[0])
    spectra = {(row["file"], row["index"]) for row in first}
    assert len(spectra) == len(first) == 1200 - len(second) == 1092
    assert spectra >= {(row["file"], row["index"]) for row in second}
    peptides = {row["peptide"]: row for row in rows_of(written / "accepted_peptides.tsv")}
    assert {peptides[row["peptide"]]["kind"] for row in second} == {"coisolated"}
    protein = next(row for row in rows_of(written / "proteins.tsv") if row["proteins"] == "P7")
    assert cells(protein, "kind psms") == ["coisolated", "4"]


def test_the_filtered_tables_are_the_accepted_rows_of_the_full_ones(written):
    for name in ("peptides", "proteins"):
        whole = rows_of(written / f"{name}.tsv")
        assert rows_of(written / f"accepted_{name}.tsv") == accepted(whole) != whole
    whole = rows_of(written / "psms.tsv") + rows_of(written / "second_psms.tsv")
    assert sorted(map(str, rows_of(written / "accepted_psms.tsv"))) == sorted(
        map(str, accepted(whole))
    )


def test_proteins_tsv(written):
    rows = {row["proteins"]: row for row in rows_of(written / "proteins.tsv")}
    assert cells(rows["P0"], "genes peptides psms coverage") == ["GP0", "4", "4", "0.8000"]
    assert (rows["P1"]["psms:a run.mgf"], rows["P1"]["psms:b.mzML"]) == ("0", "4")
    assert rows["P60"]["peptides"] == "3"  # the fourth is a variant
    assert rows["rev_P180"]["q_value"] == "1"  # it lost to P180


def test_files_tsv(written):
    psms = rows_of(written / "accepted_psms.tsv")
    files = rows_of(written / "files.tsv")
    assert [cells(row, "file spectra") for row in files] == [
        ["a run.mgf", "650"],
        ["b.mzML", "492"],
    ]
    for row in files:
        kinds = Counter(psm["kind"] for psm in psms if psm["file"] == row["file"])
        for kind in ("database", "coisolated", "modified", "variant"):
            assert int(row[f"{kind}_psms"]) == kinds[kind]


def test_modifications_tsv(written):
    first, _ = rows_of(written / "modifications.tsv")
    assert list(first.items())[:4] == [
        ("shift", "79.9663"),
        ("name", "Phospho"),
        ("sites", "S:100;T:8"),
        ("psms", "108"),
    ]


@pytest.mark.parametrize("kind", list(Kind))
def test_the_scale_of_one_kinds_scores_changes_no_order(results, written, tmp_path, kind):
    score = results.psms.score
    # A modified row's q-value depends on the sign of its score, so that kind keeps its signs.
    moved = score * 64 if kind == Kind.MODIFIED else score + 64
    results.with_columns(score=np.where(results.psms.kind == kind, moved, score)).write(tmp_path)
    for name in ("peptides.tsv", "proteins.tsv"):
        before, after = (
            [(row["proteins"], row["kind"], round(float(row["q_value"]), 7)) for row in table]
            for table in (rows_of(written / name), rows_of(tmp_path / name))
        )
        assert before == after


def peptides_of(results, texts, **columns):
    psms = replace(
        results.psms.take(np.arange(len(texts))),
        peptides=PeptideBatch.from_peptides(map(parse_peptide, texts)),
        **{name: np.array(values) for name, values in columns.items()},
    )
    return roll_up_peptides(psms)


def test_a_peptide_is_its_best_psm_with_i_equal_to_l(results):
    texts = ["PEPTIDEK", "PEPTLDEK", "PEPTIDEMK", "PEPTIDEM[Oxidation]K"]
    peptides = peptides_of(results, texts, score=[1.0, 3, 4, 2], pep=[0.0] * 4, kind=[0] * 4)
    assert peptides.best_psm.tolist() == [2, 1, 3]
    assert peptides.of_psm.tolist() == [1, 1, 0, 2]


@pytest.mark.parametrize(("database_q", "best"), [(0.005, 0), (0.2, 1)])
def test_a_peptide_of_two_kinds_has_one_row(results, database_q, best):
    kinds, q = [Kind.DATABASE, Kind.COISOLATED], [database_q, 0.001]
    peptides = peptides_of(
        results, ["PEPTIDEK"] * 2, kind=kinds, q_value=q, score=[9.0, 1], pep=[0.1, 0.01]
    )
    assert peptides.best_psm.tolist() == [best]


def test_coverage_counts_every_occurrence_once():
    assert coverage("AAAKWWILKW", ["AA", "AAK", "LLK"]) == 0.7


def test_no_table_lets_a_protein_name_become_a_formula(results, tmp_path):
    proteins = results.psms.proteins
    named = replace(proteins, names=[f"=SUM({name})" for name in proteins.names])
    results.with_columns(proteins=named).take(range(20)).write(tmp_path)
    for name in ("psms.tsv", "peptides.tsv", "proteins.tsv", "psms.mztab", "psms.pin"):
        found = (tmp_path / name).read_text().replace("\n", "\t").split("\t")
        assert {cell[:5] for cell in found if "=SUM" in cell} == {"'=SUM"}, name


def test_the_size_of_a_part_changes_no_file(results, written, tmp_path, monkeypatch):
    monkeypatch.setattr(lines.in_parts, "__defaults__", (77,))
    results.write(tmp_path)
    for path in written.iterdir():
        assert path.read_bytes() == (tmp_path / path.name).read_bytes(), path.name


@pytest.mark.parametrize("rows", [[], [1080], [0]])
def test_next_to_nothing_is_written_like_anything_else(results, tmp_path, rows):
    replace(results.take(rows).with_columns(annotations={}), database=None).write(tmp_path)
    for name in ("psms.tsv", "peptides.tsv", "proteins.tsv", "psms.pin"):
        assert len(rows_of(tmp_path / name)) == len(rows)
