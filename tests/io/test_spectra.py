import gzip
import re

import numpy as np
import pytest

from dmss.errors import InputError
from dmss.io.mgf_writer import write_mgf
from dmss.io.skipped import Skipped, write_skipped
from dmss.io.spectra import SpectrumBatch, read_all_spectra, read_own_spectra, read_spectra
from dmss.io.spectrum_files import file_names, spectrum_files
from support import spectrum_samples as samples
from support.spectrum_samples import SAMPLES, assert_is_the_sample, mgf_record, read_text

SAVED_AS = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "double spacing": lambda text: text.replace("\n", "\r\r\n").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "padded": lambda text: ("\n\n" + text.replace("\n", " \n  ")).encode(),
    "tabs": lambda text: re.sub(r"(?<=\d) (?=\d)", "\t", text).encode(),
    "decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)(?!0\")", ",", text).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("suffix", SAMPLES)
def test_every_format_however_saved_gives_the_same_spectra(tmp_path, suffix, way):
    name = f"run.{suffix.upper()}" + ".gz" * (way == "gzip")
    spectra, skipped = read_text(tmp_path, SAVED_AS[way](SAMPLES[suffix]()), name)
    assert_is_the_sample(spectra)
    assert skipped == []
    if suffix not in ("pkl", "dta"):
        assert spectra.retention_time == pytest.approx(samples.SECONDS)
        assert spectra.scans.tolist() == samples.SCANS
    if suffix == "mgf":
        assert spectra.titles.tolist() == ["µ-run é 7", "µ-run é 12"]


@pytest.mark.parametrize("suffix", ["mgf", "mzML", "mzXML", "ms2"])
def test_content_outranks_a_wrong_suffix(tmp_path, suffix):
    assert_is_the_sample(read_text(tmp_path, SAMPLES[suffix](), "run.pkl")[0])


@pytest.mark.parametrize("suffix", ["mgf", "mzML", "mzXML"])
def test_a_cut_anywhere_in_a_record_is_an_error_with_file_and_line(tmp_path, suffix):
    text = SAMPLES[suffix]().rstrip()
    start = text.rindex({"mgf": "BEGIN", "mzML": "<spectrum ", "mzXML": "<scan "}[suffix])
    for end in range(start + 1, len(text), 1 if suffix == "mgf" else 13):
        with pytest.raises(InputError, match=rf"run\.{suffix}, line \d+: "):
            read_text(tmp_path, text[:end], f"run.{suffix}")


@pytest.mark.parametrize(
    ("headers", "peaks", "reason"),
    [
        (["PEPMASS=500"], [], "no peaks"),
        (["PEPMASS=500"], [(100, 0), (200, 0)], "all intensities are zero"),
        (["PEPMASS=500"], [(100, "nan")], "a peak's m/z or intensity is not a finite number"),
        (["PEPMASS=500"], [("NaN", 1)], "a peak's m/z or intensity is not a finite number"),
        (["PEPMASS=500"], [(100, 1e60)], "a peak's m/z or intensity is not a finite number"),
        (["PEPMASS=500"], [(1e9, 1)], "a peak's m/z is over the limit of 100,000"),
        ([], [(100, 1)], "no precursor m/z"),
        (["PEPMASS="], [(100, 1)], "no precursor m/z"),
        (["PEPMASS=0"], [(100, 1)], "precursor m/z is 0"),
        (["PEPMASS=1e12"], [(100, 1)], "precursor m/z is over the limit of 100,000"),
        (["PEPMASS=500", "CHARGE=2-"], [(100, 1)], "negative ions are not supported"),
        (["PEPMASS=500", "CHARGE=99+"], [(100, 1)], "charge 99 is over the limit of 60"),
    ],
)
def test_unusable_spectra_keep_their_index_and_get_the_true_reason(
    tmp_path, headers, peaks, reason
):
    good = mgf_record("PEPMASS=500")
    spectra, skipped = read_text(
        tmp_path, good + mgf_record("TITLE=x", *headers, peaks=peaks) + good
    )
    assert spectra.index.tolist() == [0, 2]
    assert skipped == [Skipped(0, 1, "x", reason)]


def test_peaks_are_sorted_and_empty_ones_dropped(tmp_path):
    peaks = [(300, 3), (100, 1), (250, 0), (200, 2)]
    spectra, _ = read_text(tmp_path, mgf_record("PEPMASS=500", peaks=peaks))
    assert (spectra.mz.tolist(), spectra.intensity.tolist()) == ([100, 200, 300], [1, 2, 3])


