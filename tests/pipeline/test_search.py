"""The whole search, on the demo's simulated spectra."""

import csv
from collections import Counter

import numpy as np
import pytest

import dmss
import search
from dmss.chem.notation import parse_peptide
from dmss.io.fasta import read_fasta, write_fasta
from dmss.io.mgf_writer import write_mgf
from dmss.io.proteins import Proteins
from dmss.io.spectra import read_all_spectra
from support.ladders import ladder_spectra, tryptic_peptides


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def accepted(folder, fdr=0.01):
    table = rows(folder / "psms.tsv")
    return [row for row in table if float(row["q_value"]) <= fdr and row["is_decoy"] == "false"]


@pytest.fixture(scope="module")
def spectra(demo):
    return read_all_spectra([demo.spectra])[0]


@pytest.fixture
def few(spectra, tmp_path):
    path = tmp_path / "few.mgf"
    write_mgf(path, spectra.take(slice(0, None, 20)))
    return path


def test_the_demo_finds_every_kind_and_says_so(demo, spectra):
    made = Counter(title.split()[1] for title in spectra.titles)
    right = Counter(
        row["kind"]
        for row in accepted(demo.results)
        if row["peptide"].replace("I", "L") == spectra.labels[int(row["index"])].replace("I", "L")
    )
    for kind in ("database", "coisolated", "modified", "variant"):
        assert right[kind] >= 0.85 * made[kind]
    assert len(rows(demo.results / "second_psms.tsv")) > 30
    assert not [row for row in accepted(demo.results) if "foreign" in row["title"]][2:]
    assert f"{right['variant']} of {made['variant']}" in demo.output
    assert str(demo.results / "report.html") in demo.output


def test_modified_rows_name_their_shift_and_site(demo):
    modified = [row for row in accepted(demo.results) if "modified" in row["title"]]
    assert len(modified) >= 40
    for row in modified:
        name, site = row["modification"].split("@")
        shift = {"Phospho": 79.966, "Carbamyl": 43.006}[name]
        assert float(row["mass_shift"]) == pytest.approx(shift, abs=1e-3)
        peptide = parse_peptide(row["peptide"])
        assert (
            peptide.n_term if site == "N-term" else peptide.mods[int(site[1:]) - 1]
        ).name == name
    assert np.median([float(row["site_probability"]) for row in modified]) > 0.95
    table = {row["name"]: row for row in rows(demo.results / "modifications.tsv")}
    assert table["Carbamyl"]["variable_mod"] == "Carbamyl@N-term"
    assert int(table["Carbamyl"]["psms"]) + int(table["Phospho"]["psms"]) == len(modified)


def test_a_further_peptide_lies_in_the_isolation_window(demo, spectra):
    further = [
        row for row in rows(demo.results / "accepted_psms.tsv") if row["kind"] == "coisolated"
    ]
    assert len(further) > 60
    for row in further:
        mz = parse_peptide(row["peptide"]).mz(int(row["charge"]))
        assert -1.6 < mz - spectra.precursor_mz[int(row["index"])] < 1
        assert 0 < float(row["pep"]) < 0.5


def test_substitutions_turn_the_protein_into_the_variant(demo):
    proteins = read_fasta([demo.fasta])
    variants = [row for row in accepted(demo.results) if row["kind"] == "variant"]
    assert variants
    for row in variants:
        protein = list(proteins.sequence(proteins.names.index(row["proteins"].split(";")[0])))
        peptide = parse_peptide(row["peptide"]).sequence
        assert peptide not in "".join(protein)
        for change in row["substitutions"].split(";"):
            assert protein[int(change[1:-1]) - 1] == change[0]
            protein[int(change[1:-1]) - 1] = change[-1]
        assert peptide in "".join(protein)


