import numpy as np
import pytest

from search.kernels.tags.declarations import ABSENT, NEVER
from search.tags.alpha import AlphaTable
from search.tags.costs import CostModel
from search.tags.s4 import S4
from support.tags import (
    CPU,
    FINE,
    alpha_by_enumeration,
    codes,
    edit_distance,
    random_sequence,
    s4_column,
    tag_settings,
)


def model_for(mode="homology"):
    return CostModel(tag_settings(*FINE), mode)


def mass_of(model, sequence):
    return int(model.alphabet.masses[codes(sequence)].sum())


def cases(model, count):
    rng = np.random.default_rng(1)
    for _ in range(count):
        mass = mass_of(model, random_sequence(rng, rng.integers(1, 3)) + rng.choice(["", "G", "A"]))
        yield mass, codes(random_sequence(rng, rng.integers(1, 4)))
    yield mass_of(model, "GG"), codes("N")
    yield mass_of(model, "AM") + 15_995, codes("MA")  # a hidden oxidation


def check_spelling(model, letters, mass, segment, cost):
    assert abs(model.alphabet.masses[letters].sum() - mass) <= model.tolerance
    assert edit_distance(model, letters, segment) == cost


@pytest.mark.parametrize("mode", ["homology", "segment"])
def test_s4_equals_an_enumeration_of_the_real_segment(mode):
    model = model_for(mode)
    examples = list(cases(model, 40))
    masses = np.unique([mass for mass, _ in examples])
    s4 = S4(model, CPU)
    table, reachable = s4.table(masses), 0
    for mass, segment in examples:
        cost = alpha_by_enumeration(model, mass, segment)
        assert table[masses.searchsorted(mass), s4_column(segment)] == cost
        if cost < NEVER:
            filled = np.append(segment, [ABSENT] * (3 - len(segment))).astype(int)
            (letters,) = s4.spell(np.array([mass]), filled[None])
            check_spelling(model, letters[letters >= 0], mass, segment, cost)
            reachable += 1
    assert reachable >= (42 if mode == "homology" else 2)


def test_alpha_equals_an_enumeration_for_every_substring():
    model = model_for()
    alpha = AlphaTable(model, 600_000, CPU)
    for mass, segment in cases(model, 12):
        table = alpha.costs(np.array([mass]), segment)[..., 0]
        for i, j in np.ndindex(table.shape):
            expected = alpha_by_enumeration(model, mass, segment[i:j]) if i <= j else NEVER
            assert table[i, j] == expected
        check_spelling(model, alpha.spell(mass, segment), mass, segment, table[0, -1])


def test_alpha_on_each_device(device):
    model = CostModel(tag_settings("fragment_tolerance=0.25Da"), "homology")
    mass = mass_of(model, "LS")
    alpha, cost = AlphaTable(model, mass, device), alpha_by_enumeration(model, mass, codes("ET"))
    assert alpha.costs(np.array([mass]), codes("ET"))[0, 2, 0] == cost
    check_spelling(model, alpha.spell(mass, codes("ET")), mass, codes("ET"), cost)


def test_s4_on_each_device(device):
    model, segment = model_for(), codes("TEG")
    s4, masses = S4(model, device), np.array([mass_of(model, "GLS")])
    (row,), (letters,) = device.download(s4.table(masses)), s4.spell(masses, segment[None])
    assert row[s4_column(segment)] == alpha_by_enumeration(model, masses[0], segment) < NEVER
    assert row[s4_column(codes("TXG"))] == NEVER
    check_spelling(model, letters[letters >= 0], masses[0], segment, row[s4_column(segment)])
