import numpy as np

from dmss.arrays import best_in_groups, offsets_from, ranks_in_groups
from search.denovo.alphabet import Alphabet
from search.denovo.hypotheses import Precursors, precursor_errors
from search.denovo.reductions import standings, sum_rows
from search.denovo.sequences import Ladders, Speller, first_occurrences
from support.devices import QuickStandIn
from support.ladders import batch_of, ladder_spectra, pairs_of, settings_with

MODS = "variable_mods=[Acetyl@N-term,Oxidation@M]", "max_variable_mods=2"


def speller_on(device):
    return Speller(device, Alphabet.of(settings_with(*MODS).mod_rules))


def test_rows_are_summed_from_left_to_right(device):
    rng = np.random.default_rng(0)
    offsets = offsets_from(rng.integers(0, 9, 300))
    values = rng.normal(size=offsets[-1])
    expected = [np.append(0, row).cumsum()[-1] for row in np.split(values, offsets[1:-1])]
    assert sum_rows(device, device.upload(values), device.upload(offsets)).tolist() == expected


def test_standings_equal_those_on_the_host():
    device, (rows, scores) = QuickStandIn(), np.random.default_rng(0).integers(0, 9, (2, 60))
    ranks, behind = standings(device, device.upload(rows), device.upload(scores))
    assert ranks.tolist() == ranks_in_groups(rows, scores).tolist()
    assert behind.tolist() == (best_in_groups(rows, scores) - scores).tolist()


def test_tokens_give_the_peptides_and_the_ladders_that_they_came_from():
    device, pairs = QuickStandIn(), pairs_of("[UNIMOD:1]-M[UNIMOD:35]C[UNIMOD:4]K", "GA" * 32)
    speller = speller_on(device)
    sequences = speller.upload(pairs)
    assert speller.download(sequences).peptides.proforma() == pairs.peptides.proforma()
    plain = Ladders.of(device, pairs, speller.alphabet.rules)
    for name, array in vars(speller.ladders(sequences)).items():
        assert np.allclose(array.tolist(), getattr(plain, name).tolist(), rtol=1e-12), name


def test_the_alphabet_allows_only_what_sequencing_could_give():
    texts = ["GAM[UNIMOD:35]", "GCK", "GIK", "G", "G" * 65, "GS[UNIMOD:21]K", "M[UNIMOD:35]" * 3]
    allowed = speller_on(QuickStandIn()).alphabet.allows(batch_of(*texts))
    assert allowed.tolist() == [True] + [False] * 6


def test_a_sequence_repeats_only_within_its_spectrum():
    texts = "GAK", "AGK", "GAK", "GAK", "GAM[UNIMOD:35]", "GAM", "GAM", "GAMA"
    device, pairs = QuickStandIn(), pairs_of(*texts, rows=[0, 0, 0, 1, 0, 0, 0, 0])
    assert first_occurrences(device, speller_on(device).upload(pairs)).tolist() == [
        0,
        1,
        3,
        4,
        5,
        7,
    ]


def test_precursors_fit_as_on_the_host():
    device, rules = QuickStandIn(), settings_with().precursors
    spectra, pairs = ladder_spectra(["TVDNK"], isotope=1), pairs_of("TVDNK", "TVDDK", "TVDGK")
    speller, precursors = speller_on(device), Precursors(device, spectra, rules)
    sequences = speller.upload(pairs)
    given = speller.sums(sequences, speller.token_masses), sequences.rows, sequences.charges
    found = [array.tolist() for array in precursors.errors(*given)]
    assert np.allclose(found, precursor_errors(spectra, pairs, rules), atol=1e-9)
    assert precursors.fit(*given).tolist() == [True, False, False]
