from itertools import accumulate, chain

import numpy as np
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
    assert arrays.ranks_in_groups(arrays.row_numbers(offsets), values).tolist() == [
        sum(other > value for other in row) + row[:i].count(value)
        for row in rows
        for i, value in enumerate(row)
    ]
