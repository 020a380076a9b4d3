"""The one launcher: a kernel's arguments are declared once and checked on every target."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import _dmss_kernels

from search.kernels.checks import CheckedCall, Signature
from search.kernels.device import Array, Device, Launch, Output, ScratchSpace
from search.kernels.parameters import Extent, InOut, Out, Parameter, Rule, Scratch, Size

WARP_LANES = 32
MAX_LANES = 256  # at this width any kernel fits the register file, even with 255 registers a lane


class KernelDeclarationError(TypeError):
    """A declaration does not describe the compiled kernel."""


class Outputs(tuple[Array, ...]):
    """A call's `Out` arrays in their declared order. Each is also an attribute, by its name."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Array: ...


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
        self.parameters = parameters
        self._signature = Signature(name, parameters, rules)
        self._sizes = {n: p for n, p in parameters.items() if isinstance(p, Size)}
        self._scratch = {n: p for n, p in parameters.items() if isinstance(p, Scratch)}
        self._outputs = {n: p for n, p in parameters.items() if isinstance(p, Out)}
        self._written = tuple(n for n, p in parameters.items() if isinstance(p, Out | InOut))

    def __call__(self, device: Device, /, **arguments: Any) -> Outputs:
        """Run the kernel and return its `Out` arrays, still on the device.

        A GPU is not waited for, so there a value out of bounds is reported by the next download.
        Until then no kernel runs.
        """
        if self._mismatch:
            raise KernelDeclarationError(self._mismatch)
        call = CheckedCall(self._signature, device, arguments)
        values = dict.fromkeys(self.parameters) | arguments | call.scalars
        for name, size in self._sizes.items():
            values[name] = call.scalar(name, size, call.size(name))
        for name, scratch in self._scratch.items():
            values[name] = ScratchSpace(scratch.dtype, call.size(scratch.size))
        wanted = [
            Output(tuple(map(call.size, out.shape)), out.dtype, out.fill)
            for out in self._outputs.values()
        ]
        outputs = Outputs(device.prepare(call.value_checks, wanted))
        vars(outputs).update(zip(self._outputs, outputs, strict=True))
        values.update(vars(outputs))
        if blocks := call.size(self.blocks):
            device.run(Launch(self.source, self.name, blocks, self.lanes, values, self._written))
        return outputs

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
