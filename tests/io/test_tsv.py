import csv
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmss.io.formulas import guard, unguard
from dmss.io.tables import read_table
from dmss.io.tsv import are_plain, text_cell, write_tsv

FORMULAS = ["=1+1", "+1+1", "-2+3", "@SUM(A1)", " =A1", "\t=A1", "-A1", "+cmd|' /C calc'!A0"]
FORMULAS += ["+1.0+SUM(A1)", "-.A(B1)", "\uff1d1+1"]
HARMLESS = ["-1.5", "+2", "-1e-5", "-0.1,0.2", "-", "", "scan=5", "a-b", "'quoted'", "sp|P1|A"]
HARMLESS += ["[UNIMOD:1]-PEPTIDE", "-.PEPM[UNIMOD:35]K.A", "+42.011-17.027QPEPM+15.995K"]


@pytest.mark.parametrize("text", FORMULAS)
def test_formulas_become_text(text):
    assert guard(text) == "'" + text


@pytest.mark.parametrize("text", HARMLESS)
def test_numbers_peptides_and_ordinary_titles_are_untouched(text):
    assert guard(text) == unguard(text) == text


@given(st.text("'=+-@ \t1A.", max_size=5))
def test_the_guard_can_always_be_undone(text):
    assert unguard(guard(text)) == text


def test_values_are_written_for_any_reader(tmp_path):
    columns = {
        "title": ['File:"a.raw"', '"a"\tb\nc'],
        "mz": np.array([1234.567891, np.nan]),
        "score": np.array([0.1, -2], np.float32),
        "q": [0.01234, None],
        "is_decoy": np.array([True, False]),
        "index": np.array([0, 12345678901]),
    }
    write_tsv(tmp_path / "a.tsv", columns, {"q": ".2f"})
    with (tmp_path / "a.tsv").open(newline="") as file:
        assert list(csv.reader(file, delimiter="\t")) == [
            list(columns),
            ['File:"a.raw"', "1234.567891", "0.1", "0.01", "true", "0"],
            ['"a"\tb\nc', "", "-2", "", "false", "12345678901"],
        ]


def test_our_reader_undoes_the_guard(tmp_path):
    titles = [*FORMULAS, *HARMLESS, "'=looks guarded"]
    write_tsv(tmp_path / "a.tsv", {"index": range(len(titles)), "title": titles})
    assert "\t=" not in (tmp_path / "a.tsv").read_text("utf-8").replace("'\t", "")
    assert read_table(tmp_path / "a.tsv", ["title"]).texts("title") == [
        title.strip() for title in titles
    ]


def test_the_quick_look_passes_no_text_that_would_change():
    letters = "a1_[-+=@'\" \t\r\n\u00a0\uff1d"
    for size in range(4):
        for cell in map("".join, product(letters, repeat=size)):
            for column in ([cell], ["a", cell, ""]):
                assert not are_plain(column) or text_cell(cell) == cell, repr(cell)
    assert are_plain(["", "-", "[UNIMOD:1]-PEPTIDE", "sp|P1|A;b c"])
    assert not are_plain(["a", None])