def test_every_spectrum_is_accounted_for(run_cli, demo, few, tmp_path):
    odd = tmp_path / "odd, [one].mgf"
    odd.write_text(
        "BEGIN IONS\nPEPMASS=500\nEND IONS\n"
        "BEGIN IONS\nPEPMASS=500\nCHARGE=12+\n200 1\nEND IONS\n"
        "BEGIN IONS\nPEPMASS=40\nCHARGE=1+\n20 1\nEND IONS\n"
    )
    out = tmp_path / "out"
    outcome = run_cli("search", odd, few, "--fasta", demo.fasta, "-o", out)
    assert outcome.status == 0
    assert "too few confident hits" in outcome.err
    skipped = rows(out / "skipped.tsv")
    reasons = [row["reason"] for row in skipped[:3]]
    assert reasons == ["no peaks", "precursor charge above 6", "no peptide fits the precursor mass"]
    seen = sorted((row["file"], int(row["index"])) for row in rows(out / "psms.tsv") + skipped)
    count = few.read_text().count("BEGIN IONS")
    assert seen == [(few.name, i) for i in range(count)] + [(odd.name, i) for i in range(3)]


def test_shards_threads_labels_and_compression_change_nothing(run_cli, demo, few, tmp_path):
    unlabelled = tmp_path / "other" / few.name
    unlabelled.parent.mkdir()
    unlabelled.write_text(few.read_text().replace("SEQ=", "#"))
    compact = tmp_path / "compact.fasta"
    run_cli("compress", demo.fasta, "-o", compact)
    search.run("search", few, fasta=demo.fasta, output=tmp_path / "a", threads=1)
    run_cli(
        "search", unlabelled, "--fasta", compact, "-o", tmp_path / "b", "threads=2", "shard_size=7"
    )
    first, second = (rows(tmp_path / name / "psms.tsv") for name in "ab")
    for column in ("index", "peptide", "kind", "proteins", "q_value"):
        assert [row[column] for row in first] == [row[column] for row in second]
    scores = [[float(row["score"]) for row in table] for table in (first, second)]
    np.testing.assert_allclose(*scores, atol=0.01)


def test_nothing_passes_against_shuffled_proteins(run_cli, demo, spectra, tmp_path):
    proteins, rng = read_fasta([demo.fasta]), np.random.default_rng(0)
    shuffled = ["".join(rng.permutation(list(proteins.sequence(i % 8)))) for i in range(400)]
    write_fasta(
        tmp_path / "s.fasta", Proteins.from_sequences([f"s{i}" for i in range(400)], shuffled)
    )
    write_mgf(tmp_path / "s.mgf", spectra.take(slice(0, None, 5)))
    run_cli("search", tmp_path / "s.mgf", "--fasta", tmp_path / "s.fasta", "-o", tmp_path / "out")
    assert len(rows(tmp_path / "out/psms.tsv")) > 50
    assert accepted(tmp_path / "out", 0.05) == []


@pytest.mark.parametrize(
    ("settings", "kinds"),
    [({}, set()), ({"coisolated": True}, {"coisolated"}), ({"mass_shifts": True}, {"modified"})],
)
def test_a_closed_search_has_only_the_stages_that_are_named(demo, few, tmp_path, settings, kinds):
    search.run("search", few, fasta=[demo.fasta], output=tmp_path, variants=False, **settings)
    table = rows(tmp_path / "psms.tsv")
    assert {row["kind"] for row in table} == {"database", *kinds}
    assert not any(row["denovo_peptide"] for row in table)


def test_every_spectrum_is_sequenced_on_request(demo, few, tmp_path):
    search.run("search", few, fasta=[demo.fasta], output=tmp_path, sequence_all=True)
    # The stated precursor of a co-isolated peptide may have a mass that no sequence has.
    own = [row for row in rows(tmp_path / "psms.tsv") if row["kind"] != "coisolated"]
    assert len(own) > 10
    assert all(row["denovo_peptide"] for row in own)
    search.run("denovo", few, output=tmp_path / "alone", scoring="quick")
    unsequenced = [row["index"] for row in rows(tmp_path / "psms.tsv") if not row["denovo_peptide"]]
    assert unsequenced == [row["index"] for row in rows(tmp_path / "alone/skipped.tsv")]
    assert sum(bool(row["denovo_peptide"]) for row in rows(demo.results / "psms.tsv")) < 100


