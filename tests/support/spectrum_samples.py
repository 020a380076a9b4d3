"""Two small spectra, written in every format without the product's help."""

import base64
import zlib

import numpy as np

from dmss.io.spectra import read_all_spectra

PEAKS = [
    [(147.1128, 12.5), (260.1969, 800.25), (389.2395, 40.75)],
    [(175.119, 3.5), (304.1615, 1250.5), (417.2456, 9.25), (1004.5, 61.0)],
]
PRECURSORS = [464.7347, 622.8513]
CHARGES = [2, 3]
SECONDS = [61.5, 90.0]
SCANS = [7, 12]
SPECTRA = list(zip(PEAKS, PRECURSORS, CHARGES, SECONDS, SCANS, strict=True))


def peak_lines(peaks):
    return "".join(f"{mz} {intensity}\n" for mz, intensity in peaks)


def mgf_record(*headers, peaks=PEAKS[0]):
    return "BEGIN IONS\n" + "".join(f"{h}\n" for h in headers) + peak_lines(peaks) + "END IONS\n"


def mgf():
    return "\n".join(
        mgf_record(
            f"TITLE=µ-run é {scan}",
            f"PEPMASS={mz}",
            f"CHARGE={z}+",
            f"RTINSECONDS={seconds}",
            f"SCANS={scan}",
            peaks=peaks,
        )
        for peaks, mz, z, seconds, scan in SPECTRA
    )


def ms2():
    return "H\tExtractor\ttest\n" + "".join(
        f"S\t{scan}\t{scan}\t{mz}\nI\tRTime\t{seconds / 60}\nZ\t{z}\t{mz * z - z + 1:.3f}\n"
        + peak_lines(peaks)
        for peaks, mz, z, seconds, scan in SPECTRA
    )


def pkl():
    return "\n".join(f"{mz} 5000.0 {z}\n" + peak_lines(peaks) for peaks, mz, z, *_ in SPECTRA)


def dta():
    return "\n".join(
        f"{mz * z - 1.00727647 * (z - 1):.6f} {z}\n" + peak_lines(peaks)
        for peaks, mz, z, *_ in SPECTRA
    )


def encode(values, dtype, compress=False):
    data = np.asarray(values, dtype).tobytes()
    return base64.b64encode(zlib.compress(data) if compress else data).decode()


def term(accession, value="", extra=""):
    return f'<cvParam cvRef="MS" accession="MS:{accession}" value="{value}" {extra}/>\n'


def mzml_array(kind, text, *accessions):
    terms = "".join(map(term, (kind, *accessions)))
    return f"<binaryDataArray>\n{terms}<binary>{text}</binary></binaryDataArray>\n"


def mzml_spectrum(spectrum=SPECTRA[0], level=2, terms="", ion=None, arrays=None):
    peaks, mz, z, seconds, scan = spectrum
    mzs, intensities = np.reshape(peaks, (-1, 2)).T
    ion = term(1000744, mz) + term(1000041, z) if ion is None else ion
    arrays = arrays or (
        mzml_array(1000514, encode(mzs, "<f8", compress=True), 1000523, 1000574)
        + mzml_array(1000515, encode(intensities, "<f4"), 1000521, 1000576)
    )
    time = term(1000016, seconds / 60, 'unitAccession="UO:0000031"')
    return (
        f'<spectrum id="controllerType=0 controllerNumber=1 scan={scan}">\n'
        f"{term(1000511, level) if level else ''}{terms}<scanList><scan>{time}</scan></scanList>\n"
        f"<precursorList><precursor><selectedIonList><selectedIon>{ion}</selectedIon>"
        f"</selectedIonList><activation>{term(1000045, 28)}</activation></precursor>"
        f"</precursorList>\n<binaryDataArrayList>{arrays}</binaryDataArrayList></spectrum>\n"
    )


def mzml(spectra=None, head=""):
    body = "".join(spectra or map(mzml_spectrum, SPECTRA))
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n<mzML xmlns="http://psi.hupo.org/ms/mzml">\n'
        f"{head}<run><spectrumList>\n{body}</spectrumList></run></mzML>\n"
    )


def mzxml():
    """The first spectrum is nested in its MS1 scan, as older converters write it."""
    first, second = (
        f'<scan num="{scan}" msLevel="2" retentionTime="PT1M{seconds - 60}S">\n'
        f'<precursorMz precursorCharge="{z}">{mz}</precursorMz>\n'
        f'<peaks precision="64" compressionType="zlib">{encode(peaks, ">f8", True)}</peaks>'
        "</scan>\n"
        for peaks, mz, z, seconds, scan in SPECTRA
    )
    survey = f'<scan num="1" msLevel="1"><peaks>{encode(PEAKS[0], ">f4")}</peaks>\n{first}</scan>'
    return f'<?xml version="1.0"?>\n<mzXML><msRun>\n{survey}\n{second}</msRun></mzXML>\n'


SAMPLES = {"mgf": mgf, "mzML": mzml, "mzXML": mzxml, "ms2": ms2, "pkl": pkl, "dta": dta}


def read_text(folder, text, name="run.mgf"):
    """Save text or bytes as a file, and read its spectra."""
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_all_spectra([path])


def stated_charges(spectra):
    return [[z for z in range(64) if mask >> z & 1] for mask in spectra.charges.tolist()]


def assert_is_the_sample(spectra):
    mz, intensity = np.concatenate(PEAKS).T
    assert spectra.offsets.tolist() == [0, 3, 7]
    assert spectra.mz.tolist() == mz.tolist()
    assert spectra.intensity.tolist() == intensity.tolist()
    np.testing.assert_allclose(spectra.precursor_mz, PRECURSORS, atol=1e-6, rtol=0)
    assert stated_charges(spectra) == [[z] for z in CHARGES]
    assert spectra.index.tolist() == [0, 1]
