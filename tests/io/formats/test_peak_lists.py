import pytest

from dmss.errors import InputError
from support.spectrum_samples import assert_is_the_sample, dta, ms2, pkl, read_text, stated_charges


@pytest.mark.parametrize(
    "text",
    [
        "PEPMASS=500.25\nCHARGE=2+\n100.5 20\n200.25 30\n",
        "My peptide\n# Precursor m/z: 500.25\n# charge: 2\nm/z\tintensity\n100.5\t20\n200.25\t30",
        'precursor,500.25\nz,2\n"mz","intensity"\n"100.5","20"\n"200.25","30"\n,\n',
        "precursor,500.25,\ncharge,2,\nIntensity,note,m/z\n20,b1,100.5\n30,,2.0025E+02\n",
        "Precursor;500,25\nCharge;2\n100,5;20\n;\n200,25;30\n",
    ],
)
def test_plain_peak_lists(tmp_path, text):
    spectra, _ = read_text(tmp_path, text, "peaks.txt")
    assert (spectra.mz.tolist(), spectra.intensity.tolist()) == ([100.5, 200.25], [20, 30])
    assert (spectra.precursor_mz.tolist(), stated_charges(spectra)) == ([500.25], [[2]])
    assert spectra.titles.tolist() == ["peaks.txt"]


def test_a_plain_list_without_a_precursor_says_how_to_give_one(tmp_path):
    spectra, (skipped,) = read_text(tmp_path, "100.5 20\n200.25 30\n", "peaks.txt")
    assert len(spectra) == 0
    assert skipped.reason == "no precursor m/z; put a line like PEPMASS=500.25 above the peaks"


@pytest.mark.parametrize(
    "peak", ['"1,200.5","3,000.5"', "1.200,5;3.000,5", "1\u00a0200,5 3\u00a0000,5"]
)
def test_thousands_marks_are_not_taken_for_separators(tmp_path, peak):
    spectra, _ = read_text(tmp_path, f"PEPMASS=500\n100 1\n{peak}\n", "peaks.txt")
    assert (spectra.mz.tolist(), spectra.intensity.tolist()) == ([100, 1200.5], [1, 3000.5])


def test_a_stray_blank_line_does_not_split_a_dta_spectrum(tmp_path):
    spectra, _ = read_text(tmp_path, "999.5 2\n100.5 4\n\n200.5 3\n300.5 9\n", "a.dta")
    assert spectra.mz.tolist() == [100.5, 200.5, 300.5]


def test_pkl_needs_no_blank_lines(tmp_path):
    assert_is_the_sample(read_text(tmp_path, pkl().replace("\n\n", "\n"), "a.pkl")[0])


def test_ms2_may_give_several_charges_or_none(tmp_path):
    text = "S 1 1 500\nZ 2 999\nZ 3 1498\n100 1\nS 2 2 500\n100 1\n"
    assert stated_charges(read_text(tmp_path, text, "a.ms2")[0]) == [[2, 3], []]


@pytest.mark.parametrize(("name", "text"), [("a.ms2", ms2()), ("a.pkl", pkl()), ("a.dta", dta())])
def test_a_cut_in_a_peak_is_never_silent(tmp_path, caplog, name, text):
    read_text(tmp_path, text[:-3], name)  # 61.0 becomes 61, which only the line end betrays
    assert "is the file cut off?" in caplog.text
    with pytest.raises(InputError, match=rf"{name}, line \d+: '1004\.' .* cut off"):
        read_text(tmp_path, text[: text.index("1004.") + 5], name)
