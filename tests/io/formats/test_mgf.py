import numpy as np
import pytest

from dmss.errors import InputError
from support.spectrum_samples import (
    assert_is_the_sample,
    mgf,
    mgf_record,
    read_text,
    stated_charges,
)


@pytest.mark.parametrize(
    ("headers", "charges"),
    [
        (["PEPMASS=500.25"], []),
        (["PEPMASS=500.25", "CHARGE="], []),
        (["PEPMASS=500.25", "CHARGE=0"], []),
        (["PEPMASS=500.25", "CHARGE=2"], [2]),
        (["PEPMASS=500.25", "CHARGE=+2"], [2]),
        (["PEPMASS=500.25", "CHARGE=12+"], [12]),
        (["PEPMASS=500.25", "CHARGE=2+ and 3+"], [2, 3]),
        (["PEPMASS=500.25", "CHARGE=1+, 2+ and 3+"], [1, 2, 3]),
        (["PEPMASS=500.25", "CHARGE=+2 +3"], [2, 3]),
        (["pepmass = 500.25", "Charge = 2.0"], [2]),
        (["PEPMASS=500.25 1e5"], []),
        (["PEPMASS=500.25\t1000\t3+"], [3]),
        (["PEPMASS=500,25 1000,5 3"], [3]),
        (["CHARGE=2+", "PEPMASS=500.25 1000 3"], [3]),
        (["PEPMASS=500.25 1000 3", "CHARGE=2+"], [3]),
        (["PEPMASS=500.25 500.21 168.87", "CHARGE=2+"], [2]),
    ],
)
def test_precursors_and_charges(tmp_path, headers, charges):
    spectra, _ = read_text(tmp_path, mgf_record(*headers))
    assert spectra.precursor_mz.tolist() == [500.25]
    assert stated_charges(spectra) == [charges]


def test_a_file_wide_charge_fills_in(tmp_path):
    records = mgf_record("PEPMASS=500") + mgf_record("PEPMASS=500", "CHARGE=4+")
    spectra, _ = read_text(tmp_path, "COM=a search\nCHARGE=2+ and 3+\n" + records)
    assert stated_charges(spectra) == [[2, 3], [4]]


def test_titles_are_kept_as_written_and_spectra_keyed_by_index(tmp_path):
    titles = ["same", "same", 'a = b  "c"; d=1', "#3"]
    records = [mgf_record(f"TITLE={title}", "PEPMASS=500", "SCANS=5") for title in titles]
    spectra, _ = read_text(tmp_path, "".join(records) + mgf_record("PEPMASS=500"))
    assert spectra.titles.tolist() == [*titles, ""]
    assert spectra.index.tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("header", "field", "value"),
    [
        ("TITLE=run.1520.1520.2", "scans", 1520),
        ('TITLE=run.7.7. File:"r", NativeID:"sample=1 cycle=9"', "native_ids", "sample=1 cycle=9"),
        ("TITLE=1: Scan 1706 (rt=7.2)", "scans", 1706),
        ("SCANS=MS: 5/7 MSMS: 6/8", "scans", 6),
        ("SCANS=20-24", "scans", 20),
        ("RTINSECONDS=61.5-63", "retention_time", 61.5),
        ("RTINSECONDS=-1", "retention_time", np.nan),
        ("TITLE=Cmpd 1, +MSn(759.79), 7.5 min", "retention_time", 450),
        ("TITLE=FTMS ms2 500.00@hcd27.00", "nce", 27),
        ("COLLISION_ENERGY=30", "nce", 30),
    ],
)
def test_what_exporters_put_in_headers(tmp_path, header, field, value):
    spectra, _ = read_text(tmp_path, mgf_record(header, "PEPMASS=500"))
    np.testing.assert_equal(getattr(spectra, field)[0], value)


@pytest.mark.parametrize(
    "peaks",
    [
        "100.5 20 1+\n200.25 1500.5\n",
        '100.5 20 "b1/0.2ppm"\n# a remark\n\n200.25 1.5005e3 y2\n',
        "100.5,20\n200.25, 1500.5\n",
        "100,5;20\n200,25;1500,500\n",
        "100,500 20\n200,250 1500,500\n",
        "100.5\u00a020\n200.25\u00a01500.5\n",
    ],
)
def test_peak_lines(tmp_path, peaks):
    spectra, _ = read_text(tmp_path, f"begin ions\nPEPMASS=500\n{peaks}End Ions")
    assert (spectra.mz.tolist(), spectra.intensity.tolist()) == ([100.5, 200.25], [20, 1500.5])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("200.25 1,500", "the comma in '1,500' may mark decimals or thousands"),
        ("200,25,1500", "the commas in '200,25,1500' may mark decimals or part the columns"),
        ("200.25", "'200.25' is not an m/z and an intensity"),
        ("200.25 high", "'high' is not a number"),
        ("CHARGE=two", "CHARGE: 'two' is not a charge"),
        ("PEPMASS=abc", "PEPMASS: 'abc' is not a number"),
        ("garbage", "'garbage' is neither a peak nor KEY=value"),
    ],
)
def test_faults_name_their_line(tmp_path, line, cause):
    with pytest.raises(InputError, match=f"run.mgf, line 7: {cause}"):
        read_text(tmp_path, f"# remark\nBEGIN IONS\nPEPMASS=500\n\n100.5 2\n\n{line}\nEND IONS\n")


def test_a_lost_begin_or_end_is_an_error(tmp_path):
    with pytest.raises(InputError, match="line 1: the spectrum has no END IONS"):
        read_text(tmp_path, mgf().replace("END IONS\n", "", 1))
    with pytest.raises(InputError, match=r"line 2: 'PEPMASS=464\.7347' lies outside"):
        read_text(tmp_path, mgf().replace("BEGIN IONS\n", "", 1))


def test_other_ms_levels_are_left_out(tmp_path):
    assert_is_the_sample(read_text(tmp_path, mgf_record("MSLEVEL=1") + mgf())[0])


@pytest.mark.parametrize("chunk_size", [11, 16, 37])
def test_records_may_straddle_blocks(tmp_path, monkeypatch, chunk_size):
    monkeypatch.setattr("dmss.io.decompression.CHUNK_SIZE", chunk_size)
    assert_is_the_sample(read_text(tmp_path, mgf())[0])
    with pytest.raises(InputError, match="line 21: 'x' is not a number"):
        read_text(tmp_path, mgf().replace("61.0", "x"))
