import pytest

from support.spectrum_samples import mgf_record, ms2, mzml, mzml_spectrum, mzxml, read_text, term

ETD, ECD, ETHCD, SUPPLEMENTAL_HCD, FILTER = 1000598, 1000250, 1002631, 1002678, 1000512


def mgf(*headers):
    return mgf_record("PEPMASS=500", *headers)


def with_terms(terms):
    return mzml([mzml_spectrum(terms=terms)])


@pytest.mark.parametrize(
    "text",
    [
        mgf("TITLE=FTMS + c NSI d Full ms2 500.00@etd25.00"),
        mgf("ACTIVATION=ECD"),
        "INSTRUMENT=ETD-TRAP\n" + mgf(),
        mgf("ACTIVATION=ETD", "INSTRUMENT=Orbitrap"),
        "ACTIVATION=ETD\n" + mgf("INSTRUMENT=Orbitrap"),
        with_terms(term(ETD)),
        with_terms(term(ECD)),
        with_terms(term(FILTER, "ms2 500.00@etd25.00")),
        mzxml().replace("<precursorMz", '<precursorMz activationMethod="ETD"'),
        ms2().replace("\nZ", "\nI\tActivationType\tETD\nZ"),
    ],
    ids=range(10),
)
def test_spectra_without_b_and_y_ions_are_skipped(tmp_path, text):
    spectra, skipped = read_text(tmp_path, text)
    assert len(spectra) == 0
    assert skipped[0].reason.startswith("ETD and ECD are not supported")


@pytest.mark.parametrize(
    ("text", "warnings"),
    [
        (mgf("TITLE=ms2 500.00@etd25.00@hcd20.00"), 1),
        (mgf("FRAGMENTATION=ETD+SA"), 1),
        (with_terms(term(ETHCD)), 1),
        (with_terms(term(ETD) + term(SUPPLEMENTAL_HCD)), 1),
        ("INSTRUMENT=ETD-TRAP\n" + mgf("INSTRUMENT=ESI-TRAP"), 0),
        ("INSTRUMENT=LTQ Orbitrap XL ETD\n" + mgf(), 0),
        (mgf("ACTIVATION=CID", "INSTRUMENT=ETD-TRAP"), 0),
        ("ACTIVATION=ETD\n" + mgf("FRAGMENTATION=HCD"), 0),
        (mgf("TITLE=ETD_comparison.12.12.2", "INSTRUMENT=Lead instrument"), 0),
    ],
    ids=range(9),
)
def test_mixed_methods_get_a_warning_and_others_none(tmp_path, caplog, text, warnings):
    spectra, skipped = read_text(tmp_path, text)
    assert (len(spectra), skipped) == (1, [])
    assert caplog.text.count("only their b and y ions are used") == warnings
