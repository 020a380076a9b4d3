import base64
import zlib

import numpy as np
import pytest

from dmss.errors import InputError
from dmss.io import limits
from dmss.io.ms3 import read_ms3
from support.spectrum_samples import (
    SPECTRA,
    assert_is_the_sample,
    encode,
    mzml,
    mzml_array,
    mzml_spectrum,
    read_text,
    stated_charges,
    term,
)

MZ, INTENSITY, DOUBLES, ZLIB = 1000514, 1000515, 1000523, 1000574


def read(folder, *spectra, head=""):
    return read_text(folder, mzml(spectra, head), "run.mzML")


def test_only_ms2_scans_are_read_and_counted(tmp_path):
    first, second = map(mzml_spectrum, SPECTRA)
    spectra, skipped = read(tmp_path, mzml_spectrum(level=1), first, mzml_spectrum(level=3), second)
    assert_is_the_sample(spectra)
    assert skipped == []
    assert (
        spectra.native_ids[1] == spectra.titles[1] == "controllerType=0 controllerNumber=1 scan=12"
    )
    assert spectra.nce.tolist() == [28, 28]


def test_a_run_without_ms2_scans_is_an_error(tmp_path):
    with pytest.raises(InputError, match="no MS2 spectra"):
        read(tmp_path, mzml_spectrum(level=1))


def test_terms_may_come_from_a_group(tmp_path):
    head = f'<referenceableParamGroup id="g">{term(1000511, 3)}</referenceableParamGroup>'
    grouped = mzml_spectrum(level=None, terms='<referenceableParamGroupRef ref="g"/>')
    assert_is_the_sample(read(tmp_path, grouped, *map(mzml_spectrum, SPECTRA), head=head)[0])


def test_isolation_target_and_possible_charges_stand_in(tmp_path):
    spectrum = mzml_spectrum(terms=term(1000827, 512.5), ion=term(1000633, 2) + term(1000633, 3))
    spectra, _ = read(tmp_path, spectrum)
    assert (spectra.precursor_mz.tolist(), stated_charges(spectra)) == ([512.5], [[2, 3]])


def test_the_isolation_target_stands_in_for_a_selected_ion_of_zero(tmp_path):
    window = term(1000827, 512.5) + term(1000828, 0.5) + term(1000829, 1.5)
    spectra, _ = read(tmp_path, mzml_spectrum(terms=window, ion=term(1000744, 0.0)))
    assert np.c_[spectra.precursor_mz, spectra.isolation_low, spectra.isolation_high].tolist() == [
        [512.5, 512, 514]
    ]


def test_an_ms3_scan_goes_to_the_spectrum_that_its_filter_names(tmp_path, caplog):
    def scan(level, *targets):
        steps = " ".join(f"{mz:.2f}@hcd35.00" for mz in targets)
        return mzml_spectrum(level=level, terms=term(1000512, f"FTMS + c ms{level} {steps}"))

    scans = scan(2, 500), scan(2, 600), scan(3, 500, 300), scan(3, 700, 300), scan(3, 600, 300)
    spectra, _ = read(tmp_path, mzml_spectrum(level=1), *scans)
    assert spectra.positions.tolist() == [1, 2]
    assert [index for index, _ in read_ms3(tmp_path / "run.mzML")] == [0, 1]
    assert "1 MS3 scans belong to no MS2 scan" in caplog.text


def test_empty_and_negative_scans_are_skipped(tmp_path):
    empty, negative = mzml_spectrum(([], 500, 2, 60, 1)), mzml_spectrum(terms=term(1000129))
    reasons = [entry.reason for entry in read(tmp_path, empty, negative)[1]]
    assert reasons == ["no peaks", "negative ions are not supported"]


@pytest.mark.parametrize(
    ("accession", "intensities"),
    [(1002313, "867158e3307111"), (1002314, "40b38800000000000000123ef086e5d9")],
)
def test_numpress_arrays(tmp_path, accession, intensities):
    """The bytes are what the reference library makes of the values below."""
    mz = base64.b64encode(
        zlib.compress(bytes.fromhex("408f400000000000948801003a0e0300c0bc33718810"))
    ).decode()
    arrays = mzml_array(MZ, mz, DOUBLES, 1002746) + mzml_array(
        INTENSITY, base64.b64encode(bytes.fromhex(intensities)).decode(), DOUBLES, accession
    )
    spectra, _ = read(tmp_path, mzml_spectrum(arrays=arrays))
    assert spectra.mz.tolist() == [200.25, 250, 400.125]  # m/z 100.5 has intensity 0
    assert spectra.intensity == pytest.approx([23, 1000, 70000], rel=2e-4)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (mzml_array(MZ, encode([1, 2], "<f8"), DOUBLES), "2 m/z values but 0 intensities"),
        (mzml_array(MZ, encode([1], "<f4"), DOUBLES), "ends in the middle of a number"),
        (mzml_array(MZ, encode([1], "<f8"), DOUBLES, ZLIB), "compressed array is damaged"),
        (mzml_array(MZ, encode([1], "<f8")), "does not state its number type"),
        (mzml_array(MZ, encode([0] * 3_000_000, "<f8", True), DOUBLES, ZLIB), "over the limit"),
    ],
    ids=range(5),
)
def test_bad_arrays_name_their_spectrum(tmp_path, array, cause):
    with pytest.raises(InputError, match=f"line 4: spectrum .*scan=7': .*{cause}"):
        read(tmp_path, mzml_spectrum(arrays=array))


@pytest.mark.parametrize("entity", ['"lol"', 'SYSTEM "notes.txt"'])
def test_entities_are_refused(tmp_path, entity):
    text = mzml().replace("<mzML", f"<!DOCTYPE mzML [<!ENTITY a {entity}>]><mzML")
    with pytest.raises(InputError, match="line 2: XML entities are not allowed"):
        read_text(tmp_path, text, "run.mzML")


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("<a>" * 200, "nested over the limit"),
        ("<spectrum>" + "<a/>" * 10_000, "a spectrum is over the limit"),
        ('<a b="' + "c" * 4 * 2**20, "a tag is over the limit"),
    ],
    ids=range(3),
)
def test_xml_cannot_fill_memory(tmp_path, monkeypatch, body, cause):
    monkeypatch.setattr(limits, "MAX_RECORD_SIZE", 2**20)
    monkeypatch.setattr(limits, "MAX_LINE_LENGTH", 2**20)
    with pytest.raises(InputError, match=cause):
        read(tmp_path, body)
