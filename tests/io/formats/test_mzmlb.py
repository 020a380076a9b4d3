import h5py
import numpy as np
import pytest

from dmss.errors import InputError
from dmss.io.native import undo_prediction
from dmss.io.spectra import read_all_spectra
from support.spectrum_samples import PEAKS, SPECTRA, assert_is_the_sample, mzml, mzml_spectrum, term


def write_mzmlb(path, change=lambda text: text):
    spectra, offset = [], 0
    for spectrum in SPECTRA:
        arrays = "".join(
            f'<binaryDataArray encodedLength="9">{term(kind)}{term(1000523)}{term(1002841, name)}'
            f"{term(1002842, offset)}{term(1002843, len(spectrum[0]))}<binary/></binaryDataArray>"
            for kind, name in ((1000514, "mz"), (1000515, "heights"))
        )
        spectra.append(mzml_spectrum(spectrum, arrays=arrays))
        offset += len(spectrum[0])
    with h5py.File(path, "w") as file:
        file["mzML"] = np.frombuffer(change(mzml(spectra)).encode(), np.int8)
        file["mz"], file["heights"] = np.concatenate(PEAKS).T
    return path


@pytest.mark.parametrize("name", ["run.mzMLb", "run.h5"])
def test_the_sample_is_read(tmp_path, name):
    assert_is_the_sample(read_all_spectra([write_mzmlb(tmp_path / name)])[0])


@pytest.mark.filterwarnings("ignore:hdf5plugin")
@pytest.mark.parametrize(
    ("name", "is_linear"), [("delta_predict", False), ("linear_predict", True)]
)
def test_predicted_arrays_agree_with_an_independent_reader(name, is_linear):
    from pyteomics import mzmlb

    values = np.random.default_rng(0).uniform(0, 100, 50)
    expected = getattr(mzmlb, name)(values)
    undo_prediction(values, is_linear)
    np.testing.assert_allclose(values, expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("MS:1002841", "MS:1", "mzMLb file names no dataset.*msconvert"),
        ('"heights"', '"other"', "has no dataset 'other'"),
        ('1002842" value="3"', '1002842" value="5"', "runs past the end"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, old, new, message):
    path = write_mzmlb(tmp_path / "run.mzMLb", lambda text: text.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_all_spectra([path])


def test_a_cut_file_is_refused_with_the_conversion_command(tmp_path):
    path = write_mzmlb(tmp_path / "run.mzMLb")
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match=r"mzMLb file cannot be read.*msconvert"):
        read_all_spectra([path])
