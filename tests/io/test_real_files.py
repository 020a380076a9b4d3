"""Files as real tools write them, against Pyteomics or, where it has no reader, a plain split."""

import gzip
import io
import re

import numpy as np
import pytest
from pyteomics import fasta, mgf, ms2, mzml, mzxml

from dmss.io.fasta import read_fasta
from dmss.io.spectra import read_all_spectra
from support.spectrum_samples import stated_charges

# Each reference reader yields (precursor m/z, charges, seconds or None, m/z, intensity).


def from_mgf(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        text = re.sub(r"(RTINSECONDS=[\d.]+).*", r"\1", file.read())  # Pyteomics takes no list
    for spectrum in mgf.MGF(io.StringIO(text), read_charges=False):
        params = spectrum["params"]
        precursor = params["pepmass"][0], params.get("charge", []), params.get("rtinseconds")
        yield *precursor, spectrum["m/z array"], spectrum["intensity array"]


def from_mzml(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        for spectrum in mzml.MzML(file, use_index=False):
            if spectrum["ms level"] == 2:
                precursor = spectrum["precursorList"]["precursor"][0]
                ion = precursor["selectedIonList"]["selectedIon"][0]
                time = spectrum["scanList"]["scan"][0]["scan start time"]
                seconds = time * {"minute": 60, "second": 1}[time.unit_info]
                charges = [
                    ion[key] for key in ("charge state", "possible charge state") if key in ion
                ]
                peaks = spectrum["m/z array"], spectrum["intensity array"]
                yield ion["selected ion m/z"], charges, seconds, *peaks


def from_mzxml(path):
    for scan in mzxml.MzXML(str(path), use_index=False):
        if scan["msLevel"] == 2:
            ion, peaks = scan["precursorMz"][0], (scan["m/z array"], scan["intensity array"])
            yield ion["precursorMz"], [ion["precursorCharge"]], 60 * scan["retentionTime"], *peaks


def from_ms2(path):
    for scan in ms2.MS2(str(path), read_charges=False, read_resolutions=False):
        params, peaks = scan["params"], (scan["m/z array"], scan["intensity array"])
        seconds = 60 * params["RTime"] if "RTime" in params else None
        yield params["precursor m/z"], params["charge"], seconds, *peaks


def from_columns(path):
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        text = file.read_text()
        for record in text.split("\n\n") if file.suffix == ".pkl" else [text]:
            head, *peaks = (list(map(float, row.split())) for row in record.split("\n") if row)
            z = head[-1]
            mz = head[0] if file.suffix == ".pkl" else (head[0] + (z - 1) * 1.00727647) / z
            yield mz, [z] if z else [], None, *np.transpose(peaks)


REFERENCES = {
    "formats/spectra/custom_tags.mgf": from_mgf,
    "formats/spectra/distiller_qstar.mgf": from_mgf,
    "formats/spectra/pride_title.mgf": from_mgf,
    "formats/spectra/thermorawfileparser_really_small.mgf": from_mgf,
    "formats/spectra/TMT10-Trial-8.mzML": from_mzml,
    "formats/spectra/few_spec_timstof.mzML": from_mzml,
    "formats/spectra/TMT10-Trial-8.mzXML": from_mzxml,
    "formats/spectra/demo.ms2": from_ms2,
    "formats/spectra/testfile.pkl": from_columns,
    "formats/spectra/pkl_folder": from_columns,
    "formats/spectra/Qtof_ELVISLIVESK.dta": from_columns,
    "formats/spectra/dta_folder": from_columns,
    "formats/hits/mzid_55merge/55merge.mgf": from_mgf,
    "runs/hek293_3.mzML.gz": from_mzml,
    "runs/ecoli_iontrap.mgf.gz": from_mgf,
}


def assert_agrees(path, reference):
    spectra, skipped = read_all_spectra([path])
    expected = list(reference(path))
    assert (len(spectra), skipped) == (len(expected), [])
    found_charges = stated_charges(spectra)
    for row, (precursor, charges, seconds, mz, intensity) in enumerate(expected):
        assert abs(spectra.precursor_mz[row] - precursor) < 1e-6
        assert found_charges[row] == sorted(charges)
        assert seconds is None or abs(spectra.retention_time[row] - seconds) < 1e-6
        order = np.argsort(mz, kind="stable")
        order = order[intensity[order] > 0]
        assert np.array_equal(spectra.peaks(row)[0], mz[order])
        assert np.array_equal(spectra.peaks(row)[1], intensity[order].astype(np.float32))


@pytest.mark.parametrize("name", REFERENCES)
def test_spectra_agree_with_an_independent_reader(real_data, name):
    assert_agrees(real_data / name, REFERENCES[name])


def test_proteins_agree_with_an_independent_reader(real_data):
    path = real_data / "fasta/ecoli.fasta.gz"
    proteins = read_fasta([path])
    with gzip.open(path, "rt") as file:
        expected = [(header.split()[0], sequence) for header, sequence in fasta.FASTA(file)]
    assert [(name, proteins.sequence(i)) for i, name in enumerate(proteins.names)] == expected
