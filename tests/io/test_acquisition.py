"""DIA taken for DDA, and one run given twice."""

import gzip

import numpy as np
import pytest

from dmss.io.dia import looks_like_dia
from dmss.io.spectra import read_all_spectra
from dmss.io.spectrum_files import spectrum_files
from support.spectrum_samples import mgf, mgf_record, mzml, mzxml, read_text

RNG = np.random.default_rng(0)
EVEN = np.arange(412.5, 1000, 25)
WIDTHS = np.linspace(8, 60, 20)
VARIABLE = 400 + np.cumsum(WIDTHS) - WIDTHS / 2
IONS = RNG.uniform(400, 1200, 600)


@pytest.mark.parametrize(
    ("mz", "widths", "has_charge", "expected"),
    [
        (EVEN[:3], 25, False, True),
        (np.tile(EVEN, 3), 25, True, True),  # some converters give every window a charge
        (np.tile(EVEN, 3), np.nan, True, True),
        (EVEN[:6], np.nan, False, True),
        (np.tile(np.arange(381.0, 980, 2), 3), 2, False, True),  # narrow windows
        (np.tile(np.arange(400.0, 1000, 4), 3), 8, True, True),  # staggered ones
        (np.tile(VARIABLE, 3), np.tile(WIDTHS, 3), True, True),
        (np.tile(VARIABLE, 3), np.nan, False, True),
        (IONS, 1.4, True, False),
        (IONS, 2, False, False),
        (IONS, np.nan, False, False),
        (IONS, 12, True, False),  # wide-window DDA
        (np.tile(np.sort(IONS[:20]), 9), 1.4, False, False),  # PRM
        (np.tile(np.sort(IONS[:20]), 9), np.nan, False, False),
    ],
)
def test_dia_is_told_from_dda(mz, widths, has_charge, expected):
    assert looks_like_dia(mz, np.full(len(mz), widths), np.full(len(mz), has_charge)) == expected


def test_a_dia_run_is_named_once(tmp_path, caplog):
    read_text(tmp_path, "".join(mgf_record(f"PEPMASS={mz}") for mz in np.tile(EVEN, 50)))
    assert caplog.text.count("run.mgf looks like a DIA run") == 1


@pytest.mark.parametrize(
    "name", ["run_uncalibrated.mzML", "run_calibrated.mzML", "run.mgf", "RUN.mzXML", "run.mzML.gz"]
)
def test_of_a_folders_copies_one_is_read(tmp_path, caplog, name):
    text = {"mgf": mgf, "mzXML": mzxml}.get(name.split(".")[1], mzml)().encode()
    (tmp_path / name).write_bytes(gzip.compress(text) if name.endswith(".gz") else text)
    (tmp_path / "run.mzML").write_text(mzml())
    assert spectrum_files([tmp_path]) == [tmp_path / "run.mzML"]
    assert f"{name} holds the same run as run.mzML" in caplog.text


def test_a_copy_under_another_name_is_named(tmp_path, caplog):
    (tmp_path / "a.mzML").write_text(mzml())
    (tmp_path / "b.mgf").write_text(mgf())
    assert len(spectrum_files([tmp_path / "a.mzML", tmp_path / "b.mgf"])) == 2
    assert "hold the same run" in caplog.text


def test_another_run_of_the_same_name_is_kept(tmp_path, caplog):
    (tmp_path / "run.mzML").write_text(mzml())
    (tmp_path / "run.mgf").write_text(mgf().replace("PEPMASS=", "PEPMASS=1"))
    assert len(spectrum_files([tmp_path])) == 2
    assert not caplog.records


def test_real_runs_are_neither_dia_nor_copies(real_data, caplog):
    names = ("hek293_*", "tmt_ms3*", "silac*", "bsa_iontrap*", "ecoli_iontrap*", "hela*")
    read_all_spectra([path for name in names for path in (real_data / "runs").glob(name)])
    assert not caplog.records
