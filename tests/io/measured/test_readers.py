"""Every kind of training data, written here from known peptides and heights."""

import multiprocessing
import sqlite3
import zlib
from contextlib import closing
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import search
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import ALL_LOSSES, NO_LOSSES
from dmss.chem.masses import PROTON
from dmss.chem.notation import parse_peptide
from dmss.chem.rules import ModRule
from dmss.chem.tolerance import Tolerance
from dmss.errors import InputError
from dmss.io.measured import fragment_tables
from dmss.io.measured.peptides import parse_peptides
from dmss.io.measured.reader import read_measured
from dmss.io.measured.record import PART_ROWS, Labelling, Measured
from dmss.io.measured.store import MeasuredStore
from support import hit_samples
from support.training_data import batch_of, random_peptides

LABELLING = Labelling((), Tolerance.parse("20ppm"), (ModRule.parse("Carbamidomethyl@C"),), 0.01)
TRUTH = "AC[UNIMOD:4]S[UNIMOD:21]DEFK"
HEIGHTS = {"b2": 20.0, "y3": 100.0, "y5^2": 50.0, "y5-H3PO4": 30.0}


def read(path, wants_ions=True, **settings):
    return Measured.concatenate([*read_measured(path, wants_ions, replace(LABELLING, **settings))])


def precursor_mz(text=TRUTH, charge=2):
    return parse_peptide(text).mass / charge + PROTON


def mz_by_name(text=TRUTH):
    peptide = batch_of(text)
    cells = np.flatnonzero(ALL_LOSSES.possible_ions(peptide, np.array([2])))
    mz = ALL_LOSSES.fragment_mz(peptide).ravel()[cells]
    return dict(zip(ALL_LOSSES.labels(peptide, cells), mz.tolist(), strict=True))


def listed(rows, row=0):
    """The heights of one row's ions by name, and how many more it takes for absent."""
    one = rows.take(np.array([row]))
    layout, ions = type(ALL_LOSSES).of(one.ions), one.ions.ravel()
    cells = np.flatnonzero(ions > 0)
    absent = (one.ions == 0) & layout.possible_ions(one.peptides, one.charges)
    return dict(zip(layout.labels(one.peptides, cells), ions[cells], strict=True)), absent.sum()


def peaks(noise=0):
    mz = mz_by_name()
    return sorted(
        [(mz[ion], h) for ion, h in HEIGHTS.items()] + [(900.0 + i, 1.0) for i in range(noise)]
    )


def write_table(path, rows):
    if path.suffix == ".parquet":
        pq.write_table(pa.Table.from_pylist(rows), path)
    else:
        lines = [rows[0], *(map(str, row.values()) for row in rows)]
        path.write_text("".join("\t".join(line) + "\n" for line in lines))
    return path


def fragment_rows(peptide="_ACS[Phospho (STY)]DEFK_", **more):
    parts = [("b", 2, 1, "noloss"), ("y", 3, 1, "noloss"), ("y", 5, 2, ""), ("y", 5, 1, "H3PO4")]
    return [
        {"ModifiedPeptide": peptide, "PrecursorCharge": 2, "PrecursorMz": precursor_mz(), "iRT": -5}
        | {"FragmentMz": mz_by_name()[ion], "RelativeIntensity": height, "FragmentType": series}
        | {"FragmentNumber": number, "FragmentCharge": charge, "FragmentLossType": loss, **more}
        for (ion, height), (series, number, charge, loss) in zip(
            HEIGHTS.items(), parts, strict=True
        )
    ]


@pytest.mark.parametrize("name", ["library.tsv", "library.xls", "library.parquet"])
@pytest.mark.parametrize(
    "dropped", [(), ("FragmentMz",), ("FragmentLossType",), ("FragmentType", "FragmentNumber")]
)
def test_a_library_table_teaches_only_the_ions_that_it_lists(tmp_path, name, dropped):
    rows = fragment_rows(Decoy=0) + fragment_rows(Decoy=1)
    rows = [{key: row[key] for key in row if key not in dropped} for row in rows]
    found = read(write_table(tmp_path / name, rows))
    assert (found.peptides.proforma(), found.charges.tolist()) == ([TRUTH], [2])
    assert listed(found) == (HEIGHTS, 0)
    assert read(tmp_path / name, wants_ions=False).times.tolist() == [-5]


