from itertools import accumulate, chain, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmss import arrays


@given(st.lists(st.lists(st.integers(-5, 5))))
def test_ragged_arrays_agree_with_lists(rows):
    values = np.array(list(chain(*rows)), np.int64)
    offsets = arrays.offsets_from([len(row) for row in rows])
    assert arrays.row_sums(values, offsets).tolist() == [sum(row) for row in rows]
    assert arrays.row_cumsums(values, offsets).tolist() == list(chain(*map(accumulate, rows)))
    assert arrays.positions(offsets).tolist() == [i for row in rows for i in range(len(row))]
    taken, _ = arrays.take_rows(offsets, np.arange(len(rows))[::-1])
    assert values[taken].tolist() == list(chain(*reversed(rows)))
    starts, lengths = arrays.row_spans(offsets, np.arange(len(rows))[::-1])
    for form in (
        values,
        values.astype(np.uint8),
        values > 0,
        values / 2,
        np.outer(values, [1.0, 2.0]),
    ):
        np.testing.assert_array_equal(arrays.take_ranges(form, starts, lengths), form[taken])
        sums = [form[start:end].sum(axis=0).tolist() for start, end in pairwise(offsets)]
        assert arrays.row_sums(form, offsets).tolist() == sums
    counts = [sum(offset <= value for offset in offsets) for value in values]
    assert arrays.count_up_to(offsets, values).tolist() == counts
    assert arrays.ranks_in_groups(arrays.row_numbers(offsets), values).tolist() == [
        sum(other > value for other in row) + row[:i].count(value)
        for row in rows
        for i, value in enumerate(row)
    ]


@pytest.mark.parametrize(("start", "length"), [(-1, 2), (3, 2), (2**62, 1)])
def test_a_range_outside_its_array_is_refused(start, length):
    with pytest.raises(IndexError, match="outside"):
        arrays.take_ranges(np.arange(4), [start], [length])
    with pytest.raises(IndexError, match="outside"):
        arrays.row_sums(np.arange(4), np.array([start, start + length]))
