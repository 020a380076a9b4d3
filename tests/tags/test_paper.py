"""The worked examples of Han, Ma and Zhang, with the paper's costs and an ion trap's tolerance."""

import numpy as np
import pytest

from search.tags.alpha import AlphaTable
from search.tags.costs import CostModel
from search.tags.display import alignment_lines
from search.tags.exact import align_exactly
from search.tags.polish import polish
from support.tags import CPU, PAPER, batch, codes, rows_of, searcher, tag_settings

CYTOCHROME = "NKGITWGEETLMEYLENPKKYIPGT"
BOVINE = "ALIVRYTRKVPQVSTPTLVEVSRSLGKVGTRMENFVAFVDKCCAADDKEACFAVEGPKLVVSTQ"
HUMAN = "MDDFAAFVEKCCKADDKETCFAEEGKKLVAASQ"


def best(mode, tag, protein, *overrides):
    matches = searcher([protein], *PAPER, *overrides, mode=mode).search(batch(tag), hits=1)
    return alignment_lines(matches)[0] if len(matches) else None


def test_figure_1_costs_one_replacement_and_four_right_letters():
    model = CostModel(tag_settings(*PAPER), "homology")
    rows, alpha = rows_of(model, "LSCFAV", longest=None), AlphaTable(model, 700_000, CPU)
    errors = rows.block_costs[2, 1] + rows.keep_costs[3:].sum()

    def mutations(real, database):
        return model.choice_costs[codes(real), codes(database)].sum()

    same = align_exactly(rows, codes("EACFAV"), model, alpha)
    assert same.cost == errors + mutations("EACFAV", "EACFAV")
    assert same.steps.cuts.tolist() == [[0, 2], [2, 3], [3, 4], [4, 5], [5, 6]]

    homolog = align_exactly(rows, codes("ETCFV"), model, alpha)
    assert homolog.cost == errors + mutations("EACFV", "ETCFV") + model.indel
    assert homolog.rewritten[1].tolist() == codes("EA").tolist()


@pytest.mark.parametrize("mode", ["exact", "segment", "nongapped", "homology"])
def test_mass_gaps_match_in_every_mode(mode):
    assert best(mode, "[258.1]TLMEYLE[114.0]PK", CYTOCHROME) == (
        "[(258.10)]TLMEYLE[(114.00)]PK",
        "[EE      ]TLMEYLE[N       ]PK",
        "[EE      ]TLMEYLE[N       ]PK",
    )


def test_segment_match():
    tag, _, database = best("segment", "ARPKWTPTLVMPSR", BOVINE)
    assert (tag, database) == ("[AR]PK[W ]TPTLV[MP]SR", "[KV]PQ[VS]TPTLV[EV]SR")
    assert best("exact", "ARPKWTPTLVMPSR", BOVINE) is None


def test_segment_match_with_gaps():
    tag, _, database = best("segment", "[ 156.2A ] [ 225.3 ] VSTPTLVEVSR", BOVINE)
    assert tag == "[(156.20)A][(225.30)]VSTPTLVEVSR"
    assert database == "[KV       ][PQ      ]VSTPTLVEVSR"


def test_nongapped_homology_match():
    assert best("nongapped", "CCQWDAEACAFNNPGK", BOVINE) == (
        "CCQ[W ]DAEAC[AF][NN][PG]K",
        "CCQ[AD]DAEAC[FA][VE][GP]K",
        "CCa[AD]DkEAC[FA][VE][GP]K",
    )


def test_homology_match_rebuilds_a_peptide_that_neither_side_has():
    finder = searcher([HUMAN], "fragment_tolerance=0.25Da")
    matches = finder.search(batch("CCQWDAEACAFNNPGK"), hits=1)
    polished = polish(finder, matches, matches.rank == 1, np.full(16, np.nan))
    for found in matches, polished:
        ((tag, peptide, database),) = alignment_lines(found)
        assert tag == "CCQ[W ]DAEAC[AF]<NN><PG>K"
        # The paper leaves VE or EV open too, and does not tell K from Q.
        assert peptide.replace("EV", "VE") == "CCK[AD]DAEAC[FA]<VE><GP>K"
        assert database.upper() == "CCK[AD]DKETC[FA]<EE><GK>K"
    assert "<" not in best("nongapped", "CCQWDAEACAFNNPGK", HUMAN)[0]


def test_under_plain_blosum90_two_mutations_are_cheaper_than_the_papers_error_at_nn():
    _, peptide, database = best("homology", "CCQWDAEACAFNNPGK", HUMAN)
    assert (peptide, database) == ("CCK[AD]DAEAC[FA]NN<GP>K", "CCK[AD]DkEtC[FA]ee<Gk>K")