@pytest.mark.parametrize("name", ["library.tsv", "library.parquet"])
def test_modifications_in_a_column_of_their_own(tmp_path, name):
    rows = fragment_rows("ACSDEFK", mods="Phospho@S", mod_sites="3")
    assert read(write_table(tmp_path / name, rows)).peptides.proforma() == [TRUTH]


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_spectrum_is_whole_wherever_the_parts_end(tmp_path, monkeypatch, is_shuffled):
    monkeypatch.setattr(fragment_tables, "FRAGMENT_ROWS", 25)
    rows = [row for nce in range(20, 40) for row in fragment_rows(NCE=nce)]
    if is_shuffled:
        rows.sort(key=lambda row: row["FragmentMz"])
    found = read(write_table(tmp_path / "library.parquet", rows))
    assert found.nce.tolist() == list(range(20, 40))
    assert [listed(found, row) for row in range(20)] == [(HEIGHTS, 0)] * 20


def write_msp(path, spectrum, head):
    lines = "".join(f'{mz}\t{height}\t"?"\n' for mz, height in spectrum)
    path.write_text(f"{head}\nNum peaks: {len(spectrum)}\n{lines}\n")


def write_nist(path, spectrum):
    mods = "Mods=2/1,C,Carbamidomethyl/2,S,Phospho"
    write_msp(path, spectrum, f"Name: ACSDEFK/2\nComment: Parent={precursor_mz()} {mods} iRT=7")


def write_sptxt(path, spectrum):
    head = f"### SpectraST\nName: AC[160]S[167]DEFK/2\nPrecursorMZ: {precursor_mz()}"
    write_msp(path, spectrum, f"{head}\nComment: RetentionTime=6.0,7.0,9.0")


def write_sqlite(path, tables):
    with closing(sqlite3.connect(path)) as database, database:
        for name, row in tables.items():
            database.execute(f"CREATE TABLE {name} ({', '.join(row)})")
            database.execute(
                f"INSERT INTO {name} VALUES ({','.join('?' * len(row))})", [*row.values()]
            )


def write_blib(path, spectrum):
    mz, heights = np.array(spectrum).T
    entry = {"id": 1, "peptideModSeq": "AC[+57.0]S[+80.0]DEFK", "precursorCharge": 2}
    entry |= {"precursorMZ": precursor_mz(), "retentionTime": 7, "numPeaks": len(mz)}
    arrays = {"peakMZ": mz.tobytes(), "peakIntensity": zlib.compress(heights.astype("<f4"))}
    write_sqlite(path, {"RefSpectra": entry, "RefSpectraPeaks": {"RefSpectraID": 1, **arrays}})


def write_dlib(path, spectrum):
    mz, heights = np.array(spectrum).T
    entry = {"PeptideModSeq": "AC[+57.021464]S[+79.966331]DEFK", "PrecursorCharge": 2}
    entry |= {"PrecursorMz": precursor_mz(), "RTInSeconds": 420, "MassEncodedLength": 8 * len(mz)}
    entry["MassArray"] = zlib.compress(mz.astype(">f8").tobytes())
    entry["IntensityArray"] = zlib.compress(heights.astype(">f4").tobytes())
    write_sqlite(path, {"entries": entry})


def write_instanovo(path, spectrum, sequence=TRUTH):
    mz, heights = map(list, zip(*spectrum, strict=True))
    row = {"sequence": sequence, "precursor_mz": precursor_mz(), "precursor_charge": 2}
    row |= {"retention_time": 7.0, "mz_array": mz, "intensity_array": heights}
    pq.write_table(pa.Table.from_pylist([row]), path)


@pytest.mark.parametrize(
    "write", [write_nist, write_sptxt, write_blib, write_dlib, write_instanovo]
)
@pytest.mark.parametrize("noise", [0, 9])
def test_an_ion_without_a_peak_is_zero_only_in_a_whole_spectrum(tmp_path, write, noise):
    write(path := tmp_path / "told-by-content", peaks(noise))
    found = read(path)
    heights, absent = listed(found)
    assert (found.peptides.proforma(), heights, absent > 20) == ([TRUTH], HEIGHTS, noise > 0)
    assert noise or not absent
    assert read(path, wants_ions=False).times.tolist() == [7]


@pytest.mark.parametrize("write", [write_nist, write_blib, write_dlib, write_instanovo])
def test_a_file_that_is_cut_off_is_refused(tmp_path, write):
    write(path := tmp_path / "cut", peaks(9))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="cut"):
        read(path)


@pytest.mark.parametrize(("error", "used"), [(0.05, "0.1Da"), (0.3, "0.5Da")])
def test_a_tolerance_that_misses_the_peaks_is_widened(tmp_path, caplog, error, used):
    write_nist(path := tmp_path / "trap.msp", [(mz + error, height) for mz, height in peaks(9)])
    assert listed(read(path))[0].items() >= {"b2": 20, "y3": 100}.items()
    assert f"so {used} is used" in caplog.text


