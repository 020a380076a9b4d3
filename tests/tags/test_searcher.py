from collections import Counter

import numpy as np
import pytest

from search.kernels.cpu import CpuDevice
from search.tags.display import alignment_lines
from search.tags.polish import polish
from search.tags.protein_scores import break_ties, score_proteins
from support.devices import QuickStandIn
from support.tags import batch, gap, garble, random_sequence, searcher

RNG = np.random.default_rng(10)
BACKGROUND = [random_sequence(RNG, 300) for _ in range(60)]
PROTEIN = "MSTRLVNELTEFAKHPEYAVSVLLRCMDPWQNYGIHK"
MODES = "exact", "segment", "nongapped", "homology"


def summary(matches):
    columns = matches.query, matches.rank, matches.start, matches.end, matches.score
    return [c.tolist() for c in columns], matches.peptides.proforma(), alignment_lines(matches)


def best(tag, *overrides, mode="homology"):
    matches = searcher([*BACKGROUND, PROTEIN], *overrides, mode=mode).search(batch(tag), hits=1)
    return matches.peptides.proforma()[0], *alignment_lines(matches)[0]


def noisy_tags(count):
    rng = np.random.default_rng(11)
    return [garble(rng, protein[40:56], n % 3) for n, protein in enumerate(BACKGROUND[:count])]


def test_garbled_tags_find_their_protein_and_keep_their_mass():
    finder = searcher(BACKGROUND)
    matches = finder.search(batch(*noisy_tags(60)), hits=3)
    top = matches.take(matches.rank == 1)
    assert (finder.proteins.protein_at(top.start) == top.query).sum() >= 56
    blocks = np.diff(matches.blocks.offsets)
    assert (abs(matches.peptides.masses() - matches.tags.masses()) <= 0.021 * blocks).all()
    assert (np.diff(matches.score)[np.diff(matches.query) == 0] <= 0).all()
    sequences = matches.tags, matches.peptides, matches.windows
    for lines, sequence in zip(zip(*alignment_lines(matches), strict=True), sequences, strict=True):
        assert ["".join(filter(str.isalpha, x)).upper() for x in lines] == sequence.sequences()


def test_results_do_not_depend_on_threads_or_batches():
    class Cramped(CpuDevice):
        def batch_bytes(self):
            return 400_000

    tags = batch(*noisy_tags(12), gap("HPEY") + "AV" + gap("SVL"))
    expected = summary(searcher(BACKGROUND).search(tags))
    assert summary(searcher(BACKGROUND, device=Cramped(threads=3)).search(tags)) == expected


def test_only_tags_go_up_and_only_alignments_come_down(transfers, costs):
    finder, tags = searcher(BACKGROUND, device=QuickStandIn()), batch(*noisy_tags(6))
    transfers.uploads.clear()
    costs.clear()
    matches = finder.search(tags, hits=3)
    totals = Counter(kind for kind, _ in costs.elements())
    assert (totals["launches"], totals["waits"]) == (22, 2)
    # Bytes. The index, S4 for these tags, and their shortlists each take more.
    assert sum(array.nbytes for array in transfers.uploads) < 300 * len(tags.letters)
    assert sum(array.nbytes for array in transfers.downloads) < 1000 * len(tags)
    assert summary(matches) == summary(searcher(BACKGROUND).search(tags, hits=3))

    transfers.downloads.clear()
    unknown = np.full(len(matches.tags.letters), np.nan)
    polish(finder, matches, np.arange(len(matches)) == 0, unknown)
    lengths = {size for array in transfers.downloads for size in array.shape}
    assert 0 < max(lengths) < 1000  # alpha has a value for each of 300,000 masses


def test_batches_are_halved_without_changing_a_match(limit_gpu_memory, monkeypatch):
    finder, tags = searcher(BACKGROUND, device=QuickStandIn()), batch(*noisy_tags(12))
    monkeypatch.setattr(finder.device, "batch_bytes", lambda: 2**30)  # more than there is
    memory = limit_gpu_memory(2_000_000)
    assert summary(finder.search(tags)) == summary(searcher(BACKGROUND).search(tags))
    assert memory.refusals > 0


def test_a_whole_search_on_each_device(device):
    tags = batch("LVNETLEFAK", "HPEYGVSV[226.168]R")
    found = searcher([PROTEIN], "spider.shortlist=64", device=device).search(tags, hits=1)
    assert found.peptides.sequences() == ["LVNELTEFAK", "HPEYGVSVLLR"]
    assert (found.start.tolist(), found.end.tolist()) == ([4, 14], [14, 25])


@pytest.mark.parametrize(
    ("tag", "first_mode", "database_line"),
    [
        ("HPEYAVSVILR", "exact", "HPEYAVSVLLR"),
        ("HPEYSVVALLR", "segment", "HPEY[AVSV]LLR"),
        ("HPEYAWSVLLR", "nongapped", "HPEYAvSVLLR"),
        ("HPEYAVWSVLLR", "homology", "HPEYAV-SVLLR"),
    ],
)
def test_each_mode_explains_more(tag, first_mode, database_line):
    for mode in MODES[: MODES.index(first_mode) + 1]:
        lines = alignment_lines(searcher([PROTEIN], mode=mode).search(batch(tag), hits=1))
        assert ([z for *_, z in lines] == [database_line]) == (mode == first_mode)


