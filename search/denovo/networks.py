"""The networks of `scoring=learned`. They read rows of bytes, which kernels write."""

from collections.abc import Iterator
from copy import deepcopy

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.dlpack import from_dlpack

from dmss.arrays import Array, row_numbers
from search.kernels import device as devices
from search.kernels.denovo.declarations import FEATURE_STEPS, LETTERS, RELATIONS

# Rows in a call. On a CPU their activations fit the cache; a GPU needs many to be busy.
TILE_ROWS = {"cpu": 2**10, "cuda": 2**16}
ROWS_PER_GROUP = 4  # a tile has room for so many times fewer groups than rows


class Perceptron(nn.Module):
    """Gives one number for a row: `inputs` features, then the numbers of `named` letters.

    This is the twin of kernels/denovo/perceptron.h that can be trained.
    """

    def __init__(self, inputs: int, named: int, wide: int, narrow: int) -> None:
        super().__init__()
        self.inputs, self.named = inputs, named
        self.first = nn.Linear(inputs + named * LETTERS, wide)
        self.second = nn.Linear(wide, narrow)
        self.third = nn.Linear(narrow, 1)

    def forward(self, rows: Tensor) -> Tensor:
        """(R, inputs + named) int8 -> (R,)"""
        letters = rows[:, self.inputs :, None] == torch.arange(LETTERS, device=rows.device)
        features = torch.cat([rows[:, : self.inputs] / FEATURE_STEPS, letters.flatten(1)], 1)
        outputs: Tensor = self.third(self.second(self.first(features).relu()).relu())
        return outputs[:, 0]

    @torch.no_grad()
    def packed(self) -> Array:
        """For a kernel: each layer as (inputs + 1, units) with its bias last, end to end."""
        layers = (self.first, self.second, self.third)
        matrices = [torch.cat([layer.weight.T, layer.bias[None]]) for layer in layers]
        matrices[0][: self.inputs] /= FEATURE_STEPS
        return torch.cat([matrix.flatten() for matrix in matrices]).cpu().numpy()


class ContextBlock(nn.Module):
    """Updates each row from its neighbours, and from the sum over its group."""

    def __init__(self, width: int, neighbours: int) -> None:
        super().__init__()
        message, hidden = width // 3, 4 * width // 3
        self._heard = neighbours * message
        self.send = nn.Linear(width, message)
        self.pool = nn.Linear(width, message)
        self.relations = nn.Embedding(neighbours * RELATIONS, message)
        self.mix = nn.Linear(width + (neighbours + 1) * message, hidden)
        self.update = nn.Linear(hidden, width)
        nn.init.normal_(self.relations.weight, std=0.2)
        nn.init.zeros_(self.update.weight)

    def forward(
        self, state: Tensor, neighbours: Tensor, relations: Tensor, groups: Tensor, count: int
    ) -> Tensor:
        """`state` is (R, width); `neighbours` and `relations` are (R * neighbours,)."""
        heard = self.send(state).index_select(0, neighbours)
        heard = heard + self.relations.weight.index_select(0, relations)
        votes = self.pool(state).relu() / 16  # about the rows of a group that matter
        pooled = votes.new_zeros(count, votes.shape[1]).index_add(0, groups, votes)
        context = [state, heard.view(len(state), self._heard), pooled.index_select(0, groups)]
        updated: Tensor = state + self.update(self.mix(torch.cat(context, 1)).relu())
        return updated


class ContextNetwork(nn.Module):
    """A graph network over the sites of a spectrum, or the residues of a candidate.

    A row holds the distances in rows to its `neighbours`, how each is related to it, and its
    `inputs` features. A group is a run of rows, in which all their neighbours lie.
    """

    def __init__(
        self, inputs: int, neighbours: int, outputs: int, wide: int, width: int, depth: int
    ) -> None:
        super().__init__()
        self.neighbours = neighbours
        self.first = nn.Linear(inputs, wide)
        self.second = nn.Linear(wide, width)
        self.blocks = nn.ModuleList(ContextBlock(width, neighbours) for _ in range(depth))
        self.third = nn.Linear(width, outputs)

    def forward(self, rows: Tensor, groups: Tensor, count: int) -> Tensor:
        """(R, 2 * neighbours + inputs) int8, and (R,) numbers below `count` -> (R, outputs)"""
        slots, place = self.neighbours, rows.device
        neighbours = torch.arange(len(rows), device=place)[:, None] + rows[:, :slots]
        relations = RELATIONS * torch.arange(slots, device=place) + rows[:, slots : 2 * slots]
        features = rows[:, 2 * slots :].float() / FEATURE_STEPS
        state = self.second(self.first(features).relu()).relu()
        for block in self.blocks:
            state = block(state, neighbours.flatten(), relations.flatten(), groups, count)
        outputs: Tensor = self.third(state)
        return outputs


class TiledNetwork:
    """Runs a network beside a device's kernels, in calls of one fixed shape.

    So a GPU plans its work once, and no result depends on how many rows came with it.
    """

    def __init__(self, network: ContextNetwork, device: devices.Device) -> None:
        self._device = device
        on_gpu = device.name != "cpu" and torch.cuda.is_available()
        self._place = torch.device(device.name if on_gpu else "cpu")
        self._network = deepcopy(network).to(self._place) if on_gpu else network
        self._tile = TILE_ROWS[self._place.type]

    @torch.no_grad()
    def __call__(self, rows: devices.Array, offsets: Array) -> Tensor:
        """(R, outputs), for rows on the device and the offsets of their groups on the host."""
        on_host = self._place.type == "cpu"
        given = from_dlpack(self._device.download(rows) if on_host else rows)
        groups = torch.from_numpy(row_numbers(offsets)).to(self._place)
        outputs = given.new_empty(len(given), self._network.third.out_features, dtype=torch.float32)
        room = self._tile // ROWS_PER_GROUP
        for first, start, stop in self._tiles(offsets, room):
            padding = self._tile - (stop - start)  # which forms a group of its own
            padded = nn.functional.pad(given[start:stop], (0, 0, 0, padding))
            own = nn.functional.pad(groups[start:stop] - first, (0, padding), value=room)
            outputs[start:stop] = self._network(padded, own, room + 1)[: stop - start]
        return outputs

    def _tiles(self, offsets: Array, room: int) -> Iterator[tuple[int, int, int]]:
        """The first group, the first row and the end of each run of whole groups that fits."""
        first = 0
        while first < len(offsets) - 1:
            fitting = int(np.searchsorted(offsets, offsets[first] + self._tile, "right")) - 1
            end = min(fitting, first + room)
            yield first, int(offsets[first]), int(offsets[end])
            first = end