@pytest.mark.parametrize("name", ["dlomix.parquet", "dlomix.tsv"])
def test_vectors_in_prosits_order(tmp_path, name):
    vector = [0.0] * 174
    vector[2 * 6], vector[1 * 6 + 3], vector[4 * 6 + 1], vector[0] = 1.0, 0.25, 0.5, -1.0
    row = {"modified_sequence": f"[]-{TRUTH}-[]", "precursor_charge_onehot": [0, 1, 0, 0, 0, 0]}
    row |= {"collision_energy_aligned_normed": 0.25, "intensities_raw": vector}
    row |= {"raw_file": "run1", "scan_number": 7}  # as MaxQuant's hits have
    rows = [row | {"fragmentation": method} for method in ("HCD", "ETD")]
    found = read(write_table(tmp_path / name, rows))
    assert (found.peptides.proforma(), found.nce.tolist()) == ([TRUTH], [25])
    assert listed(found) == ({"y3": 1, "b2": 0.25, "y5^2": 0.5}, 6 * 4 - 4)


def test_prospect_joins_annotations_by_run_and_scan(tmp_path):
    scan = {"scan_number": 5, "modified_sequence": TRUTH, "precursor_charge": 2}
    scans = [
        scan | {"raw_file": run, "aligned_collision_energy": nce}
        for run, nce in [("a", 20), ("b", 30)]
    ]
    metadata = write_table(tmp_path / "pool_meta_data.parquet", scans)
    with pytest.raises(InputError, match="annotation files with --spectra"):
        read_measured(metadata, True, LABELLING)
    ions = [
        {"raw_file": "b", "scan_number": 5, "peptide_sequence": TRUTH, "no": row["FragmentNumber"]}
        | {"ion_type": row["FragmentType"], "charge": row["FragmentCharge"]}
        | {"neutral_loss": row["FragmentLossType"], "intensity": row["RelativeIntensity"]}
        for row in fragment_rows()
    ]
    (tmp_path / "pool").mkdir()
    for path in (metadata, write_table(tmp_path / "pool/b_annotation.parquet", ions)):
        found = read(path)
        heights, absent = listed(found)
        assert (found.nce.tolist(), heights, absent > 20) == ([30], HEIGHTS, True)


def write_run(path, scans):
    """Each spectrum holds its peptide's y2, and noise."""
    path.write_text("".join(
        f"BEGIN IONS\nTITLE=run1.{n}.{n}.{z}\nSCANS={n}\nPEPMASS={precursor_mz(text, z)}\n"
        f"CHARGE={z}+\nRTINSECONDS=60\n{mz_by_name(text)['y2']} {n}\n1900 1\nEND IONS\n"
        for n, (text, z) in scans.items()
    ))  # fmt: skip
    return path


@pytest.mark.parametrize("engine", hit_samples.FILES)
def test_the_targets_of_every_engine(tmp_path, engine):
    target, decoy = hit_samples.PEPTIDES
    run = write_run(tmp_path / "run1.mgf", {7: (target, 2), 9: (decoy, 3)})
    (path := tmp_path / "hits.txt").write_text(hit_samples.FILES[engine].replace("|", "\t"))
    found = read(path, spectra=(run,), max_q_value=1.0)
    assert (found.peptides.proforma(), listed(found)[0]) == ([target], {"y2": 7})
    assert read(path, False, spectra=(run,), max_q_value=1.0).times.tolist() == [1]


def test_hits_are_filtered_by_their_own_competition(tmp_path):
    texts = random_peptides(40).proforma()
    run = write_run(tmp_path / "run1.mgf", {n + 1: (text, 2) for n, text in enumerate(texts)})
    hits = [
        (n + 1, -1 if n in (20, 21, 22, 30) else 1, 99 - n, text) for n, text in enumerate(texts)
    ]
    hits.append((1, -1, 100, texts[0]))  # a decoy that wins the first spectrum
    hits.append((2, 1, 97.5, texts[1][::-1]))  # a runner-up
    rows = [
        {"SpecId": f"run1_{scan}_2_1", "Label": label, "ScanNr": scan, "score": score}
        | {"Peptide": f"K.{text}.A", "Proteins": "P1"}
        for scan, label, score, text in hits
    ]
    path = write_table(tmp_path / "run1.pin", rows)
    # (1 + 1) / 19 above the next decoys, and (5 + 1) / 35 at the end.
    assert read(path, spectra=(run,), max_q_value=0.11).peptides.proforma() == texts[1:20]
    with pytest.raises(InputError, match=r"max_q_value=0\.01; the lowest q-value is 0\.105"):
        read(path, spectra=(run,))


