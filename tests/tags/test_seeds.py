import numpy as np

from dmss.chem.batch import PeptideBatch
from dmss.chem.digestion import Digestion, Enzyme, digest
from search.kernels.tags import declarations as kernels
from search.kernels.tags.declarations import CODES, MARGIN, MASS_BIN, SITE_BIT
from search.tags.alphabet import SEPARATOR
from search.tags.seeds import shortlist
from support.tags import CPU, codes, garble, random_sequence, rows_of, searcher


def entries(index):
    """(key, position in the protein text) pairs."""
    keys = np.repeat(np.arange(len(index.bounds) - 1), np.diff(index.bounds))
    return sorted(zip(keys.tolist(), (index.positions[: len(keys)] - MARGIN).tolist(), strict=True))


def database(seed, count, length):
    rng = np.random.default_rng(seed)
    return rng, [random_sequence(rng, length) for _ in range(count)]


def test_the_kmer_index_equals_a_plain_scan():
    _, proteins = database(6, 5, 80)
    finder = searcher([*proteins, "AX*IU", "K"])
    text = finder.proteins.text.tobytes().decode().replace("I", "L") + "**"
    expected = [
        (int(codes(text[at : at + 3]) @ [CODES**2, CODES, 1]), at)
        for at, letter in enumerate(text)
        if letter != "*"
    ]
    assert entries(finder.index.kmers) == sorted(expected)


def test_the_peptide_index_equals_a_digest():
    _, proteins = database(7, 5, 40)
    finder = searcher(["A" + protein for protein in proteins])
    text = finder.proteins.text
    found = digest(text, Digestion(Enzyme.parse("trypsin"), 2, 1, 100))
    peptides = PeptideBatch.from_text(text, found.starts, found.lengths).sequences()
    bins = [finder.model.alphabet.masses[codes(each)].sum() // MASS_BIN for each in peptides]
    expected = [pair for pair in zip(bins, found.starts, strict=True) if pair[0] < 2**18]
    assert entries(finder.index.peptides) == sorted(expected)


def test_sites_are_cuts_protein_ends_and_the_first_methionine():
    words = searcher(["MAKPRGM", "CK"]).index.host_words[MARGIN:]
    assert np.flatnonzero(words[:11] & SITE_BIT).tolist() == [0, 1, 5, 7, 8, 10]


def test_a_roomy_shortlist_has_each_diagonal_with_a_common_kmer(device):
    rng, proteins = database(8, 3, 60)
    tags = [garble(rng, protein[10:24]) for protein in proteins]
    finder = searcher(proteins, "enzyme=none", device=device)
    origins = shortlist(rows_of(finder.model, *tags), finder.index, finder.model, device)
    text = finder.proteins.text.tobytes().decode().replace("I", "L")
    for tag, found in zip(tags, device.download(origins), strict=True):
        tag = tag.replace("I", "L")
        shared = {
            at - row + MARGIN
            for row in range(len(tag) - 2)
            for at in range(len(text))
            if text.startswith(tag[row : row + 3], at)
        }
        assert set(found.tolist()) == shared | {0}
        assert shared


def test_the_filter_keeps_a_true_place_among_thousands_with_the_same_seed():
    rng = np.random.default_rng(9)
    flanks = random_sequence(rng, 72_000)
    decoys = [f"{flanks[at : at + 6]}HWC{flanks[at + 6 : at + 12]}" for at in range(0, 72_000, 12)]
    # After the seed, one has only its masses in common with the tag, and one only its letters.
    finder = searcher([*decoys, "AAHWCEDYFMVTPAA", "AAHWCGEFYVMPTAA"], "spider.shortlist=64")
    rows = rows_of(finder.model, "HWCDEFYVMPT")
    (origins,) = shortlist(rows, finder.index, finder.model, CPU)
    assert len(origins) == 64
    assert {6000, 6001} <= set(finder.proteins.protein_at(origins - MARGIN + 2).tolist())


def test_the_index_kernels_give_the_same_on_each_device(device):
    def build(target):
        pairs = np.arange(256 * 256).reshape(256, 256)
        table = np.where(pairs % 256 > 0, pairs % 20 | (pairs % 3 == 0) * SITE_BIT, SEPARATOR)
        text = target.upload(np.frombuffer(b"MAKPRGMWHCK", np.uint8))
        table, starts = target.upload(table, np.uint16), target.upload([0, 6], np.int64)
        words = kernels.ENCODE_TEXT(target, text=text, word_of_pair=table, proteins=starts).words
        shared = {"words": words, "length": len(text)}
        seed_code = target.upload(np.arange(CODES), np.uint8)
        masses = target.upload(np.arange(CODES) * 1000, np.int32)
        kmers = kernels.INDEX_KMERS(target, seed_code=seed_code, **shared)
        peptides = kernels.INDEX_PEPTIDES(target, residue_mass=masses, room=40, **shared)
        return [target.download(array) for array in (words, *kmers, *peptides)]

    results = build(device)
    assert all(map(np.array_equal, results, build(CPU)))
    assert sorted(results[1].tolist()) == list(range(MARGIN, MARGIN + 11))
