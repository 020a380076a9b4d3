import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from search.native.routines import (
    HASH_BASE,
    copy_ranges,
    euler_tours,
    first_occurrences,
)


def letters(text):
    return np.frombuffer(text.encode(), np.uint8)


def numbers(*values):
    return np.array(values, np.int64)


# With a base of 0 the hash is the last letter, and with 1 the sum of the letters.
@pytest.mark.parametrize("hash_base", [HASH_BASE, 0, 1])
@given(text=st.text("AC", min_size=9, max_size=120), width=st.integers(1, 9))
def test_first_occurrences_do_not_trust_the_hash(hash_base, text, width):
    count = len(text) - width + 1
    runs = first_occurrences(letters(text), numbers(0), numbers(count), width, hash_base)
    expected = [text.index(text[i : i + width]) for i in range(count)]
    assert runs.source_of(np.arange(count)).tolist() == expected


def test_a_side_tour_is_spliced_in():
    # 0 -> 1 -> 0 closes before 1 -> 2 -> 1 is walked; 3 -> 3 is another component.
    edges, starts = euler_tours(numbers(0, 1, 3, 4, 5), numbers(1, 0, 2, 1, 3))
    assert (edges.tolist(), starts.tolist()) == ([0, 2, 3, 1, 4], [0, 4])


@pytest.mark.parametrize(
    "call",
    [
        lambda: first_occurrences(letters("ACDE"), numbers(0), numbers(3), 3),
        lambda: first_occurrences(letters("ACDE"), numbers(-1), numbers(1), 3),
        lambda: first_occurrences(letters("ACDE"), numbers(0, 4), numbers(1, 0), 1),
        lambda: euler_tours(numbers(0, 1), numbers(1)),
        lambda: euler_tours(numbers(0, 2), numbers(0)),
        lambda: copy_ranges(letters("AC"), numbers(0), np.zeros(1, "u1"), numbers(0), numbers(2)),
    ],
)
def test_indices_outside_an_array_are_refused(call):
    with pytest.raises(ValueError, match=r"outside|must|not a node"):
        call()


def test_arrays_of_another_type_are_refused():
    with pytest.raises(TypeError):
        euler_tours(np.array([0.0, 1.0]), numbers(0))
