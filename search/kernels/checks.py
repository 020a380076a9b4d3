"""Checks the arguments of one kernel call against the kernel's declaration.

All that the host knows is checked here. The values in arrays are left to the device.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from numbers import Integral, Real
from types import SimpleNamespace
from typing import Any

import numpy as np

from search.kernels.device import Device
from search.kernels.parameters import Extent, In, InOut, Offsets, Parameter, Rule, Scalar
from search.kernels.preparation import Check, KernelArgumentError, Limits, Requirement

__all__ = ["CheckedCall", "KernelArgumentError", "Signature"]


class Signature:
    """The parameters that a caller gives, sorted by kind once for all calls."""

    def __init__(
        self, kernel: str, parameters: Mapping[str, Parameter], rules: Sequence[Rule]
    ) -> None:
        self.kernel = kernel
        self.rules = tuple(rules)
        self.scalars = {n: p for n, p in parameters.items() if isinstance(p, Scalar)}
        self.arrays = {n: p for n, p in parameters.items() if isinstance(p, In | Offsets)}
        self.changed = [name for name, kind in parameters.items() if isinstance(kind, InOut)]
        self.names = {*self.scalars, *self.arrays}


class CheckedCall:
    """The arguments of one call, with the dimensions that they fix. Building it checks them.

    `value_checks` is what remains for `Device.prepare`.
    """

    def __init__(self, signature: Signature, device: Device, arguments: Mapping[str, Any]) -> None:
        self._kernel = signature.kernel
        self._device = device
        self._arguments = arguments
        self._call = SimpleNamespace(**arguments)
        self._known = vars(self._call)
        if signature.names != arguments.keys():
            raise self._needs(f"the arguments {sorted(signature.names)}, not {sorted(arguments)}")
        self.scalars = {n: self.scalar(n, p, arguments[n]) for n, p in signature.scalars.items()}
        self._known.update((name, value.item()) for name, value in self.scalars.items())
        for name, array in signature.arrays.items():
            self._check_layout(name, array)
        for name, scalar in signature.scalars.items():
            self._check_bounds(name, scalar)
        self.value_checks: list[Check] = []
        for name, array in signature.arrays.items():
            self._check_shape(name, array)
            if (limits := self._limits(array)) and arguments[name].size:
                self.value_checks.append((arguments[name], Requirement(self._kernel, name, limits)))
        for name in signature.changed:
            self._check_changeable(name, signature.arrays)
        for rule in signature.rules:
            if not rule.holds(self._call):
                raise self._needs(rule.text)

    def value(self, extent: Extent) -> Any:
        if isinstance(extent, str):
            return self._known[extent]
        return extent(self._call) if callable(extent) else extent

    def size(self, extent: Extent) -> int:
        size = int(self.value(extent))
        if size < 0:
            raise self._needs(f"sizes that are not negative, but {extent} = {size}")
        return size

    def scalar(self, name: str, parameter: Parameter, value: Any) -> np.generic:
        """`value` in the parameter's exact type, which is all that a raw kernel understands."""
        kinds, number, low, high = _scalar_range(parameter.dtype)
        if not (isinstance(value, kinds) and low <= number(value) <= high):
            raise self._needs(f"`{name}` to fit {parameter.dtype}, not to be {value!r}")
        converted: np.generic = parameter.dtype.type(value)
        return converted

    def _needs(self, what: str) -> KernelArgumentError:
        return KernelArgumentError(f"{self._kernel} needs {what}")

    def _check_layout(self, name: str, parameter: In | Offsets) -> None:
        array, device = self._arguments[name], self._device
        if not device.holds(array):
            raise self._needs(f"`{name}` to be an array on {device.name}; upload it first")
        if array.dtype != parameter.dtype:
            raise self._needs(f"`{name}` to be {parameter.dtype}, not {array.dtype}")
        if not (array.flags.c_contiguous and device.is_aligned(array)):
            raise self._needs(f"`{name}` to be contiguous and aligned")
        shape = parameter.shape if isinstance(parameter, In) else (parameter.rows,)
        if array.ndim != len(shape):
            raise self._needs(f"`{name}` to have {len(shape)} dimensions, not {array.ndim}")
        if isinstance(parameter, Offsets):
            if not array.size:
                raise self._needs(f"`{name}` to hold at least one offset")
            self._known.setdefault(parameter.rows, array.size - 1)
            return
        for extent, size in zip(shape, array.shape, strict=True):
            if isinstance(extent, str):
                self._known.setdefault(extent, size)

    def _check_bounds(self, name: str, parameter: Scalar) -> None:
        low = -math.inf if parameter.at_least is None else self.value(parameter.at_least)
        high = math.inf if parameter.at_most is None else self.value(parameter.at_most)
        if not low <= self._known[name] <= high:
            raise self._needs(f"`{name}` in [{low}, {high}], not {self._known[name]}")

    def _check_shape(self, name: str, parameter: In | Offsets) -> None:
        if isinstance(parameter, Offsets):
            expected: tuple[int, ...] = (self.size(parameter.rows) + 1,)
        else:
            expected = tuple(map(self.size, parameter.shape))
        if (found := self._arguments[name].shape) != expected:
            raise self._needs(f"`{name}` of shape {expected}, not {found}")

    def _limits(self, parameter: In | Offsets) -> Limits | None:
        if isinstance(parameter, Offsets):
            lengths = self.size(parameter.shortest), self.size(parameter.longest)
            return Limits(0, self.size(parameter.into) + 1, lengths)
        if parameter.at_least is None and not parameter.finite:
            return None
        return Limits(
            -math.inf if parameter.at_least is None else self.value(parameter.at_least),
            math.inf if parameter.below is None else self.value(parameter.below),
        )

    def _check_changeable(self, changed: str, arrays: Mapping[str, object]) -> None:
        def span(name: str) -> range:
            start = self._device.address(self._arguments[name])
            return range(start, start + self._arguments[name].nbytes)

        if not self._device.can_change(self._arguments[changed]):
            raise self._needs(f"`{changed}` to be writable")
        own = span(changed)
        for name in arrays.keys() - {changed}:
            other = span(name)
            if max(own.start, other.start) < min(own.stop, other.stop):
                raise self._needs(f"`{changed}` not to overlap `{name}`")


@cache
def _scalar_range(dtype: np.dtype[Any]) -> tuple[tuple[type, ...], type, float, float]:
    """The types that a scalar may be given as, the one to compare it in, and its limits."""
    if dtype.kind == "b":
        return (bool, np.bool_), bool, 0, 1
    if dtype.kind == "f":
        most = float(np.finfo(dtype).max)
        return (float, Real), float, -most, most
    return (int, Integral), int, np.iinfo(dtype).min, np.iinfo(dtype).max
