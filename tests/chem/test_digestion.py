import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmss.chem.digestion import Digestion, Enzyme, digest, warn_of_unfit_entries
from dmss.errors import InputError

SITES = {
    "trypsin": "(?<=[KR])(?!P)",
    "semi-trypsin": "(?<=[KR])(?!P)",
    "lysn": "(?=K)",
    "none": "$",
}


def every_peptide(text, enzyme, missed):
    for protein in re.finditer("[A-Z]+", text):
        sequence = protein[0]
        sites = {found.start() for found in re.finditer(SITES[enzyme], sequence)}
        for start in range(len(sequence)):
            for end in range(start + 2, min(start + 6, len(sequence)) + 1):
                opens = start in sites or sequence[:start] in ("", "M")
                ends = opens + (end in sites or end == len(sequence))
                needed = {"none": 0, "semi-trypsin": 1}.get(enzyme, 2)
                if ends >= needed and sum(start < site < end for site in sites) <= missed:
                    yield protein.start() + start, end - start


@pytest.mark.parametrize("enzyme", SITES)
@given(st.text("AAAKKRPMX*", max_size=40), st.integers(0, 2))
def test_digestion_equals_a_plain_scan(enzyme, text, missed):
    found = digest(
        np.frombuffer(text.encode(), np.uint8), Digestion(Enzyme.parse(enzyme), missed, 2, 6)
    )
    expected = list(every_peptide(text, enzyme, missed))
    known = [(start, length) for start, length in expected if "X" not in text[start:][:length]]
    assert list(zip(found.starts.tolist(), found.lengths.tolist(), strict=True)) == known
    assert found.left_out == len(expected) - len(known)


def test_a_misspelt_enzyme_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean trypsin"):
        Enzyme.parse("tripsin")


def test_entries_can_be_taken_whole(caplog):
    text = np.frombuffer(b"MLYKTVATL*KRWIILGLNK*GIL*", np.uint8)
    digestion = Digestion(Enzyme.parse("no-cleave"), 2, 7, 30)
    found = digest(text, digestion)
    warn_of_unfit_entries(text, digestion)
    assert (found.starts.tolist(), found.lengths.tolist()) == ([0, 10], [9, 10])
    assert "1 whole entries are left out" in caplog.text
