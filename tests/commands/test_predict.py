import csv
import gzip
import re

import h5py
import numpy as np
import pyarrow.parquet as pq
import pytest
from pyteomics import mass

import dmss.api
from dmss.errors import InputError
from dmss.model.storage import save_model
from support.training_data import conditioned_model, random_peptides

TABLE = """peptide,charge,nce,protein
LGEYGFQNALIVR,2,30,P1
[Acetyl]-AM(ox)CDEFK,3,25,=P2
"""
PRECURSORS = [("LGEYGFQNALIVR", 2, 30), ("[UNIMOD:1]-AM[UNIMOD:35]C[UNIMOD:4]DEFK", 3, 25)]
SHIFTS = [{}, {0: 42.010565, 1: 15.994915, 2: 57.021464}]


@pytest.fixture
def predict(run_cli, tmp_path):
    def call(content, output, *settings, name="peptides.csv", status=0):
        (tmp_path / name).write_text(content)
        outcome = run_cli(
            "predict", tmp_path / name, "-o", tmp_path / output, "threads=1", *settings
        )
        assert outcome.status == status, outcome.err
        call.messages = outcome.err
        return tmp_path / output

    return call


@pytest.fixture(scope="module")
def spectra():
    return dmss.api.predict(*zip(*PRECURSORS, strict=True))


