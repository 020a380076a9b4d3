"""Checks the arguments of one kernel call against the kernel's declaration."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from types import SimpleNamespace
from typing import Any

import numpy as np

from search.kernels.device import Array, Device
from search.kernels.parameters import Extent, In, InOut, Offsets, Parameter, Rule, Scalar


class KernelArgumentError(ValueError):
    """A kernel was called with arguments that break its declaration."""


class CheckedCall:
    """The arguments of one call, with the dimensions that they fix. Building it checks them."""

    def __init__(
        self,
        kernel_name: str,
        parameters: Mapping[str, Parameter],
        rules: Sequence[Rule],
        device: Device,
        arguments: Mapping[str, Any],
    ) -> None:
        self._kernel_name = kernel_name
        self._device = device
        self._arguments = arguments
        self._known = dict(arguments)
        given = {n: p for n, p in parameters.items() if isinstance(p, Scalar | In | Offsets)}
        self._require(
            given.keys() == arguments.keys(),
            f"takes the arguments {sorted(given)}, not {sorted(arguments)}",
        )
        scalars = {n: p for n, p in given.items() if isinstance(p, Scalar)}
        arrays = {n: p for n, p in given.items() if not isinstance(p, Scalar)}
        for name, scalar in scalars.items():
            self._known[name] = self.scalar(name, scalar, arguments[name]).item()
        for name, array in arrays.items():
            self._check_layout(name, array)
        for name, scalar in scalars.items():
            self._check_bounds(name, scalar)
        for name, array in arrays.items():
            self._check_shape(name, array)
        self._check_overlap(arrays)
        self._check_values(arrays)
        # Rules come last, so that they can index with arrays whose ranges are known to be right.
        for rule in rules:
            holds: Any = rule.holds(SimpleNamespace(**self._known))
            self._require(bool(holds.all() if hasattr(holds, "all") else holds), rule.text, "needs")

    def value(self, extent: Extent) -> Any:
        if isinstance(extent, str):
            return self._known[extent]
        return extent(SimpleNamespace(**self._known)) if callable(extent) else extent

    def size(self, extent: Extent) -> int:
        size = int(self.value(extent))
        self._require(size >= 0, f"was given a negative size ({extent} = {size})")
        return size

    def scalar(self, name: str, parameter: Parameter, value: object) -> np.generic:
        """`value` in the parameter's exact type, which is all that a raw kernel understands."""
        dtype = parameter.dtype
        if dtype.kind == "b":
            fits = isinstance(value, bool | np.bool_)
        elif dtype.kind == "f":
            fits = isinstance(value, Real) and abs(float(value)) <= float(np.finfo(dtype).max)
        else:
            limits = np.iinfo(dtype)
            fits = isinstance(value, Integral) and limits.min <= int(value) <= limits.max
        self._require(fits, f"`{name}` to fit {dtype}, not to be {value!r}", "needs")
        converted: np.generic = dtype.type(value)
        return converted

    def _require(self, holds: bool, problem: str, verb: str = "") -> None:
        if not holds:
            raise KernelArgumentError(" ".join(filter(None, [self._kernel_name, verb, problem])))

    def _check_layout(self, name: str, parameter: In | Offsets) -> None:
        array = self._arguments[name]

        def need(holds: bool, what: str) -> None:
            self._require(holds, f"`{name}` {what}", "needs")

        need(self._device.holds(array), f"to be an array on {self._device.name}; upload it first")
        if array.dtype != parameter.dtype:
            need(False, f"to be {parameter.dtype}, not {array.dtype}")
        need(array.flags.c_contiguous, "to be contiguous")
        need(self._device.address(array) % array.itemsize == 0, "to be aligned")
        shape = parameter.shape if isinstance(parameter, In) else (parameter.rows,)
        need(array.ndim == len(shape), f"to have {len(shape)} dimensions, not {array.ndim}")
        if isinstance(parameter, InOut):
            need(self._device.can_change(array), "to be writable")
        if isinstance(parameter, Offsets):
            need(array.size > 0, "to hold at least one offset")
            self._known.setdefault(parameter.rows, array.size - 1)
            return
        for extent, size in zip(shape, array.shape, strict=True):
            if isinstance(extent, str):
                self._known.setdefault(extent, size)

    def _check_bounds(self, name: str, parameter: Scalar) -> None:
        value = self._known[name]
        low = -math.inf if parameter.at_least is None else self.value(parameter.at_least)
        high = math.inf if parameter.at_most is None else self.value(parameter.at_most)
        self._require(low <= value <= high, f"`{name}` in [{low}, {high}], not {value}", "needs")

    def _check_shape(self, name: str, parameter: In | Offsets) -> None:
        if isinstance(parameter, Offsets):
            expected: tuple[int, ...] = (self.size(parameter.rows) + 1,)
        else:
            expected = tuple(self.size(extent) for extent in parameter.shape)
        found = self._arguments[name].shape
        self._require(found == expected, f"`{name}` of shape {expected}, not {found}", "needs")

    def _check_overlap(self, arrays: Mapping[str, In | Offsets]) -> None:
        def span(name: str) -> range:
            start = self._device.address(self._arguments[name])
            return range(start, start + self._arguments[name].nbytes)

        for written in (name for name in arrays if isinstance(arrays[name], InOut)):
            for other in arrays.keys() - {written}:
                a, b = span(written), span(other)
                apart = max(a.start, b.start) >= min(a.stop, b.stop)
                self._require(apart, f"`{written}` not to overlap `{other}`", "needs")

    def _check_values(self, arrays: Mapping[str, In | Offsets]) -> None:
        requests = {
            name: (self._arguments[name], isinstance(parameter, Offsets))
            for name, parameter in arrays.items()
            if self._arguments[name].size and _has_value_rules(parameter)
        }
        summaries = self._device.summarise(list(requests.values()))
        for name, summary in zip(requests, summaries, strict=True):
            parameter = arrays[name]
            if isinstance(parameter, Offsets):
                self._check_offsets(name, parameter, summary)
            else:
                self._check_range(name, parameter, summary)

    def _check_offsets(self, name: str, parameter: Offsets, summary: Array) -> None:
        low, high, *lengths = map(int, summary)
        end = self.size(parameter.into)
        self._require(
            low >= 0 and high <= end, f"`{name}` within [0, {end}], not [{low}, {high}]", "needs"
        )
        shortest, longest = self.size(parameter.shortest), self.size(parameter.longest)
        self._require(
            all(shortest <= length <= longest for length in lengths),
            f"the rows of `{name}` to hold {shortest} to {longest} items, not {lengths}",
            "needs",
        )

    def _check_range(self, name: str, parameter: In, summary: Array) -> None:
        low, high = summary
        at_least = -math.inf if parameter.at_least is None else self.value(parameter.at_least)
        below = math.inf if parameter.below is None else self.value(parameter.below)
        self._require(
            math.isfinite(low) and at_least <= low and high < below,  # false for NaN
            f"finite values of `{name}` in [{at_least}, {below}), not from {low:g} to {high:g}",
            "needs",
        )


def _has_value_rules(parameter: In | Offsets) -> bool:
    return isinstance(parameter, Offsets) or parameter.finite or parameter.at_least is not None
