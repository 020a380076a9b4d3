from dataclasses import replace

import numpy as np
import pytest

from dmss.arrays import offsets_from
from dmss.chem.masses import RESIDUE_MASS
from search.denovo.alphabet import Alphabet
from search.denovo.candidates import POINTS, SequenceSearch, Sites
from search.denovo.hypotheses import Hypotheses
from search.denovo.sequences import Tokenizer
from search.kernels.cpu import CpuDevice, simd_levels
from support.ladders import settings_with

BIN = 0.25  # Da
ABSENT = 2.0


def hypotheses_at(totals, slack):
    count = len(totals)
    charges, isotopes = np.full(count, 2), np.zeros(count, int)
    return Hypotheses(np.arange(count), charges, isotopes, np.array(totals), np.full(count, slack))


def sites_at(masses, gains, counts=None, width=0.3):
    """Flat rewards, with no term that depends on the walk."""
    count = len(masses)
    return Sites(
        offsets=offsets_from(counts or [count]),
        masses=np.array(masses, np.float32),
        widths=np.full(count, width),
        bases=np.array(gains, float),
        heights=np.zeros(count),
        series=np.zeros(count, np.uint8),
        claims=np.zeros(count, np.uint64),
    )


def random_problem(seed, total, alphabet):
    rng = np.random.default_rng(seed)
    masses = np.sort(rng.uniform(50, total, 90))
    sites = replace(
        sites_at(masses, rng.integers(1, 60, 90)),
        widths=rng.uniform(0.2, 1.5, 90),
        heights=rng.uniform(0, 200, 90),
        series=rng.integers(0, 2, 90),
    )
    return sites, rng.integers(0, 40, len(alphabet.tokens)) / POINTS


def plain_rewards(sites, high):
    grid = np.arange(high + 1)[:, None] * BIN
    error = np.maximum(abs(grid - sites.masses) - 0.75 * BIN, 0) / sites.widths
    gains = (sites.bases + sites.heights * np.exp(-(error**2))) * (error <= 1)
    total = sum(gains[:, sites.series == series].max(1) for series in (0, 1))
    return np.rint(total - POINTS * ABSENT)


def every_sequence(alphabet, sites, costs, total, slack):
    """{tokens from the N terminus: score}, by trying everything."""
    low, high = int(np.floor((total - slack) / BIN)), int(np.ceil((total + slack) / BIN))
    rewards, found = plain_rewards(sites, high).tolist(), {}
    steps = np.rint(alphabet.masses / BIN).astype(int).tolist()
    prices = (POINTS * costs).tolist()

    lightest = min(steps)

    def grow(tokens, at, score):
        opening = range(alphabet.n_terminal_end, len(steps))
        for token in range(alphabet.n_terminal_end) if tokens else opening:
            end, own = at + steps[token], score - prices[token]
            if alphabet.inner_end <= token < alphabet.n_terminal_end:
                if low <= end <= high:
                    found[token, *tokens] = own
            elif end + lightest <= high:
                grow((token, *tokens), end, own + rewards[end])

    grow((), 0, 0)
    return found


def check_against_enumeration(devices, alphabet, seed, total, k):
    sites, costs = random_problem(seed, total, alphabet)
    expected = every_sequence(alphabet, sites, costs, total, 2.0)
    for device in devices:
        search = SequenceSearch(Tokenizer(device, alphabet), BIN, costs, ABSENT)
        found = (device.download(a)[0] for a in search.run(hypotheses_at([total], 2.0), sites, k))
        got = {
            tuple(tokens[:n].tolist()): score for tokens, n, score in zip(*found, strict=True) if n
        }
        assert len(got) == min(k, len(expected)) > 0
        assert got == {sequence: expected[sequence] for sequence in got}
        assert sorted(got.values()) == sorted(expected.values())[-k:]
    return len(expected)


@pytest.mark.parametrize(("seed", "k"), [(0, 1), (1, 7), (2, 300)])
def test_k_best_equal_exhaustive_enumeration(device, seed, k):
    rules = settings_with(
        "variable_mods=[Acetyl@N-term,Oxidation@M]", "max_variable_mods=9"
    ).mod_rules
    check_against_enumeration([device], Alphabet.of(rules, "GASMK"), seed, 430.0, k)


def test_k_best_of_the_whole_alphabet_at_every_simd_level():
    devices = [CpuDevice(1, level) for level in simd_levels()]
    alphabet = Alphabet.of(settings_with("variable_mods=[]").mod_rules)
    assert check_against_enumeration(devices, alphabet, 3, 400.0, 50) > 500


def test_ten_thousand_best():
    alphabet = Alphabet.of(settings_with("variable_mods=[]").mod_rules, "GASPVTLN")
    assert check_against_enumeration([CpuDevice(1)], alphabet, 4, 582.0, 10_000) > 10_000


def search_of(device, letters, *overrides):
    alphabet = Alphabet.of(settings_with(*overrides).mod_rules, letters)
    return SequenceSearch(Tokenizer(device, alphabet), 0.05, np.zeros(len(alphabet.tokens)), 0.0)


def scores_of(search, sequence, sites, k=30):
    found, scores = search.best(hypotheses_at([mass_of(sequence)], 0.02), sites, k)
    texts = search.tokenizer.download(found).peptides.proforma()
    return dict(zip(texts, scores.tolist(), strict=True))


def mass_of(sequence):
    return sum(RESIDUE_MASS[letter] for letter in sequence)


def test_a_peak_is_paid_once(device):
    sites = sites_at([mass_of("K"), mass_of("FK")], [100, 60])
    search = search_of(device, "GFK")
    assert scores_of(search, "GFK", sites)["GFK"] == 160
    sharing = replace(sites, claims=np.array([0b011, 0b110], np.uint64))
    assert scores_of(search, "GFK", sharing)["GFK"] == 100


def test_the_count_of_variable_modifications_is_limited(device):
    search = search_of(device, "MW", "max_variable_mods=1")
    oxidised = hypotheses_at([mass_of("MMW") + 15.9949 * count for count in (1, 2)], 0.02)
    found, _ = search.best(oxidised, sites_at([], [], counts=[0, 0]), 20)
    assert found.rows.tolist() == [0] * 6


def test_the_hypotheses_of_a_spectrum_share_its_k_places_best_first():
    hypotheses = hypotheses_at([mass_of(text) for text in ("GK", "FK", "GK")], 0.02)
    hypotheses.rows[:] = 0, 0, 1
    sites = sites_at([mass_of(letter) for letter in "GKFG"], [30, 10, 20, 5], counts=[2, 1, 1])
    search = search_of(CpuDevice(1), "GFK")
    found, scores = search.best(hypotheses, sites, 2)
    assert search.tokenizer.download(found).peptides.proforma() == ["KG", "KF", "KG", "GK"]
    assert (found.rows.tolist(), scores.tolist()) == ([0, 0, 1, 1], [30, 20, 5, 0])


def test_the_grid_makes_every_residue_nearly_whole():
    settings = settings_with()
    alphabet = Alphabet.of(settings.mod_rules)
    steps = alphabet.masses / alphabet.bin_width(settings.fragment_tolerance)
    assert (steps - steps.round()).std() < 0.15  # 0.29 at a width taken blindly
