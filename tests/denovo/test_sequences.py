import numpy as np

from dmss.arrays import best_in_groups, offsets_from, ranks_in_groups
from search.denovo.alphabet import Alphabet
from search.denovo.hypotheses import Precursors, precursor_errors
from search.denovo.reductions import standings, sum_rows
from search.denovo.sequences import Sequences, Tokenizer
from support.devices import QuickStandIn
from support.ladders import batch_of, ladder_spectra, pairs_of, settings_with

ALPHABET = Alphabet.of(settings_with("variable_mods=[Acetyl@N-term,Oxidation@M]").mod_rules)


def sequences_of(device, pairs):
    lengths, tokens = pairs.peptides.lengths, np.zeros((len(pairs), 64), np.uint8)
    tokens[np.arange(64) < lengths[:, None]] = ALPHABET.read(pairs.peptides)
    columns = tokens, lengths.astype(np.int32), pairs.rows, pairs.charges.astype(np.int32)
    return Sequences(*map(device.upload, columns))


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
    tokenizer = Tokenizer(device, ALPHABET)
    sequences = sequences_of(device, pairs)
    assert tokenizer.download(sequences).peptides.proforma() == pairs.peptides.proforma()
    for name, array in tokenizer.ladders(sequences).items():
        assert np.allclose(array.tolist(), pairs.upload(device)[name].tolist(), rtol=1e-12), name


def test_the_alphabet_allows_only_what_sequencing_could_give():
    texts = ["GAM[UNIMOD:35]", "GCK", "GIK", "G", "G" * 65, "GS[UNIMOD:21]K", "M[UNIMOD:35]" * 3]
    assert ALPHABET.allows(batch_of(*texts)).tolist() == [True] + [False] * 6


def test_precursor_errors_equal_those_on_the_host():
    device, rules = QuickStandIn(), settings_with().precursors
    spectra, pairs = ladder_spectra(["TVDNK"], isotope=1), pairs_of("TVDNK", "TVDDK", "TVDGK")
    tokenizer, sequences = Tokenizer(device, ALPHABET), sequences_of(device, pairs)
    given = tokenizer.sums(sequences, tokenizer.token_masses), sequences.rows, sequences.charges
    found = [array.tolist() for array in Precursors(device, spectra, rules).errors(*given)]
    assert np.allclose(found, precursor_errors(spectra, pairs, rules), atol=1e-9)
