from dataclasses import replace

import numpy as np
import pytest
import torch

from benchmarks.unfactorised import unfactorised
from dmss.model import native
from dmss.model.embedding import BondContext
from dmss.model.encoding import Encoder
from dmss.model.layers import softmax
from dmss.model.network import DMSS
from support import literal_dmss
from support.training_data import TINY, random_peptides, randomised

DEEP = replace(TINY, pepformer_blocks=2, predictor_rounds=2)


def inputs_of(length, charges=(3, 3), nce=(28, np.nan), instruments=(0, 1)):
    peptides = random_peptides(2, lengths=(length,))
    return Encoder(peptides, *map(np.array, (charges, nce, instruments))).encode_equal(
        np.arange(2)
    )[0]


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)
    with torch.no_grad():
        yield


@pytest.mark.parametrize(
    ("sizes", "outputs", "length"),
    [(DEEP, 6, 5), (replace(DEEP, context_width=0), 2, 2), (DEEP, 1, 7), (TINY, 4, 27)],
)
def test_network_equals_the_literal_algorithms(sizes, outputs, length):
    network, inputs = randomised(DMSS(sizes, outputs, 2)), inputs_of(length)
    embedded = network.embed(inputs)
    literal = torch.stack([literal_dmss.dmss(network, list(s)) for s in embedded])
    torch.testing.assert_close(network(inputs).exp(), literal, rtol=1e-4, atol=0)


@pytest.mark.parametrize(
    ("outputs", "charge", "columns"),
    [(6, 1, [0, 3]), (6, 2, [0, 1, 3, 4]), (6, 5, range(6)), (2, 2, [0, 3]), (4, 3, [0, 1, 3, 4])],
)
def test_only_possible_ions_have_intensity_and_the_base_peak_is_one(outputs, charge, columns):
    ions = DMSS(TINY, outputs, 2).intensities(inputs_of(6, (charge, charge)))
    expected = torch.zeros(2, 6, 6, dtype=torch.bool)
    expected[:, :-1, list(columns)] = True
    assert torch.equal(ions > 0, expected)
    assert ions.amax((1, 2)).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("sizes", "outputs", "length", "count", "threads"),
    [
        (DEEP, 6, 2, 1, 1),
        (replace(DEEP, width=15, heads=5, outer_width=7, pair_width=1), 1, 7, 9, 1),
        (replace(TINY, condition_values=3, pair_width=9), 18, 31, 41, 3),
    ],
)
def test_the_native_layers_equal_torch_s(sizes, outputs, length, count, threads, monkeypatch):
    network = randomised(DMSS(sizes, outputs, 1))
    conditions = np.full(count, 3), np.full(count, 30.0), np.zeros(count, int)
    encoder = Encoder(random_peptides(count, lengths=(length,)), *conditions)
    inputs, _ = encoder.encode_equal(np.arange(count))
    expected = network.represent(inputs)
    monkeypatch.setattr(torch, "get_num_threads", lambda: threads)
    monkeypatch.setattr(network.positions, "forward", None)  # so torch cannot stand in
    with torch.inference_mode():
        if not native.can_run(expected[0]):
            pytest.skip("this CPU lacks AVX2")
        torch.testing.assert_close(network.represent(inputs), expected, rtol=1e-4, atol=1e-4)
        with pytest.raises(ValueError, match="do not fit"):
            native.run_layers(sizes, [network.trunk], expected[0], outputs)


def test_bond_context_joins_neighbours_sums_and_distances():
    context, residues = BondContext(3, 5), torch.randn(6, 3)
    padded = [torch.zeros(3), *residues, torch.zeros(3), torch.zeros(3)]
    for i, found in enumerate(context(residues[None])[0]):
        sums = [residues[: i + 1].sum(0) / 4, residues[i + 1 :].sum(0) / 4]
        ends = context.from_start.weight[i] + context.from_end.weight[5 - i]
        torch.testing.assert_close(found, context.mix(torch.cat(padded[i : i + 4] + sums)) + ends)


def test_softmax_equals_torch_s_even_for_huge_logits():
    logits = torch.randn(4, 9) * torch.tensor([[1], [10], [1e3], [1e5]])
    torch.testing.assert_close(softmax(logits), logits.softmax(-1))


def test_keeping_an_instrument_makes_its_mean_energy_the_default():
    network = randomised(DMSS(TINY, 6, 2))
    before = network(inputs_of(6, nce=(35, 35), instruments=(1, 1)))
    network.conditions.keep_instrument(1, 35.0)
    after = network(inputs_of(6, nce=(35, np.nan), instruments=(0, 0)))
    torch.testing.assert_close(after, before)


def test_untrained_charges_copy_the_nearest_trained_one():
    conditions = DMSS(TINY, 6, 1).conditions
    before = conditions.charge.weight.clone()
    conditions.fill_charges((2, 3))
    assert torch.equal(conditions.charge.weight, before[[2, 2, 2, 3, 3, 3, 3]])


def test_the_benchmark_s_unfactorised_network_is_the_same_function():
    network, inputs = randomised(DMSS(DEEP, 6, 2)), inputs_of(9)
    torch.testing.assert_close(unfactorised(network)(inputs), network(inputs))
