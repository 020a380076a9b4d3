from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pytest

from dmss.chem.tolerance import Tolerance
from dmss.errors import InputError
from dmss.settings import read_settings


@dataclass(frozen=True)
class Inner:
    rate: float


@dataclass(frozen=True)
class Outer:
    mode: Literal["fast", "exact"]
    charges: tuple[int, ...]
    folder: Path | None
    tolerance: Tolerance
    inner: Inner


GOOD = {"mode": "fast", "charges": 2, "folder": None, "tolerance": "5ppm", "inner": {"rate": 1}}


def test_settings_become_typed_values():
    assert read_settings(Outer, GOOD) == Outer("fast", (2,), None, Tolerance(5, "ppm"), Inner(1.0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mode": "fsat"}, "did you mean fast"),
        ({"charges": [2, 2.5]}, "charges=2.5: expected a whole number"),
        ({"charges": True}, "expected a whole number"),
        ({"tolerance": 5}, "tolerance: '5' is not a positive number with a unit"),
        ({"inner": {"rate": float("nan")}}, "inner.rate=nan: expected a number"),
        ({"inner": {"rate": None}}, "inner.rate needs a value"),
    ],
)
def test_a_wrong_value_is_named_with_its_key(change, message):
    with pytest.raises(InputError, match=message):
        read_settings(Outer, GOOD | change)
