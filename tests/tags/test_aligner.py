"""The alignment kernel against a recursion that tries every block, bad ones in closed form."""

from functools import cache

import numpy as np
import pytest

from search.kernels.cpu import CpuDevice, simd_levels
from search.kernels.tags.declarations import (
    BAND,
    BEST_ALIGNMENTS,
    GOOD_BLOCK,
    LONG_BLOCK,
    MARGIN,
    NEVER,
    SITE_BIT,
    TILE,
)
from search.tags.aligner import Aligner, AlignmentTables
from search.tags.alphabet import SEPARATOR
from search.tags.costs import BIT
from support.tags import CPU, FINE, gap, garble, random_sequence, rows_of, s4_column, searcher


def reference_cost(finder, tag, origin):
    model, rows = finder.model, rows_of(finder.model, tag)
    last = len(rows.letters) - 1
    words = finder.index.host_words[origin - BAND // 2 :][: last + BAND]
    window, ends = (words % SITE_BIT).astype(int), (words & SITE_BIT == 0) * model.off_site
    masses, keep, wrong = rows.masses.tolist(), rows.keep_costs.tolist(), rows.block_costs.tolist()
    short, s4_rows = np.unique(rows.block_masses(GOOD_BLOCK), return_inverse=True)
    s4 = finder.tables.s4.table(short)
    residue_masses, unchanged = model.alphabet.masses_by_code(), model.choice_costs.diagonal()

    def blocks(i0, j0, i, j):
        a, b, segment = i - i0, j - j0, window[j0:j]
        if SEPARATOR in segment:
            return
        if (a, b) == (1, 1):
            yield keep[i] + model.letter_costs[rows.letters[i], segment[0]]
        if (a, b) in ((1, 0), (0, 1)):
            yield model.indel + keep[i] * a
        if 1 <= a <= GOOD_BLOCK and 1 <= b <= GOOD_BLOCK and wrong[i][a - 1] < NEVER:
            yield wrong[i][a - 1] + s4[s4_rows[i, a - 1], s4_column(segment)]
        is_near = rows.has_gap[0] or 0 <= j0 - i0 - np.clip(j - i - 2, 0, BAND - 5) < 5
        error = abs(residue_masses[segment].sum() - masses[i] + masses[i0])
        if 1 <= a <= LONG_BLOCK and is_near and error <= model.tolerance:
            yield wrong[i][a - 1] + unchanged[segment].sum()
        if model.mode == "homology" or i0 == 0 or i == last:
            paired = np.sort(rows.bad_costs[i0 + 1 : i + 1])[:b].sum()
            yield model.bad_open + paired + model.bad_indel * abs(a - b)

    @cache
    def cost(i, j):
        if i == 0:
            return int(ends[j])
        before = [(i0, i0 + d) for i0 in range(i + 1) for d in range(BAND) if i0 + d <= j]
        options = (
            cost(*cell) + int(step)
            for cell in before
            if cell != (i, j)
            for step in blocks(*cell, i, j)
        )
        return min([NEVER, *options])

    return min(NEVER, *(cost(last, j) + ends[j] for j in range(last, last + BAND)))


def kernel_costs(finder, tags, origins, device):
    rows = rows_of(finder.model, *tags)
    aligner = Aligner(rows, AlignmentTables(finder.index, finder.model, device))
    return device.download(aligner.align(device.upload(origins), use_s4=True, path_room=30).cost)


def problem(seed, count):
    rng = np.random.default_rng(seed)
    proteins = [random_sequence(rng, 9) for _ in range(count)]
    tags = [garble(rng, protein[1:], mutations=n % 3) for n, protein in enumerate(proteins)]
    tags[0] = gap(proteins[0][1:4]) + proteins[0][4:]
    origins = np.zeros((count, TILE), np.int32)
    origins[:, 5] = MARGIN + 1 + 10 * np.arange(count)
    origins[:, 20] = origins[:, 5] + 6  # across the end of the protein
    return proteins, tags, origins


@pytest.mark.parametrize("mode", ["homology", "nongapped", "segment", "exact"])
def test_costs_equal_the_reference(mode):
    proteins, tags, origins = problem(4, 6 if mode == "homology" else 3)
    finder = searcher(proteins, *FINE, "spider.bad_open=5", mode=mode)
    costs = kernel_costs(finder, tags, origins, CPU)
    for row, lane in zip(*np.nonzero(origins), strict=True):
        assert costs[row, lane] == reference_cost(finder, tags[row], origins[row, lane])
    assert costs[0, 5] < 20 * BIT
    assert (costs[origins == 0] == NEVER).all()


def test_every_simd_level_and_device_agrees(device):
    proteins, tags, origins = problem(5, 3)
    finder = searcher(proteins, device=device)
    costs = kernel_costs(finder, tags, origins, device)
    on_host = searcher(proteins)
    for level in simd_levels():
        assert np.array_equal(kernel_costs(on_host, tags, origins, CpuDevice(1, level)), costs)


@pytest.mark.parametrize("distinct", [False, True])
def test_ranking_equals_a_plain_sort_without_repeats(device, distinct):
    rng, shape, kept = np.random.default_rng(6), (3, 70), 20
    words = rng.integers(2, size=60).astype(np.uint16)
    start, cost = rng.integers(50, size=shape), rng.integers(9, size=shape)
    end, limits = start + rng.integers(4, size=shape), [8, 3, 0]
    origin = np.arange(1, start.size + 1).reshape(shape)
    columns = {"origin": origin, "cost": cost, "start": start, "end": end, "limits": limits}
    ranked = BEST_ALIGNMENTS(
        device,
        words=device.upload(words),
        **{name: device.upload(column, np.int32) for name, column in columns.items()},
        paths=device.upload(origin[..., None].repeat(2, axis=2), np.int16),
        distinct=distinct,
        kept=kept,
    )
    origins, paths = device.download_all(ranked.origins, ranked.best_paths)
    assert (paths == origins[..., None]).all()
    for tag, limit in enumerate(limits):
        ties = end[tag] * 2654435761 % 2**32
        by_start, by_letters = {}, {}
        for row in sorted(zip(cost[tag], ties, origin[tag], start[tag], end[tag], strict=True)):
            if row[0] < limit and row[3] < row[4]:
                by_start.setdefault(row[3], row)
        for row in by_start.values():
            by_letters.setdefault(words[row[3] : row[4]].tobytes(), row)
        expected = [row[2] for row in (by_letters if distinct else by_start).values()]
        assert origins[tag].tolist() == [*expected, *[0] * kept][:kept]
