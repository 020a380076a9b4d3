import numpy as np
import pytest

from dmss.errors import InputError
from dmss.io.formats import thermo
from dmss.io.spectra import read_all_spectra


@pytest.fixture
def vendor(real_data):
    pytest.importorskip("opentfraw", reason="needs the extra thermo")
    return real_data / "formats/vendor"


def test_a_raw_file_agrees_with_its_conversion(vendor):
    raw, converted = (read_all_spectra([vendor / n])[0] for n in ("small.RAW", "small.mzML.gz"))
    for field in ("offsets", "scans", "native_ids", "positions", "charges", "nce", "analyser"):
        assert getattr(raw, field).tolist() == getattr(converted, field).tolist(), field
    for field, within in (("mz", 1e-4), ("precursor_mz", 0.01), ("retention_time", 0.01)):
        np.testing.assert_allclose(getattr(raw, field), getattr(converted, field), 0, within)
    np.testing.assert_allclose(raw.intensity, converted.intensity, rtol=1e-6)


def test_orbitrap_precursors_have_charges_and_windows(vendor):
    spectra, skipped = read_all_spectra([vendor / "mouse.raw"])
    assert (skipped, spectra.charges.min() > 0) == ([], True)
    assert (spectra.precursor_mz > spectra.isolation_low - 2).all()
    assert (spectra.precursor_mz < spectra.isolation_high).all()


def test_a_cut_raw_file_is_refused(vendor, tmp_path):
    (tmp_path / "cut.raw").write_bytes((vendor / "small.RAW").read_bytes()[:700_000])
    with pytest.raises(InputError, match=r"cut\.raw.*cut off, damaged"):
        read_all_spectra([tmp_path / "cut.raw"])


def test_without_the_extra_it_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(thermo, "find_spec", lambda name: None)
    (tmp_path / "run.raw").write_bytes(b"\x01\xa1" + "Finnigan".encode("utf-16-le"))
    with pytest.raises(InputError, match=r"dmss\[thermo\].*msconvert"):
        read_all_spectra([tmp_path / "run.raw"])
