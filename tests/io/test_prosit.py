import h5py
import numpy as np
import pytest

from dmss.chem.fragments import fragment_mz
from dmss.errors import InputError
from dmss.io import prosit
from dmss.io.prosit import PrositFile, read_retention_times
from support.training_data import batch_of, invented_spectra, random_peptides, write_prosit


def read(path):
    file = PrositFile(path, needs_intensities=True)
    rows = file.precursors(0, len(file))
    return rows, file.intensities(0, rows.peptides)


def test_columns_follow_the_published_formula():
    peptides, charges = random_peptides(20, lengths=(2, 9, 30)), np.resize([1, 2, 3, 4], 20)
    ions = np.random.default_rng(0).random((len(peptides.letters), 6), np.float32)
    columns, possible = np.full((20, 174), -1, np.float32), np.full_like(ions, -1)
    for row, (start, length) in enumerate(zip(peptides.offsets, peptides.lengths, strict=False)):
        for n in range(1, length):
            for z in range(1, min(charges[row], 3) + 1):
                for is_b, cell in enumerate(
                    [(start + length - n - 1, 2 + z), (start + n - 1, z - 1)]
                ):
                    columns[row, (n - 1) * 6 + 3 * is_b + (z - 1)] = possible[cell] = ions[cell]
    assert np.array_equal(prosit.to_columns(ions, peptides.offsets, charges), columns)
    assert np.array_equal(prosit.to_ion_array(columns, peptides.offsets), possible)


def test_sequences_that_the_layout_cannot_spell_are_marked():
    spelled = ["AC[UNIMOD:4]M[UNIMOD:35]MY", "A" * 30]
    others = ["ACK", "A" * 31, "AS[UNIMOD:21]K", "[UNIMOD:1]-AK", "AUK", "AW[UNIMOD:35]"]
    tokens, fits = prosit.encode_sequences(batch_of(*others, *spelled))
    assert fits.tolist() == [False] * 6 + [True] * 2
    assert not tokens[:6].any()
    assert tokens[6, :6].tolist() == [1, 2, 21, 11, 20, 0]
    assert prosit.decode_sequences(tokens[6:]).proforma() == spelled


def test_a_published_file_has_its_peaks_at_our_fragment_masses(real_data):
    path = real_data / "intensity/test/proteometools_a.hdf5"
    rows, ions = read(path)
    with h5py.File(path) as file:
        masses = prosit.to_ion_array(file["masses_raw"][:], rows.peptides.offsets)
    np.testing.assert_allclose(masses[ions > 0], fragment_mz(rows.peptides)[ions > 0], rtol=5e-5)


def test_a_file_reads_back_and_energies_are_optional(tmp_path):
    examples = invented_spectra(9)
    rows, ions = read(write_prosit(tmp_path / "a.hdf5", examples))
    assert rows.peptides.proforma() == examples.peptides.proforma()
    assert rows.charges.tolist() == examples.charges.tolist()
    assert rows.nce == pytest.approx(30)
    assert np.array_equal(ions, examples.targets)
    rows, _ = read(write_prosit(tmp_path / "b.hdf5", examples, **{prosit.ENERGIES: None}))
    assert np.isnan(rows.nce).all()


@pytest.mark.parametrize(
    ("dataset", "values", "message"),
    [
        (prosit.INTENSITIES, None, "intensities_raw is missing"),
        (prosit.INTENSITIES, np.ones((3, 100)), r"not \(3, 174\)"),
        (prosit.INTENSITIES, np.ones((3, 174)) * [[1], [np.nan], [1]], "row 1 .*NaN"),
        (prosit.CHARGES, np.eye(6)[:2], r"not \(3, 6\)"),
        (prosit.CHARGES, np.ones((3, 6)), "several charges"),
        (prosit.ENERGIES, np.full(3, 30), "NCE / 100"),
        (prosit.SEQUENCES, np.full((3, 30), 22), "0 to 21"),
        (prosit.SEQUENCES, np.tile([1, 0, 1], (3, 10)), "follows the padding"),
        (prosit.SEQUENCES, np.array([b"AK"] * 3), "not a table of numbers"),
    ],
)
def test_bad_datasets_are_named(tmp_path, dataset, values, message):
    with pytest.raises(InputError, match=message):
        read(write_prosit(tmp_path / "bad.hdf5", invented_spectra(3), **{dataset: values}))


def test_a_file_that_is_cut_off_is_named(tmp_path):
    path = write_prosit(tmp_path / "cut.hdf5", invented_spectra(50))
    path.write_bytes(path.read_bytes()[:-999])
    with pytest.raises(InputError, match=r"cut\.hdf5: not a whole HDF5 file"):
        read(path)


@pytest.mark.parametrize("sides", ["XY", "YX"])
def test_retention_times_are_told_from_sequences_by_shape(tmp_path, sides):
    path = tmp_path / "irt.hdf5"
    with h5py.File(path, "w") as file:
        for split, peptides in (("train", ["AK", "GGR"]), ("val", ["WK", "YR"])):
            file[f"{sides[0]}_{split}"] = prosit.encode_sequences(batch_of(*peptides))[0]
            file[f"{sides[1]}_{split}"] = [[0.0], [1.0]]
    peptides, times = read_retention_times(path, "val")
    assert peptides.proforma() == ["WK", "YR"]
    assert times == pytest.approx([56.354, 99.747], abs=1e-3)
    with pytest.raises(InputError, match="X_test and Y_test"):
        read_retention_times(path, "test")
