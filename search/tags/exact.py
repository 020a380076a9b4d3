"""SPIDER's exact algorithm (section 4): d(X, Z) = min over Y of f(X, Y) + g(Y, Z).

There are no bad blocks and no band, and a block of any length may hold any mutations.
"""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array, offsets_from, row_numbers
from search.kernels.tags.declarations import NEVER
from search.tags.alpha import AlphaTable
from search.tags.costs import CostModel
from search.tags.matches import Kind
from search.tags.reconstruct import Steps
from search.tags.rows import TagRows


@dataclass(frozen=True, eq=False)
class ExactAlignment:
    cost: int
    steps: Steps  # with places counted in Z
    rewritten: tuple[Array, Array]  # the block and the alphabet number of letters that Y invents


def global_ends(length: int) -> tuple[Array, Array]:
    """Costs of starting and of ending at each cut of Z that make X cover all of it (lemma 5)."""
    start_costs = np.full(length + 1, NEVER)
    start_costs[0] = 0
    return start_costs, start_costs[::-1]


def align_exactly(
    tag: TagRows,
    codes: Array,
    model: CostModel,
    alpha: AlphaTable,
    ends: tuple[Array, Array] | None = None,
) -> ExactAlignment | None:
    """Align one tag, whose rows have costs for blocks of every length, with residue codes.

    `ends` gives the cost of starting and of ending at each cut of Z: zeros find the best substring
    (lemma 6). Without it the alignment is global. None means that the mode allows no alignment.
    """
    start_costs, end_costs = ends or global_ends(len(codes))
    costs, moves = _fill(tag, codes, model, alpha, start_costs)
    row, column = len(costs) - 1, int((costs[-1] + end_costs).argmin())
    cost = int(costs[row, column] + end_costs[column])
    if cost >= NEVER:
        return None
    blocks: list[tuple[int, ...]] = []
    while (move := moves[row, column])[0] >= 0:
        kind, from_row, from_column = move.tolist()
        blocks.insert(0, (kind, from_row, row, from_column, column))
        row, column = from_row, from_column
    table = np.array(blocks)
    steps = Steps(offsets_from([len(table)]), table[:, 0], table[:, 1:3], table[:, 3:])
    spelled = [
        alpha.spell(mass, codes[start:end]) if kind == Kind.REWRITTEN else []
        for (kind, _, _, start, end), mass in zip(blocks, steps.masses(tag).tolist(), strict=True)
    ]
    letters = np.array([letter for word in spelled for letter in word], np.int64)
    return ExactAlignment(
        cost, steps, (row_numbers(offsets_from(list(map(len, spelled)))), letters)
    )


def _fill(
    tag: TagRows, codes: Array, model: CostModel, alpha: AlphaTable, start_costs: Array
) -> tuple[Array, Array]:
    """Lemma 4, a row at a time. Gives D, and for each cell its (kind, row, column) of origin."""
    cuts, longest = tag.block_costs.shape
    columns = np.arange(len(codes) + 1)
    masses = np.where(tag.block_costs < NEVER, tag.block_masses(longest), 0)
    alphas = alpha.costs(masses.ravel(), codes).reshape(len(columns), len(columns), cuts, longest)
    costs = np.full((cuts, len(columns)), NEVER, np.int64)
    moves = np.full((*costs.shape, 3), -1)

    def offer(row: int, values: Array, kind: Kind, from_row: Array | int, column: Array) -> None:
        better = values < costs[row]
        costs[row, better] = values[better]
        moves[row, better] = np.stack(np.broadcast_arrays(kind, from_row, column), axis=1)[better]

    costs[0] = start_costs
    for row in range(cuts):
        if row > 0:
            kept = costs[row - 1] + tag.keep_costs[row]
            paired = np.append(NEVER, kept[:-1] + model.letter_costs[tag.letters[row], codes])
            offer(row, paired, Kind.LETTER, row - 1, columns - 1)  # case C
            offer(row, kept + model.indel, Kind.LETTER, row - 1, columns)  # case B
            # Case D: [block length - 1, first column, last column].
            before = costs[:row][::-1] + tag.block_costs[row, :row, None]
            through = before[:, :, None] + alphas[:, :, row, :row].transpose(2, 0, 1)
            through = through.reshape(-1, len(columns))
            length, first = np.divmod(through.argmin(axis=0), len(columns))
            offer(row, through.min(axis=0), Kind.REWRITTEN, row - 1 - length, first)
        # Case A, for a whole run of deleted residues at once.
        reach = np.minimum.accumulate(costs[row] - model.indel * columns) + model.indel * columns
        offer(row, reach, Kind.LETTER, row, columns - 1)
    return costs, moves