@pytest.mark.parametrize("kind", ["diann", "openswath", "msp", "parquet"])
def test_our_own_libraries_come_back(tmp_path, kind):
    texts = ["LGEYGFQNALIVR", "[UNIMOD:1]-AM[UNIMOD:35]C[UNIMOD:4]S[UNIMOD:21]EFK"]
    (tmp_path / "peptides.txt").write_text("".join(f"{text}/2\n" for text in texts))
    for name in {kind, "parquet"}:
        settings = {"output": tmp_path / name, "format": name, "neutral_losses": True}
        search.run("predict", tmp_path / "peptides.txt", **settings)
    found, written = read(tmp_path / kind), pq.read_table(tmp_path / "parquet").to_pydict()
    assert found.peptides.proforma() == texts
    mz, is_listed = ALL_LOSSES.fragment_mz(found.peptides), found.ions > 0
    expected_mz = written["mz"]
    assert np.abs(np.subtract.outer(mz[is_listed], expected_mz)).min(0).max() < 1e-3
    assert np.abs(np.subtract.outer(mz[is_listed], expected_mz)).min(1).max() < 0.011
    assert [listed(found, row)[1] for row in range(2)] == [0, 0]


@pytest.mark.parametrize(
    ("dropped", "wants_ions", "message"),
    [
        ("ModifiedPeptide", True, "no column"),
        ("PrecursorCharge", True, "it has no charges"),
        ("RelativeIntensity", True, "it has no intensities"),
        ("iRT", False, "it has no retention times"),
    ],
)
@pytest.mark.parametrize("name", ["library.tsv", "library.parquet"])
def test_what_a_table_lacks_is_said_before_it_is_read(tmp_path, name, dropped, wants_ions, message):
    rows = [{key: row[key] for key in row if key != dropped} for row in fragment_rows()]
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_measured(write_table(tmp_path / name, rows), wants_ions, LABELLING)


def test_spectra_without_peptides_are_refused_before_they_are_read(tmp_path):
    write_instanovo(path := tmp_path / "run.parquet", peaks(), sequence="")
    with pytest.raises(InputError, match="spectra but no peptides"):
        read_measured(path, True, LABELLING)


SITES = st.sampled_from(["", "", "[UNIMOD:35]", "[UNIMOD:1]", "[+1.5]", "[UNIMOD:99999]"])
RESIDUES = st.lists(st.tuples(st.sampled_from("AMK"), SITES).map("".join), min_size=1, max_size=4)
TEXTS = st.tuples(
    st.sampled_from(["", "[]-", "[UNIMOD:737]-"]),
    RESIDUES.map("".join),
    st.sampled_from(["", "-[]", "-[UNIMOD:2]"]),
).map("".join)


@given(st.lists(TEXTS, max_size=5))
def test_parsing_as_arrays_equals_parsing_one_by_one(texts):
    peptides, faults = parse_peptides(texts)
    assert set(faults) == {row for row, text in enumerate(texts) if "99999" in text}
    for row in set(range(len(texts))) - set(faults):
        assert peptides[row] == parse_peptide(texts[row].replace("[]-", "").replace("-[]", ""))


def numbered(start, stop):
    count = stop - start
    peptides = PeptideBatch.unmodified(np.full(2 * count, 65, np.uint8), 2 * np.arange(count + 1))
    ions = np.arange(start, stop).repeat(2)[:, None] * np.ones(len(NO_LOSSES), np.float32)
    return Measured(peptides, *[np.arange(start, stop)] * 5, ions)


def test_the_store_gives_any_rows_also_to_another_process():
    ends = [0, 5, 3 * PART_ROWS + 1, 4 * PART_ROWS, 5 * PART_ROWS, 5 * PART_ROWS + 9]
    store = MeasuredStore(map(numbered, ends, ends[1:]))
    other = MeasuredStore([numbered(7, 9)])
    for start, stop in [(0, PART_ROWS), (3, 4), (PART_ROWS - 1, 3 * PART_ROWS + 2), (9, ends[-1])]:
        assert store.read(start, stop).ions[::2, 0].tolist() == list(range(start, stop))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(other.read, (0, 99)).times.tolist() == [7, 8]


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("bibliospec.blib", 58),
        ("dlomix_intensity.parquet", 998),
        ("fragpipe_library.tsv", 12),
        ("nist_head.msp", 20),
        ("panhuman.dlib", 837),
        ("spectronaut_head.xls", 39),
    ],
)
def test_real_files(real_data, name, rows):
    found = read(real_data / "formats/training" / name)
    assert len(found) == rows
    assert min(len(listed(found, row)[0]) for row in range(12)) >= 5
