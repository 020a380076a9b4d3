"""A mass tolerance: one value that knows its unit."""

import re
from dataclasses import dataclass
from typing import Literal, TypeVar

from dmss.arrays import Array
from dmss.errors import InputError

Mass = TypeVar("Mass", float, Array)


@dataclass(frozen=True)
class Tolerance:
    """The largest accepted error, to either side."""

    value: float
    unit: Literal["ppm", "Da"]

    @classmethod
    def parse(cls, text: str) -> "Tolerance":
        """Read `20ppm` or `0.5Da`."""
        found = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(ppm|da)", text.strip().lower())
        if not found or float(found[1]) == 0:
            raise InputError(f"{text!r} is not a positive number with a unit, like 20ppm or 0.5Da")
        return cls(float(found[1]), "ppm" if found[2] == "ppm" else "Da")

    @property
    def relative(self) -> float:
        """The width is `absolute + relative * mass`, which is how kernels take a tolerance."""
        return self.value * 1e-6 if self.unit == "ppm" else 0.0

    @property
    def absolute(self) -> float:
        return self.value if self.unit == "Da" else 0.0

    def width(self, mass: Mass) -> Mass:
        """The tolerance in Da at this mass or m/z."""
        return self.absolute + self.relative * mass

    def __str__(self) -> str:
        return f"{self.value:g}{self.unit}"
