from dataclasses import replace

import numpy as np
import pytest

from dmss.chem.rules import ModRule, ModRules
from dmss.chem.tolerance import Tolerance
from dmss.errors import InputError
from dmss.isobaric.kits import KITS
from dmss.isobaric.reporters import ReporterSettings, corrected, quantify
from support.made_up_results import made_up_results, rows_of, with_every_kind, with_reporters
from support.spectrum_samples import mgf_record, mzml, mzml_spectrum

FRAGMENTS = [(200.0 + 50 * step, 10.0) for step in range(10)]


def labelled(label):
    return ModRules((ModRule.parse(f"{label}@K"),), (), 2)


def measured(folder, spectra, label="TMT6plex", tolerance="20ppm", **settings):
    """Of an MGF file with these peaks beside the fragments."""
    path = folder / "run.mgf"
    headers = ("PEPMASS=500", "CHARGE=2+")
    path.write_text("".join(mgf_record(*headers, peaks=[*own, *FRAGMENTS]) for own in spectra))
    return of_file(path, np.arange(len(spectra)), label, tolerance, **settings)


def of_file(path, index, label="TMT6plex", tolerance="20ppm", **settings):
    chosen, index = ReporterSettings(**settings), np.array(index)
    kits = chosen.possible_kits(labelled(label))
    return quantify([path], index * 0, index, kits, chosen, Tolerance.parse(tolerance))


@pytest.mark.parametrize(
    ("label", "kits"),
    [
        ("Carbamidomethyl", ""),
        ("TMT6plex", "tmt6 tmt10 tmt11"),
        ("+229.16", "tmt6 tmt10 tmt11"),
        ("iTRAQ8plex", "itraq8"),
        ("iTRAQ4plex", "itraq4"),
        ("TMTpro", "tmt16 tmt18 tmt32 tmt35"),
    ],
)
def test_the_label_says_which_kits_are_possible(label, kits):
    assert [kit.name for kit in ReporterSettings().possible_kits(labelled(label))] == kits.split()
    assert ReporterSettings(kit="none").possible_kits(labelled(label)) == []


@pytest.mark.parametrize("name", KITS)
def test_the_peaks_say_which_kit_was_used(tmp_path, name):
    kit, rng = KITS[name], np.random.default_rng(0)
    amounts = rng.uniform(500, 1500, (20, len(kit.channels))).round()
    spectra = []
    for row in amounts:
        peaks = dict(zip(kit.mz.round(4), row, strict=True))
        impurities = dict(zip((kit.mz + 1.003355).round(4), 0.07 * row, strict=True))
        spectra.append(sorted((impurities | peaks).items()))
    found = measured(tmp_path, spectra, f"+{kit.label_mass:.3f}")
    assert found.kit.name == name
    assert found.intensities == pytest.approx(amounts)


def test_a_named_kit_overrides_the_peaks(tmp_path):
    found = measured(tmp_path, [[(mz, 100) for mz in KITS["tmt6"].mz]], kit="tmt11")
    assert found.intensities.tolist() == [[100, 100, 0, 0, 100, 100, 0, 0, 100, 100, 0]]
    with pytest.raises(InputError, match=r"reporters\.kit.*tmt11"):
        ReporterSettings(kit="tmt12")


def test_the_window_follows_the_tolerance(tmp_path):
    spectra = [[(126.1270, 5), (126.1285, 9), (126.2, 50)]]
    assert measured(tmp_path, spectra).intensities[0, 0] == 9
    assert measured(tmp_path, spectra, tolerance="0.5Da").intensities[0, 0] == 50


def test_ms3_scans_take_the_place_of_their_ms2_scans(tmp_path):
    def scan(number, level, height):
        peaks = [(KITS["tmt6"].mz[0], height), *FRAGMENTS]
        return mzml_spectrum((peaks, 500.0, 2, 60.0, number), level)

    path = tmp_path / "run.mzML"
    path.write_text(
        mzml([scan(1, 2, 1), scan(2, 3, 20), scan(3, 2, 3), scan(4, 2, 4), scan(5, 3, 50)])
    )
    found = of_file(path, [2, 0, 1, 2])
    assert found.intensities[:, 0] == pytest.approx([50, 20, np.nan, 50], nan_ok=True)
    assert "MS3 scans, without impurity correction; 1 of 3 spectra have none" in found.note
    assert of_file(path, [2, 0, 1], level=2).intensities[:, 0].tolist() == [4, 1, 3]


def test_impurities_are_undone(tmp_path):
    lot = tmp_path / "lot.csv"
    lot.write_text("channel,-1,+1\n114,0,10\n115,0,0\n116,20,0\n117,0,0\n")
    spectra = [list(zip(KITS["itraq4"].mz, [900, 300, 400, 70], strict=True))]
    found = measured(tmp_path, spectra, "iTRAQ4plex", impurities=lot)
    assert found.intensities[0] == pytest.approx([1000, 100, 500, 70])
    with pytest.raises(InputError, match="auto or itraq4"):
        ReporterSettings(kit="tmt10", impurities=lot)


def test_a_correction_leaves_no_negative_amount():
    amounts = corrected(np.array([[900.0, 0]]), np.array([[0.9, 0.1], [0, 1]]))
    assert amounts[0] == pytest.approx([900 * 0.9 / 0.82, 0])  # least squares with one unknown


def test_the_tables_of_a_labelled_run(tmp_path):
    results = with_reporters(with_every_kind(made_up_results()), tmp_path)
    replace(results, skipped=[]).write(tmp_path)
    rows, channels = rows_of(tmp_path / "reporters.tsv"), KITS["itraq4"].channels
    assert [row["peptide"] for row in rows] == [
        row["peptide"] for row in rows_of(tmp_path / "accepted_psms.tsv")
    ]
    assert tuple(rows[0])[-4:] == channels
    assert [rows[2][name] for name in channels] == ["102", "202", "302", "402"]
    assert [row["is_chimeric"] for row in rows[5:9]] == ["false", "true", "true", "false"]

    sums = {row["proteins"]: row for row in rows_of(tmp_path / "protein_reporters.tsv")}
    assert (sums["P2"]["psms"], sums["P2"]["114"]) == ("4", str(4 * 102 + 300 + 600 + 900))
    assert sums["P60"]["psms"] == "3"  # A variant is not summed,
    assert "P7" not in sums  # nor is a second peptide.


@pytest.mark.parametrize(("fdr", "count"), [(0.01, 0), (0.5, 3)])
def test_a_small_run_can_be_quantified_at_a_higher_fdr(tmp_path, fdr, count):
    few = with_reporters(made_up_results(), tmp_path).take(range(3))
    few = few.with_columns(q_value=np.full(3, 0.3))
    few.with_provenance(reporters=ReporterSettings(fdr=fdr)).write(tmp_path)
    assert len(rows_of(tmp_path / "reporters.tsv")) == count