@pytest.mark.parametrize(
    ("tag", "peptide"),
    [
        ("CMDPWQNYGLHK", "C[UNIMOD:4]MDPWQNYGIHK"),  # the fixed one, and the database's I
        ("[Acetyl]-MCDPWQNY(ph)GIHK", "[UNIMOD:1]-C[UNIMOD:4]MDPWQNY[UNIMOD:21]GIHK"),
        ("CDM(ox)PWQNYGIHK", "C[UNIMOD:4]M[UNIMOD:35]DPWQNYGIHK"),  # moved by an error
        ("C[262.062]PWQNYGIHK", "C[UNIMOD:4]M[UNIMOD:35]DPWQNYGIHK"),  # hidden in a gap
        ("XMDPWQNYGIHK", "C[UNIMOD:4]MDPWQNYGIHK"),
    ],
)
def test_modifications_reach_the_peptide(tag, peptide):
    assert best(tag, mode="segment")[0] == peptide


def test_a_gap_may_hide_a_modification_in_exact_mode_too():
    assert best("C[262.062]PWQNYGIHK", mode="exact")[0] == "C[UNIMOD:4]M[UNIMOD:35]DPWQNYGIHK"


@pytest.mark.parametrize(
    "tag",
    [
        "VLENTLFEAK",  # only the mass of the tryptic peptide seeds it
        f"{gap('LVN')}EL{gap('TE')}FA{gap('K')}",
        gap("LV") + gap("NE") + gap("LT") + gap("EF") + gap("AK"),
    ],
)
def test_tags_without_a_kmer_of_their_peptide_are_found(tag):
    assert best(tag, mode="segment")[0] == "LVNELTEFAK"


def test_gaps_alone_are_found_without_an_enzyme():
    tag = gap("VN") + gap("EL") + gap("TE") + gap("FA") + gap("KH")
    assert best(tag, "enzyme=none", mode="exact")[0] == "VNELTEFAKH"


@pytest.mark.parametrize("mode", MODES)
def test_no_match_crosses_the_end_of_a_protein_or_a_stop(mode):
    finder = searcher(["WHCMYF", "PDNQEW*CHMYWF"], mode=mode)
    matches = finder.search(batch("HCMYFPDNQE", "DNQEWCHMYW", "HCMYFAPDNQE", "CHMYWF"))
    assert not any("*" in window for window in matches.windows.sequences())
    assert "CHMYWF" in matches.windows.sequences()


def test_confidences_decide_between_two_readings():
    finder, tag = searcher(["KWHEDMYFTSPK", "KWHDEMYFSTPK"]), batch("WHDEMYFTSPK")
    for doubted, protein in (slice(2, 4), 0), (slice(7, 9), 1):
        confidences = np.full(11, 0.95)
        confidences[doubted] = 0.3
        assert finder.proteins.protein_at(finder.search(tag, confidences).start[0]) == protein


def test_copies_are_ranked_without_favour_or_are_left_out():
    finder = searcher([*BACKGROUND, *BACKGROUND])
    tags = batch(*(protein[20:32] for protein in BACKGROUND))
    both = finder.search(tags, hits=2)
    assert np.array_equal(finder.proteins.protein_at(both.start) % 60, np.arange(60).repeat(2))
    distinct = finder.search(tags, hits=2, distinct=True)
    assert len(set(distinct.windows.sequences())) == len(distinct)
    in_first_half = finder.proteins.protein_at(distinct.start[distinct.rank == 1]) < 60
    assert 20 <= in_first_half.sum() <= 40


def test_e_values_roughly_count_the_matches_of_random_tags():
    rng = np.random.default_rng(12)
    tags = batch(*(random_sequence(rng, 9) for _ in range(200)))
    matches = searcher(BACKGROUND, "enzyme=none").search(tags, hits=2)
    assert 2 <= (matches.e_value < 0.2).sum() <= 2 * 200 * 0.2


def test_nothing_to_search_gives_no_match():
    finder = searcher([PROTEIN])
    assert len(finder.search(batch())) == 0
    assert finder.search(batch("A" * 200, "LVNELTEFAK"), hits=1).query.tolist() == [1]
    assert alignment_lines(searcher(["W"], mode="exact").search(batch("LVNELTEFAK"))) == []


def test_proteins_are_ranked_by_separate_regions_and_break_ties():
    finder = searcher(["GGRLVNELTEFAKGG", PROTEIN, "KYWHDEMFPTSNQCAGVK"], mode="exact")
    tags = batch("LVNELTEFAK", "HPEYAVSVLLR", *["YWHDEMFPTSNQ"] * 5)
    matches = finder.search(tags)
    scores = score_proteins(matches, finder.proteins, len(tags))
    assert scores.protein.tolist() == [1, 2, 0]
    assert (scores.tags.tolist(), scores.regions.tolist()) == ([2, 5, 1], [2, 1, 1])
    assert scores.coverage[0] == 21 / len(PROTEIN)
    ordered = break_ties(matches, finder.proteins, scores)
    assert finder.proteins.protein_at(ordered.start[:2]).tolist() == [1, 0]