@pytest.mark.parametrize("enzyme", ["trypsin", "semi-trypsin"])
def test_half_tryptic_peptides_are_database_rows_in_a_closed_search(demo, tmp_path, enzyme):
    halves = ["GEYGFQNALIVR", "LVNELTEFA", "EPQNLIKQNC[UNIMOD:4]DQFEK", "PAVFKIDALNENK"]
    write_mgf(tmp_path / "half.mgf", ladder_spectra([*halves, *tryptic_peptides(40)]))
    settings = {"fasta": demo.fasta, "output": tmp_path / "out", "enzyme": enzyme}
    search.run("search", tmp_path / "half.mgf", variants=False, **settings)
    found = rows(tmp_path / "out/psms.tsv")[:4]
    assert [(row["peptide"], row["kind"]) for row in found] == [(p, "database") for p in halves]


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("mass_shift_range=[-150,50000]", "mass_shift_range"),
        ("isolation_width=400", "isolation_width"),
        ("max_variable_mods=40", "max_variable_mods"),
    ],
)
def test_a_search_that_would_exhaust_the_machine_is_refused(run_cli, demo, tmp_path, setting, said):
    outcome = run_cli("search", demo.spectra, "--fasta", demo.fasta, "-o", tmp_path / "o", setting)
    assert (outcome.status, said in outcome.err) == (2, True)


def test_a_database_that_fits_no_spectrum_states_no_fdr(few, tmp_path):
    (tmp_path / "tiny.fasta").write_text(">p\nGGK\n")
    with pytest.raises(dmss.InputError, match="no peptide of the database fits"):
        search.run("search", few, fasta=tmp_path / "tiny.fasta", output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("origin", "said"),
    [("database", "target hits and 0 decoys"), ("variant", "target hits and 0 decoys")],
)
def test_a_search_too_small_for_an_fdr_says_what_to_do(demo, tmp_path, spectra, origin, said):
    row = next(row for row in accepted(demo.results) if row["kind"] == origin)
    sequence = row["database_peptide"] or parse_peptide(row["peptide"]).sequence
    write_mgf(tmp_path / "one.mgf", spectra.take(np.array([int(row["index"])])))
    # No enzymatic window fits, so neither does its decoy; the de novo tag finds the place.
    (tmp_path / "one.fasta").write_text(f">p\nGG{sequence}\n")
    files = {"fasta": tmp_path / "one.fasta", "output": tmp_path / "out"}
    with pytest.raises(dmss.InputError, match=f"{said}.*add the organism's proteins"):
        search.run("search", tmp_path / "one.mgf", **files)


def test_a_file_without_a_usable_spectrum_says_why(run_cli, demo, tmp_path):
    (tmp_path / "bare.mgf").write_text("BEGIN IONS\nPEPMASS=500\nEND IONS\n")
    outcome = run_cli("search", tmp_path / "bare.mgf", "--fasta", demo.fasta, "-o", tmp_path / "o")
    assert (outcome.status, "no spectrum is usable: no peaks (1)" in outcome.err) == (2, True)


def test_earlier_results_stay(run_cli, demo):
    outcome = run_cli("search", demo.spectra, "--fasta", demo.fasta, "-o", demo.results)
    assert (outcome.status, "overwrite" in outcome.err) == (2, True)


def test_a_real_run(real_data, tmp_path):
    spectra = read_all_spectra([real_data / "spectra/train/human_b.mgf.gz"])[0]
    spectra = spectra.take(slice(0, None, 8))
    write_mgf(tmp_path / "some.mgf", spectra)
    # Half of the peptides are hidden among the contaminants.
    known = [parse_peptide(label).sequence for label in spectra.labels[::2]]
    names = [f"known{number}" for number in range(len(known))]
    write_fasta(tmp_path / "known.fasta", Proteins.from_sequences(names, known))
    fasta = [tmp_path / "known.fasta", real_data / "fasta/contaminants.fasta.gz"]
    search.run("search", tmp_path / "some.mgf", fasta=fasta, output=tmp_path / "o")
    labels = spectra.labels
    best = sorted(
        (row for row in rows(tmp_path / "o/psms.tsv") if row["kind"] == "database"),
        key=lambda row: -float(row["score"]),
    )[:15]
    assert [row["peptide"].replace("I", "L") for row in best] == [
        labels[int(row["index"])].replace("I", "L") for row in best
    ]
