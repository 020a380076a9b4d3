import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmss.io.lines import filled

TEXTS = st.text(st.characters(), max_size=4) | st.just("run\udcff.mgf")
ROWS = st.tuples(TEXTS, st.integers(-(2**63), 2**63 - 1), *[st.floats(allow_nan=False)] * 3)


@given(st.lists(ROWS, min_size=1, max_size=3))
def test_lines_are_those_of_pythons_own_formatting(rows):
    template = "\u00b5%s\t%d 5%% %.3f,%.6g,%.10g\n"
    texts, *numbers = zip(*rows, strict=True)
    assert filled(template, texts, *map(np.array, numbers)) == [template % row for row in rows]


def test_nan_is_written_as_missing():
    values = np.array([[3.0, 0], [np.nan, 0]])[:, 0]
    assert filled("%d/%.1f", values, values, missing="null") == ["3/3.0", "null/null"]


@pytest.mark.parametrize(
    ("columns", "error"),
    [
        ((["a"], np.arange(2)), ValueError),
        (([1], np.arange(1)), TypeError),
        ((["a"],) * 3, ValueError),
    ],
)
def test_columns_that_do_not_fit_are_refused(columns, error):
    with pytest.raises(error):
        filled("%s %d", *columns)
