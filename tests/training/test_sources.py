from dataclasses import replace

import numpy as np
import pytest

from dmss.chem.fragments import fragment_mz, possible_ions
from dmss.chem.masses import PROTON
from dmss.chem.rules import ModRule
from dmss.chem.tolerance import Tolerance
from dmss.errors import InputError
from dmss.io.measured.annotation import observed_ions
from dmss.io.measured.record import Labelling
from dmss.io.scan import Scan
from dmss.io.spectra import SpectrumBatch
from dmss.training.examples import MemorySource
from dmss.training.sources import on_one_scale, open_source
from support.training_data import batch_of, invented_times, random_peptides

LABELLING = Labelling((), Tolerance.parse("20ppm"), (ModRule.parse("Carbamidomethyl@C"),), 0.01)


def examples_in(path, task="intensity", **settings):
    source = open_source(path, task, replace(LABELLING, **settings))
    return source.read(0, len(source))


def mgf_entry(truth, charge, label):
    """Its one peak is y1, and it states no charge."""
    peptide = batch_of(truth)
    precursor, y1 = peptide.masses()[0] / charge + PROTON, fragment_mz(peptide)[-2, 3]
    lines = [f"PEPMASS={precursor}", "RTINSECONDS=90", *([f"SEQ={label}"] if label else [])]
    return "\n".join(["BEGIN IONS", *lines, f"{y1} 7", "END IONS\n"])


@pytest.mark.parametrize("tolerance", ["500ppm", "0.5Da"])
def test_annotation_equals_a_plain_scan(tolerance):
    random, tolerance = np.random.default_rng(0), Tolerance.parse(tolerance)
    peptides, charges = random_peptides(6), np.resize([1, 2, 4], 6)
    peaks = [(np.sort(random.uniform(50, 700, 900)), random.random(900)) for _ in range(6)]
    spectra = SpectrumBatch.from_scans([Scan(mz=mz, intensity=heights) for mz, heights in peaks])
    mz, owners = fragment_mz(peptides), np.repeat(np.arange(6), peptides.lengths)
    expected = np.full(mz.shape, -1.0)
    for row, column in np.argwhere(possible_ions(peptides, charges)):
        places, heights = peaks[owners[row]]
        near = abs(places - mz[row, column]) <= tolerance.width(mz[row, column])
        expected[row, column] = heights[near].max(initial=0)
    assert (expected > 0).sum() > 20
    np.testing.assert_allclose(observed_ions(spectra, peptides, charges, tolerance), expected)


def test_the_precursor_mass_settles_charge_and_fixed_modifications(tmp_path, caplog):
    path = tmp_path / "labelled.mgf"
    entries = [("AC[+57.021]K", 2, "ACK"), ("ACK", 3, "ACK"), ("AGK", 2, "AAK"), ("AGK", 2, "")]
    path.write_text("".join(mgf_entry(*entry) for entry in entries))
    examples = examples_in(path)
    assert examples.peptides.proforma() == ["AC[UNIMOD:4]K", "ACK"]
    assert examples.charges.tolist() == [2, 3]
    assert np.argwhere(examples.targets == 7).tolist() == [[1, 3], [4, 3]]
    assert "left out 2 of 4" in caplog.text
    assert examples_in(path, "irt").targets.tolist() == [1.5, 1.5]


def test_psms_are_joined_to_their_spectra_and_filtered(tmp_path):
    truths = {"a.mgf": ["AGK", "WGR", "LLK"], "b.mgf": ["YYR", "FFK"]}
    for name, peptides in truths.items():
        (tmp_path / name).write_text("".join(mgf_entry(each, 2, "") for each in peptides))
    path = tmp_path / "psms.tsv"
    rows = ["b.mgf 1 FFK 0 false", "old/a.mgf 2 LLK 0.01 false", "a.mgf 0 AGK 0.02 false"]
    rows = ["file index peptide q_value is_decoy", *rows, "a.mgf 1 WGR 0 true", ""]
    path.write_text("\n".join(rows).replace(" ", "\t"))
    examples = examples_in(path, spectra=tuple(tmp_path / name for name in truths))
    assert examples.peptides.proforma() == ["LLK", "FFK"]
    assert (examples.targets == 7).sum() == 2
    with pytest.raises(InputError, match="add --spectra"):
        examples_in(path)
    with pytest.raises(InputError, match=r"names the file 'b\.mgf', but --spectra has a\.mgf"):
        examples_in(path, spectra=(tmp_path / "a.mgf",))


