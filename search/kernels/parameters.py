"""The kinds of parameter that a kernel can declare.

Shapes are written with named dimensions. The first argument that uses a name fixes its size, and
every later one must agree. An integer `Scalar` fixes the dimension of its own name.
"""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import DTypeLike

# A number, a dimension's name, or a function of the call's dimensions and arguments.
Extent = int | str | Callable[[SimpleNamespace], int]


def cpp_type(dtype: DTypeLike) -> str:
    """The name that portable.h gives a dtype: float32 is f32."""
    known = np.dtype(dtype)
    return "bool" if known.kind == "b" else f"{known.kind}{8 * known.itemsize}"


def tiles(dimension: str, size: int) -> Extent:
    """How many tiles of `size` items cover a dimension."""
    return lambda call: -(-getattr(call, dimension) // size)


class Parameter:
    """What every parameter has: an element type and a spelling in C++."""

    cpp_form: ClassVar[str] = "{}"

    def __init__(self, dtype: DTypeLike) -> None:
        self.dtype: np.dtype[Any] = np.dtype(dtype)

    def cpp(self) -> str:
        return self.cpp_form.format(cpp_type(self.dtype))


class Scalar(Parameter):
    """A number given by the caller, within optional inclusive bounds."""

    def __init__(
        self, dtype: DTypeLike, *, at_least: Extent | None = None, at_most: Extent | None = None
    ) -> None:
        super().__init__(dtype)
        self.at_least = at_least
        self.at_most = at_most


class Size(Parameter):
    """The size of the dimension with this parameter's name, filled in by the launcher."""

    def __init__(self, dtype: DTypeLike = np.int64) -> None:
        super().__init__(dtype)


class In(Parameter):
    """An array that the kernel reads.

    Values that become indices need bounds: `below` is exclusive, and implies `at_least=0` unless
    that is given. `finite` refuses NaN and infinity.
    """

    cpp_form = "In<{}>"

    def __init__(
        self,
        dtype: DTypeLike,
        *shape: Extent,
        at_least: Extent | None = None,
        below: Extent | None = None,
        finite: bool = False,
    ) -> None:
        super().__init__(dtype)
        self.shape = shape
        self.at_least = 0 if at_least is None and below is not None else at_least
        self.below = below
        self.finite = finite


class InOut(In):
    """An array of the caller's that the kernel changes in place."""

    cpp_form = "InOut<{}>"


class Offsets(Parameter):
    """`rows + 1` int64 offsets that never fall and stay within the dimension `into`.

    They need not start at 0, so a slice of offsets selects rows without copying their items.
    """

    cpp_form = "In<{}>"

    def __init__(
        self, rows: str, *, into: Extent, shortest: Extent = 0, longest: Extent = 2**30
    ) -> None:
        super().__init__(np.int64)
        self.rows = rows
        self.into = into
        self.shortest = shortest
        self.longest = longest


class Out(Parameter):
    """An array that the launcher makes, fills with `fill` and returns.

    `fill=None` leaves it uninitialised, for a kernel that writes every element.
    """

    cpp_form = "Out<{}>"

    def __init__(self, dtype: DTypeLike, *shape: Extent, fill: float | None = 0) -> None:
        super().__init__(dtype)
        self.shape = shape
        self.fill = fill


class Scratch(Parameter):
    """`size` uninitialised elements for each running block, reached with `block.scratch`."""

    cpp_form = "Scratch<{}>"

    def __init__(self, dtype: DTypeLike, size: Extent) -> None:
        super().__init__(dtype)
        self.size = size


@dataclass(frozen=True)
class Rule:
    """A condition on the sizes and scalars of a call, which the kernel relies on."""

    text: str
    holds: Callable[[SimpleNamespace], object]
