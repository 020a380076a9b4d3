from functools import cache

import numpy as np

from search.kernels.tags.declarations import NEVER
from search.tags.alpha import AlphaTable
from search.tags.costs import BIT, CostModel
from search.tags.exact import align_exactly
from search.tags.matches import Kind
from search.tags.polish import polish
from search.tags.reconstruct import reconstruct
from support.tags import (
    CPU,
    FINE,
    batch,
    codes,
    edit_distance,
    garble,
    random_sequence,
    rows_of,
    searcher,
    spellings,
    tag_settings,
)

SETTINGS = (*FINE, "fixed_mods=[]", "variable_mods=[]")
MODEL = CostModel(tag_settings(*SETTINGS), "homology")
ALPHA = AlphaTable(MODEL, 3_000_000, CPU)
MASSES = MODEL.alphabet.masses.tolist()


@cache
def real_sequences(tag):
    """Every Y that the tag could stand for, with f(X, Y)."""
    rows = rows_of(MODEL, tag, longest=None)
    prefixes = [{(): 0}]
    for end, letter in enumerate(codes(tag).tolist(), 1):
        kept = int(rows.keep_costs[end])
        found = {(*real, letter): cost + kept for real, cost in prefixes[-1].items()}
        for start in range(end):
            for block in spellings(MASSES, rows.masses[end] - rows.masses[start], MODEL.tolerance):
                for real, cost in prefixes[start].items():
                    total = cost + int(rows.block_costs[end, end - start - 1])
                    found[real + block] = min(found.get(real + block, NEVER), total)
        prefixes.append(found)
    return prefixes[-1]


def distance(tag, database):
    costs = real_sequences(tag).items()
    return min(error + edit_distance(MODEL, real, codes(database)) for real, error in costs)


def short_cases(count):
    rng = np.random.default_rng(2)
    for _ in range(count):
        # Without I and L, whose reading cost the reference leaves out.
        tag = "".join(rng.choice(list("GASVTNDQE"), rng.integers(1, 4)))
        yield tag, garble(rng, tag + random_sequence(rng, 2), mutations=1)[: rng.integers(1, 5)]


def test_the_global_form_equals_an_enumeration_of_the_real_sequence():
    for tag, database in short_cases(40):
        rows = rows_of(MODEL, tag, longest=None)
        found = align_exactly(rows, codes(database), MODEL, ALPHA)
        assert found.cost == distance(tag, database)

        text = np.frombuffer(database.encode(), np.uint8)
        peptides, _ = reconstruct(found.steps, found.rewritten, batch(tag), rows, text, MODEL)
        real = tuple(codes(peptides.sequences()[0]).tolist())
        assert real_sequences(tag)[real] + edit_distance(MODEL, real, codes(database)) == found.cost


def test_the_substring_form_finds_the_best_substring():
    for tag, database in short_cases(12):
        database = f"W{database}Y"
        free = np.zeros(len(database) + 1, int)
        rows = rows_of(MODEL, tag, longest=None)
        found = align_exactly(rows, codes(database), MODEL, ALPHA, (free, free))
        cuts = range(len(database) + 1)
        assert found.cost == min(distance(tag, database[i:j]) for j in cuts for i in range(j + 1))
        assert found.cost == distance(tag, database[slice(*found.steps.places.ravel()[[0, -1]])])


def test_the_fast_algorithm_is_never_better_without_a_bad_block_and_mostly_equal():
    rng = np.random.default_rng(3)
    proteins = [random_sequence(rng, 8) for _ in range(10)]
    tags = [garble(rng, protein, mutations=1) for protein in proteins]
    matches = searcher(proteins, *SETTINGS, "enzyme=none").search(batch(*tags), hits=1)
    excess = []
    for row, (query, window) in enumerate(
        zip(matches.query, matches.windows.sequences(), strict=True)
    ):
        if Kind.BAD not in matches.blocks.take(np.array([row])).kinds:
            rows = rows_of(MODEL, tags[query], longest=None)
            fast = rows.background[0] - matches.score[row] * BIT
            excess.append(fast - align_exactly(rows, codes(window), MODEL, ALPHA).cost)
    assert min(excess) == 0
    assert excess.count(0) >= 5


def test_polishing_explains_a_long_block_with_a_mutation():
    # The peptide has E for the database's D, and the tag has that part back to front.
    finder = searcher(["MKHCWMYFDWYHPMCWHRG"], "spider.bad_open=2", "spider.bad_mismatch=5")
    matches = finder.search(batch("HCWMHYWEFYPMCWHR", "HCWMYFDWYHPMCWHR"), hits=1)
    assert Kind.BAD in matches.blocks.kinds
    confidences = np.full(len(matches.tags.letters), np.nan)
    polished = polish(finder, matches, matches.rank == 1, confidences)
    assert Kind.BAD not in polished.blocks.kinds
    explained, untouched = polished.peptides.sequences()
    assert (sorted(explained), untouched) == (sorted("HCWMYFEWYHPMCWHR"), "HCWMYFDWYHPMCWHR")
    assert polished.score.tolist() == matches.score.tolist()
