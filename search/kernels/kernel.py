"""The one launcher: a kernel's arguments are declared once and checked on every target."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import _dmss_kernels

from search.kernels.checks import CheckedCall
from search.kernels.device import Array, Device, Launch, ScratchSpace
from search.kernels.parameters import Extent, InOut, Out, Parameter, Rule, Scalar, Scratch, Size

WARP_LANES = 32
MAX_LANES = 256  # at this width any kernel fits the register file, even with 255 registers a lane


class KernelDeclarationError(TypeError):
    """A declaration does not describe the compiled kernel."""


class Kernel:
    """A C++ kernel with the declaration of its parameters, in their C++ order.

    `source` is relative to search/kernels. `blocks` says how many blocks a call runs, and `lanes`
    how many threads a block has on a GPU; results never depend on `lanes`.
    """

    def __init__(
        self,
        source: str,
        name: str,
        /,
        *,
        blocks: Extent,
        lanes: int = 128,
        rules: Sequence[Rule] = (),
        **parameters: Parameter,
    ) -> None:
        if lanes % WARP_LANES or not 0 < lanes <= MAX_LANES:
            raise KernelDeclarationError(
                f"{name}: lanes must be a multiple of {WARP_LANES}, up to {MAX_LANES}"
            )
        self.source = source
        self.name = name
        self.blocks = blocks
        self.lanes = lanes
        self.rules = tuple(rules)
        self.parameters = parameters

    def __call__(self, device: Device, /, **arguments: Any) -> tuple[Array, ...]:
        """Run the kernel and return its `Out` arrays, in order and still on the device."""
        if self._mismatch:
            raise KernelDeclarationError(self._mismatch)
        call = CheckedCall(self.name, self.parameters, self.rules, device, arguments)
        values = {name: self._value(name, call, device, arguments) for name in self.parameters}
        written = [name for name, kind in self.parameters.items() if isinstance(kind, Out | InOut)]
        if blocks := call.size(self.blocks):
            device.run(Launch(self.source, self.name, blocks, self.lanes, values, tuple(written)))
        return tuple(values[name] for name in written if name not in arguments)

    def _value(
        self, name: str, call: CheckedCall, device: Device, arguments: dict[str, Any]
    ) -> Any:
        match parameter := self.parameters[name]:
            case Scalar():
                return call.scalar(name, parameter, arguments[name])
            case Size():
                return call.scalar(name, parameter, call.size(name))
            case Scratch():
                return ScratchSpace(parameter.dtype, call.size(parameter.size))
            case Out():
                shape = tuple(call.size(extent) for extent in parameter.shape)
                if parameter.fill == 0:
                    return device.xp.zeros(shape, parameter.dtype)
                return device.xp.full(shape, parameter.fill, parameter.dtype)
        return arguments[name]

    @cached_property
    def _mismatch(self) -> str | None:
        """How the declaration differs from the C++ signature, if it does."""
        compiled = _dmss_kernels.signatures().get((self.source, self.name))
        if compiled is None:
            return f"{self.source} was not built with a kernel {self.name}; reinstall the package"
        declared = ", ".join(f"{kind.cpp()} {name}" for name, kind in self.parameters.items())
        if "".join(declared.split()) == "".join(compiled.split()):
            return None
        return (
            f"{self.name} differs from its declaration; correct one, or reinstall the package\n"
            f"  declared: {declared}\n  compiled: {compiled}"
        )