@pytest.mark.parametrize("batch_size", [1, 2, 3, 100])
def test_batches_span_files_and_lose_nothing(tmp_path, batch_size):
    (tmp_path / "a.mgf").write_text(samples.mgf() + mgf_record())
    (tmp_path / "b.ms2").write_text(samples.ms2())
    batches, skipped = zip(*read_spectra([tmp_path], batch_size), strict=True)
    assert all(len(batch) <= batch_size for batch in batches)
    spectra = SpectrumBatch.concatenate(batches)
    assert (spectra.file.tolist(), spectra.index.tolist()) == ([0, 0, 1, 1], [0, 1, 0, 1])
    assert_is_the_sample(spectra.take(spectra.file == 1))
    assert [entry for part in skipped for entry in part] == [Skipped(0, 2, "", "no precursor m/z")]


def test_batches_are_the_same_whoever_owns_them(tmp_path):
    (tmp_path / "run.mgf").write_text(SAMPLES["mgf"]() * 4)
    parts = read_own_spectra([tmp_path / "run.mgf"], 3, lambda number: number != 1)
    assert [part and part[0].index.tolist() for part in parts] == [[0, 1, 2], None, [6, 7]]


def test_take_repeats_and_reorders(tmp_path):
    spectra, _ = read_text(tmp_path, samples.mgf())
    taken = spectra.take([1, 1, 0])
    assert taken.scans.tolist() == [12, 12, 7]
    assert taken.peaks(2)[0].tolist() == [mz for mz, _ in samples.PEAKS[0]]
    assert len(spectra.take([])) == len(SpectrumBatch.concatenate([])) == 0


def test_default_charges_apply_only_where_none_is_stated(tmp_path):
    text = mgf_record("PEPMASS=500", "CHARGE=1+ and 5+") + mgf_record("PEPMASS=500")
    rows, charges = read_text(tmp_path, text)[0].charge_states([2, 3])
    assert (rows.tolist(), charges.tolist()) == ([0, 0, 1, 1], [1, 5, 2, 3])


def test_written_mgf_reads_back(tmp_path):
    labelled = mgf_record("TITLE=a=b", "PEPMASS=500", "CHARGE=2+,3+", "SEQ=PEPTIDE", "NCE=27")
    spectra, _ = read_text(tmp_path, samples.mgf() + labelled)
    write_mgf(tmp_path / "copy.mgf", spectra)
    np.testing.assert_equal(vars(read_all_spectra([tmp_path / "copy.mgf"])[0]), vars(spectra))


def test_skipped_table_is_in_input_order(tmp_path):
    entries = [Skipped(1, 0, "=x", "no peaks"), Skipped(0, 4, "", "no precursor m/z")]
    write_skipped(tmp_path / "skipped.tsv", entries, ["a.mgf", "b.mgf"])
    assert (tmp_path / "skipped.tsv").read_text().splitlines() == [
        "file\tindex\ttitle\treason",
        "a.mgf\t4\t\tno precursor m/z",
        "b.mgf\t0\t'=x\tno peaks",
    ]


def test_a_folder_gives_its_spectrum_files_once_each(tmp_path):
    for name in ("b.mgf", "a.MGF.gz", "notes.txt", "psms.tsv", "._a.mgf", "a.raw"):
        (tmp_path / name).write_text(samples.mgf())
    files = spectrum_files([tmp_path, tmp_path / "b.mgf"])
    assert file_names(files) == ["a.MGF.gz", "b.mgf"]


def test_files_of_one_name_are_told_apart(tmp_path):
    files = [tmp_path / "x/run.mgf", tmp_path / "y/run.mgf", tmp_path / "y/other.mgf"]
    assert file_names(files) == [str(files[0]), str(files[1]), "other.mgf"]


@pytest.mark.parametrize("name", ["run.raw", "run.RAW", "run.wiff", "run.d"])
def test_vendor_files_get_the_conversion_command(tmp_path, name):
    path = tmp_path / name
    path.mkdir() if name == "run.d" else path.write_bytes(b"\x01\xa1F\x00i\x00n\x00")
    for given in (path, tmp_path):
        with pytest.raises(InputError, match=r"msconvert .* --mzML"):
            read_spectra([given])


@pytest.mark.parametrize(
    ("content", "message"), [("", "is empty"), (">p\nMKR\n", "is not a spectrum file")]
)
def test_other_files_are_refused_before_reading_starts(tmp_path, content, message):
    (tmp_path / "good.mgf").write_text(samples.mgf())
    (tmp_path / "other.txt").write_text(content)
    with pytest.raises(InputError, match=rf"other\.txt {message}"):
        read_spectra([tmp_path / "good.mgf", tmp_path / "other.txt"])