def rows_of(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def ion_name(series, number, charge):
    return f"{series}{number}" + (f"^{charge}" if int(charge) > 1 else "")


def assert_lists_the_strongest(spectrum, peaks, count=20):
    """`peaks` is what a library holds for the precursor: (ion, m/z, intensity)."""
    in_range = [
        p for p in zip(spectrum.ions, spectrum.mz, spectrum.intensity, strict=True) if p[1] >= 150
    ]
    strongest = sorted(in_range, key=lambda peak: -peak[2])[:count]
    expected = [(ion, mz, height / strongest[0][2]) for ion, mz, height in strongest]
    expected = sorted((peak for peak in expected if peak[2] >= 0.01), key=lambda peak: peak[1])
    assert [peak[0] for peak in peaks] == [peak[0] for peak in expected]
    found = np.array([peak[1:] for peak in peaks], float)
    np.testing.assert_allclose(found, [peak[1:] for peak in expected], atol=2e-5, rtol=0)


def test_the_api_gives_every_ion_at_the_mass_that_pyteomics_computes(spectra):
    for spectrum, (peptide, charge, _), shifts in zip(spectra, PRECURSORS, SHIFTS, strict=True):
        letters = re.sub(r"\[.*?\]-?", "", peptide)
        expected = {}
        for number in range(1, len(letters)):
            for series, span in (("b", range(number)), ("y", range(len(letters))[-number:])):
                for z in range(1, charge + 1):
                    bare = mass.fast_mass(letters[span.start : span.stop], series, z)
                    expected[ion_name(series, number, z)] = (
                        bare + sum(shifts.get(i, 0) for i in span) / z
                    )
        assert dict(zip(spectrum.ions, spectrum.mz, strict=True)) == pytest.approx(
            expected, abs=1e-5
        )
        precursor_mz = mass.fast_mass(letters, charge=charge) + sum(shifts.values()) / charge
        assert spectrum.precursor_mz == pytest.approx(precursor_mz, abs=1e-5)
        assert (spectrum.peptide, spectrum.intensity.max()) == (peptide, 1)


def test_the_api_takes_defaults_and_names_what_it_cannot_predict():
    (spectrum,) = dmss.api.predict("ACDEFGHK")
    assert (spectrum.peptide, spectrum.charge) == ("AC[UNIMOD:4]DEFGHK", 2)
    (spectrum,) = dmss.api.predict(["ACDEFGHK/3"], fixed_mods=[])
    assert (spectrum.peptide, spectrum.charge) == ("ACDEFGHK", 3)
    assert dmss.api.predict([]) == []
    with pytest.raises(InputError, match="cannot predict AAK/9: charge outside"):
        dmss.api.predict(["GGK", "AAK"], [2, 9])
    with pytest.raises(InputError, match="one for each of 1 peptides"):
        dmss.api.predict(["GGK"], [2, 3])


@pytest.mark.parametrize(
    ("kind", "header", "modified"),
    [
        (
            "diann",
            "ModifiedPeptide PrecursorCharge PrecursorMz iRT FragmentMz RelativeIntensity "
            "FragmentType FragmentNumber FragmentCharge FragmentLossType ProteinId",
            "(UniMod:1)AM(UniMod:35)C(UniMod:4)DEFK",
        ),
        (
            "openswath",
            "ModifiedPeptideSequence PeptideSequence PrecursorCharge PrecursorMz "
            "NormalizedRetentionTime ProductMz LibraryIntensity FragmentType FragmentSeriesNumber "
            "FragmentCharge ProteinId",
            ".(UniMod:1)AM(UniMod:35)C(UniMod:4)DEFK",
        ),
    ],
)
def test_assay_tables(predict, spectra, kind, header, modified):
    rows = rows_of(
        predict(
            TABLE, "library.tsv.gz", f"format={kind}", "max_fragments=6", "neutral_losses=false"
        )
    )
    assert list(rows[0]) == header.split()
    for spectrum, name, protein in zip(
        spectra, ("LGEYGFQNALIVR", modified), ("P1", "'=P2"), strict=True
    ):
        own = [list(row.values()) for row in rows if row[header.split()[0]] == name]
        cells = [row[1:9] if kind == "diann" else row[2:10] for row in own]
        assert {row[-1] for row in own} == {protein}
        expected = [spectrum.charge, spectrum.precursor_mz, spectrum.irt]
        assert list(map(float, cells[0][:3])) == pytest.approx(expected, abs=1e-3)
        assert_lists_the_strongest(spectrum, [(ion_name(*c[5:]), *c[3:5]) for c in cells], 6)


@pytest.mark.parametrize("kind", ["diann", "openswath", "parquet"])
def test_losses_are_listed_for_diann_and_elsewhere_on_request(predict, tmp_path, kind):
    save_model(conditioned_model(), tmp_path / "model")
    words = [
        "--model",
        tmp_path / "model",
        f"format={kind}",
        "max_fragments=999",
        "min_intensity=0",
    ]
    words += [] if kind == "diann" else ["neutral_losses=true"]
    path = predict("peptide\nAGS[Phospho]DK/2\n", "library", *words)
    rows = pq.read_table(path).to_pylist() if kind == "parquet" else rows_of(path)
    mz, loss, name = {
        "diann": ("FragmentMz", "FragmentLossType", "H3PO4"),
        "openswath": ("ProductMz", "Annotation", "y3-H3PO4"),
        "parquet": ("mz", "ion_loss", "H3PO4"),
    }[kind]
    lost = mass.fast_mass("SDK", "y", 1) - 18.010565
    assert name in [row[loss] for row in rows if abs(float(row[mz]) - lost) < 1e-4]


def test_a_database_s_library_is_sized_beforehand_and_its_progress_logged(predict, monkeypatch):
    monkeypatch.setattr("dmss.progress.LOG_INTERVAL", 1e-6)
    monkeypatch.setattr("dmss.prediction.size.SAMPLE_RUNS", 12)
    fasta = ">a\n" + "K".join(random_peptides(300, lengths=range(6, 15)).sequences())
    path = predict(fasta, "l.tsv", "missed_cleavages=0", "charges=[2]", name="db.fasta")
    count, size = re.search(r"about (\d+) precursors, in about (\d+) kB", predict.messages).groups()
    assert int(size) == pytest.approx(path.stat().st_size / 1000, rel=0.25)
    assert int(count) == pytest.approx(len({r["ModifiedPeptide"] for r in rows_of(path)}), rel=0.25)
    assert re.search(r"Predicting: \d+ of \d+ peptides \(100%\)", predict.messages)


def test_msp(predict, spectra):
    entries = predict(TABLE, "library.msp").read_text().removesuffix("\n\n").split("\n\n")
    names = ["LGEYGFQNALIVR/2", "AMCDEFK/3"]
    mods = ["0", "3/0,A,Acetyl/1,M,Oxidation/2,C,Carbamidomethyl"]
    for entry, spectrum, name, own_mods in zip(entries, spectra, names, mods, strict=True):
        title, comment, count, *peaks = entry.split("\n")
        assert (title, count) == (f"Name: {name}", f"Num peaks: {len(peaks)}")
        assert comment.startswith(
            f"Comment: Parent={spectrum.precursor_mz:.5f} Mods={own_mods} iRT="
        )
        cells = [peak.replace('"', "").split("\t") for peak in peaks]
        assert_lists_the_strongest(spectrum, [(ion, mz, height) for mz, height, ion in cells])


def test_parquet(predict, spectra):
    table = pq.read_table(predict(TABLE, "library.parquet"))
    assert b"max_fragments: 20" in table.schema.metadata[b"dmss"]
    for spectrum, (_, _, nce) in zip(spectra, PRECURSORS, strict=True):
        own = [list(r.values()) for r in table.to_pylist() if r["peptide"] == spectrum.peptide]
        expected = [spectrum.charge, spectrum.precursor_mz, nce, spectrum.irt]
        assert own[0][1:5] == pytest.approx(expected, abs=1e-3)
        assert_lists_the_strongest(spectrum, [(ion_name(*row[6:9]), *row[9:]) for row in own])


def test_hdf5_goes_row_for_row_in_the_prosit_layout_and_reads_back(predict, run_cli, spectra):
    rows = f"{'A' * 101},2,,\nLGEYGFQNALIVR,2,30,\nGGK,7,,\nAXK,2,,\nACDEFK,,,\n"
    path = predict(TABLE + rows, "library.hdf5", "shard_size=2")
    with h5py.File(path) as file:
        intensities, masses, irt = (file[n][:] for n in ("intensities_pred", "masses_pred", "iRT"))
        assert file["sequence_integer"][6].tolist() == [1, 2, 3, 4, 5, 9] + [0] * 24
        assert file["precursor_charge_onehot"][6].tolist() == [0, 1, 0, 0, 0, 0]
    assert (intensities.shape, irt.shape) == ((7, 174), (7, 1))
    for row, spectrum in ((0, spectra[0]), (1, spectra[1]), (3, spectra[0])):
        ions = [re.fullmatch(r"(.)(\d+)\^?(\d?)", ion).groups() for ion in spectrum.ions]
        columns = [(int(n) - 1) * 6 + 3 * (s == "b") + int(z or 1) - 1 for s, n, z in ions]
        assert intensities[row, columns] == pytest.approx(spectrum.intensity, abs=1e-5)
        assert masses[row, columns] == pytest.approx(spectrum.mz)
        assert (np.delete(intensities[row], columns) == -1).all()
    assert (intensities[[2, 4, 5]] == -1).all()
    assert np.isnan(irt.ravel()).tolist() == [False, False, True, False, True, True, False]
    skipped = rows_of(path.with_name("library.hdf5.skipped.tsv"))
    assert [(row["index"], row["reason"][:14]) for row in skipped] == [
        ("2", "longer than 10"),
        ("4", "charge outside"),
        ("5", "a residue of u"),
    ]

    assert run_cli("predict", path, "-o", path.with_name("again.h5"), "threads=1").status == 0
    with h5py.File(path.with_name("again.h5")) as file:
        assert file["intensities_pred"][:][[0, 6]] == pytest.approx(intensities[[0, 6]], abs=1e-5)


def test_defaults_are_stated_once_and_repeats_merged(predict):
    path = predict("peptide;protein\nLGEYGFQK;A\nSSEDFGK;\nLGEYGFQK;B\n", "l.tsv", "shard_size=1")
    found = {
        (row["ModifiedPeptide"], row["PrecursorCharge"], row["ProteinId"]) for row in rows_of(path)
    }
    assert found == {
        (p, z, ids) for p, ids in (("LGEYGFQK", "A;B"), ("SSEDFGK", "unknown")) for z in "23"
    }
    for default in ("No charge", "No collision energy", "No protein"):
        assert predict.messages.count(default) == 1
    assert len(rows_of(path.with_name("l.tsv.skipped.tsv"))) == 2
    predict(TABLE, "l.tsv", "overwrite=true")
    assert not path.with_name("l.tsv.skipped.tsv").exists()


def test_fasta_gives_targets_with_their_modified_forms(predict):
    fasta = ">a\nLGEYGFMKAACDEFGHR\n>b\nAACDEFGHR*GGXGGGGK\n>rev_a\nRHGFEDCAAKMFGYEGL\n"
    path = predict(
        fasta, "l.tsv", "missed_cleavages=0", "charges=[2]", "shard_size=1", name="db.txt"
    )
    assert {(row["ModifiedPeptide"], row["ProteinId"]) for row in rows_of(path)} == {
        ("LGEYGFMK", "a"),
        ("LGEYGFM(UniMod:35)K", "a"),
        ("AAC(UniMod:4)DEFGHR", "a;b"),
    }
    assert "B, Z or X" in predict.messages


@pytest.mark.parametrize(
    ("content", "words", "message"),
    [
        (TABLE, ["library.xlsx"], "end the name in .tsv"),
        (TABLE, ["peptides.csv", "format=msp", "overwrite=true"], "would replace the input"),
        (TABLE, ["l.hdf5", "neutral_losses=true"], "no columns for losses"),
        (TABLE, ["l.tsv", "charges=[9]"], "charges must be"),
        (TABLE, ["l.msp", "fragment_mz_range=[1,2]"], "no fragment lies in fragment_mz_range"),
        ("peptide\n", ["l.tsv"], "lists no peptides"),
        ("peptide\nA[what]K\n", ["l.hdf5"], "unknown modification 'what'"),
        (">a\nMK\n", ["l.parquet"], "nothing could be predicted"),
    ],
)
def test_refusals_leave_nothing_behind(predict, tmp_path, content, words, message):
    predict(content, *words, status=2)
    assert message in predict.messages
    assert [path.name for path in tmp_path.iterdir()] == ["peptides.csv"]


def test_whole_entries_with_unimod_names_as_typed(run_cli, tmp_path):
    (tmp_path / "db.fasta").write_text(">a\nQRWIILGLNK\n>b\nGIL\n")
    settings = "fixed_mods=[Label:13C(6)15N(2)@K]", "variable_mods=[Gln->pyro-Glu@Q]", "charges=[2]"
    outcome = run_cli(
        "predict", tmp_path / "db.fasta", "-o", tmp_path / "l.tsv", "enzyme=no-cleave", *settings
    )
    assert (outcome.status, outcome.err.count("whole entries are left out")) == (0, 1)
    forms = set(re.findall(r"\S*QRWIILGLNK\(\S+", (tmp_path / "l.tsv").read_text()))
    assert forms == {"QRWIILGLNK(UniMod:259)", "(UniMod:28)QRWIILGLNK(UniMod:259)"}