def test_a_retention_table_as_a_spreadsheet_saves_it(tmp_path):
    path = tmp_path / "times.CSV"
    path.write_text("My run\nModified sequence;RT\n_ACM(ox)K_;1,5\n\nGGR;20\n", encoding="utf-16")
    examples = examples_in(path, "irt")
    assert examples.peptides.proforma() == ["AC[UNIMOD:4]M[UNIMOD:35]K", "GGR"]
    assert examples.targets.tolist() == [1.5, 20]


@pytest.mark.parametrize(
    ("name", "text", "task", "message"),
    [
        ("a.csv", "sequence,irt\nAK,1\nGR,NaN\n", "irt", "line 3: the retention time is missing"),
        ("a.csv", "sequence,irt\nA?K,1\n", "irt", "line 2"),
        ("a.csv", "sequence,score\nAK,1\n", "irt", "no column 'irt'"),
        ("a.csv", "sequence,irt\nAK,1\n", "intensity", "add task=irt"),
        ("a.mgf", mgf_entry("AK", 2, ""), "intensity", r"has a peptide \(SEQ=\)"),
        ("a.mgf", mgf_entry("AK", 2, "A[what]K"), "intensity", "spectrum 0"),
    ],
)
def test_bad_files_are_named(tmp_path, name, text, task, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        examples_in(tmp_path / name, task)


def test_a_second_scale_is_mapped_onto_the_first(tmp_path, caplog):
    everything = invented_times(600)
    first = MemorySource(tmp_path, everything.take(np.arange(300)))
    bent = replace(everything, targets=np.exp(everything.targets / 200))
    unrelated = invented_times(100, seed=1)
    sources = on_one_scale([first, MemorySource(tmp_path, bent), MemorySource(tmp_path, unrelated)])
    assert np.median(abs(sources[1].read(0, 600).targets - everything.targets)) < 0.1
    assert np.array_equal(sources[2].read(0, 100).targets, unrelated.targets)
    assert "shares only 0 peptides" in caplog.text


def test_only_the_last_suffix_tells_a_table_from_spectra(tmp_path):
    path = tmp_path / "run.tsv.mgf"
    path.write_text(mgf_entry("AGK", 2, "AGK"))
    assert examples_in(path).peptides.proforma() == ["AGK"]


def test_spectra_that_the_reader_skips_are_counted_with_their_own_reason(tmp_path, caplog):
    path = tmp_path / "labelled.mgf"
    path.write_text(mgf_entry("AGK", 2, "AGK") + "BEGIN IONS\nSEQ=AGK\n100 1\nEND IONS\n")
    assert len(examples_in(path)) == 1
    assert "left out 1 of 2 entries: no precursor" in caplog.text


def test_a_decoy_is_never_learned_however_it_is_marked(tmp_path):
    spectra, psms = tmp_path / "run.mgf", tmp_path / "psms.tsv"
    spectra.write_text(mgf_entry("AGK", 2, "") + mgf_entry("AAK", 2, ""))
    rows = "file\tindex\tpeptide\tis_decoy\nrun.mgf\t0\tAGK\tno\nrun.mgf\t1\tAAK\t{}\n"
    psms.write_text(rows.format("yes"))
    assert examples_in(psms, spectra=(spectra,)).peptides.proforma() == ["AGK"]
    psms.write_text(rows.format("perhaps"))
    with pytest.raises(InputError, match=r"line 3.*not true or false"):
        examples_in(psms, spectra=(spectra,))


def test_a_retention_table_is_read_by_its_modified_column_where_that_is_filled(tmp_path):
    (tmp_path / "times.csv").write_text("Peptide,Modified Peptide,RT\nAMK,AM[147]K,1\nAGK,,2\n")
    found = examples_in(tmp_path / "times.csv", "irt").peptides
    assert found.proforma() == ["AM[UNIMOD:35]K", "AGK"]


def test_a_single_listed_ion_teaches_nothing(tmp_path):
    rows = "AGK,2,y1,5\nAGK,2,y2,9\nGGK,2,y1,5\n"
    (tmp_path / "library.csv").write_text("peptide,charge,ion,intensity\n" + rows)
    faults = examples_in(tmp_path / "library.csv").faults()
    assert [fault[:12] for fault in faults] == ["", "only one ion"]


def test_only_psms_that_own_their_spectrum_and_know_their_sites_count(tmp_path):
    spectra, psms = tmp_path / "run.mgf", tmp_path / "psms.tsv"
    spectra.write_text("".join(mgf_entry(text, 2, "") for text in ("AGK", "AAK", "SSK", "TTK")))
    rows = ["0,AGK,database,", "1,AAK,coisolated,", "2,SSK,modified,0.5", "3,TTK,modified,0.9"]
    psms.write_text("\nrun.mgf,".join(["file,index,peptide,kind,site_probability", *rows]) + "\n")
    assert examples_in(psms, spectra=(spectra,)).peptides.proforma() == ["AGK", "TTK"]
