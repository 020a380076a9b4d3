import numpy as np
import pytest

from dmss.model.architecture import RESIDUES
from dmss.model.description import Coverage
from dmss.model.encoding import Encoder, equal_length_groups, unsupported
from support.training_data import batch_of


def encode(peptide):
    inputs = Encoder(batch_of("GG", peptide), *np.zeros((3, 2))).encode_equal(np.array([1]))[0]
    amounts = np.sinh(inputs.modifications[0].numpy()).reshape(-1, 3, 7) * [50, 2, 2, 2, 2, 2, 2]
    return "".join(RESIDUES[token] for token in inputs.residues[0]), amounts


def test_modifications_are_their_mass_and_elements_at_their_own_site():
    letters, amounts = encode("[Acetyl]-AS[Phospho]K[+100.5]-[Amidated]")
    expected = np.zeros((3, 3, 7))
    expected[0, 1] = 42.011, 2, 2, 0, 1, 0, 0
    expected[1, 0] = 79.966, 0, 1, 0, 3, 0, 1
    expected[2, 0, 0] = 100.5
    expected[2, 2] = -0.984, 0, 1, 1, -1, 0, 0
    assert letters == "ASK"
    np.testing.assert_allclose(amounts, expected, atol=1e-3)


def test_cysteine_is_measured_from_its_carbamidomethyl_form():
    _, amounts = encode("C[UNIMOD:4]C")
    assert not amounts[0].any()
    assert amounts[1, 0] == pytest.approx([-57.021, -2, -3, -1, -1, 0, 0], abs=1e-3)


def test_rare_letters_take_the_closest_residue_and_gaps_are_no_modification():
    letters, amounts = encode("JOUX[+200.1]")
    assert letters == "LKCX"
    assert not amounts.any()


def test_groups_keep_the_order_of_their_rows():
    groups = equal_length_groups(np.array([5, 3, 5, 3, 9]), np.array([2, 3, 0, 1]))
    assert [(length, rows.tolist()) for length, rows in groups] == [(3, [3, 1]), (5, [2, 0])]
    assert not list(equal_length_groups(np.array([5]), np.array([], int)))


def test_each_unsupported_row_has_its_reason():
    peptides = batch_of("AK", "K", "A" * 100, "A" * 101, "ABK", "AK", "AK")
    reasons = unsupported(peptides, np.array([6, 2, 1, 2, 2, 7, 0]))
    starts = [reason.split(" ")[0] for reason in reasons]
    assert starts == ["", "shorter", "", "longer", "a", "charge", "charge"]


def test_coverage_names_what_goes_beyond_it():
    trained = Coverage.of(
        batch_of("AMK", "AM[UNIMOD:35]KKK"), np.array([2, 3]), np.array([25, 35.0])
    )
    inside = Coverage.of(batch_of("KM[UNIMOD:35]AA"), np.array([2]), np.array([np.nan]))
    beyond = Coverage.of(batch_of("[Acetyl]-AC"), np.array([4]), np.array([40.0]))
    assert trained.gaps(inside) == {}
    assert trained.gaps(beyond) == {
        "charges": "precursor charge 4",
        "lengths": "peptides outside 3 to 5 residues",
        "energies": "stated collision energies outside 25 to 35",
        "residues": "unmodified C, [UNIMOD:1]-",
    }
    assert (trained | beyond).gaps(beyond) == {}
    assert trained.usable_energies(np.array([5, 30, 90])).tolist() == [20, 30, 40]
    assert np.isnan(inside.usable_energies(np.array([30.0]))).all()


def test_one_isobaric_label_stands_in_for_the_others_and_other_novelties_are_toned_down():
    peptides, zeros = batch_of("AK[iTRAQ8plex]", "AK[TMTpro]", "AK[Biotin]"), np.zeros(3, int)

    def features(trained):
        encoder = Encoder(peptides, zeros, zeros, zeros, trained)
        return encoder.encode_equal(np.arange(3))[0].modifications[:, 1].numpy()

    own, served = features(None), features(Coverage(residues=("K[UNIMOD:730]",)))
    np.testing.assert_allclose(served, [own[0], own[0], own[2] / 10], rtol=1e-6)
