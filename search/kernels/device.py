"""What science code may ask of the processor that runs its kernels."""

import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from search.kernels.preparation import Check, Limits

if TYPE_CHECKING:
    import torch

# A NumPy array on the CPU, a CuPy array on a GPU. The two have no common static type.
Array: TypeAlias = Any


class Output(NamedTuple):
    """A request for a new array. Without `fill` it is uninitialised."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fill: float | None


@dataclass(frozen=True)
class ScratchSpace:
    """A request for `size` elements for each running block."""

    dtype: np.dtype[Any]
    size: int


@dataclass(frozen=True)
class Launch:
    """A checked call. `arguments` holds arrays, NumPy scalars and `ScratchSpace`, in C++ order."""

    source: str
    name: str
    blocks: int
    lanes: int
    arguments: Mapping[str, Any]
    written: tuple[str, ...]

    @property
    def scratch_bytes_per_block(self) -> int:
        spaces = [value for value in self.arguments.values() if isinstance(value, ScratchSpace)]
        return sum(space.size * space.dtype.itemsize for space in spaces)

    def with_scratch(self, empty: Callable[..., Array], running_blocks: int) -> list[Any]:
        """The arguments, with scratch memory allocated for so many blocks at a time."""
        return [
            empty(running_blocks * value.size, value.dtype)
            if isinstance(value, ScratchSpace)
            else value
            for value in self.arguments.values()
        ]


class Device(ABC):
    """A CPU or one GPU. `xp` is NumPy or CuPy; `name` is also torch's name for the device."""

    threads = 1  # that may use it at once

    def __init__(self, name: str, xp: Any) -> None:
        self.name = name
        self.xp = xp
        # For each array from `keep`, by id: the limits that it has been checked against.
        self._kept: dict[int, set[Limits]] = {}

    def upload(self, array: ArrayLike, dtype: DTypeLike | None = None) -> Array:
        """A contiguous array on this device. One that is already so is not copied."""
        return self.xp.asarray(array, dtype=dtype, order="C")

    def keep(self, array: ArrayLike, dtype: DTypeLike | None = None) -> Array:
        """Upload an array that will never change, so that its values are checked only once."""
        kept = self.upload(array, dtype).view()
        self._kept[id(kept)] = set()
        weakref.finalize(kept, self._kept.pop, id(kept))
        return kept

    def full(self, shape: tuple[int, ...], value: float, dtype: DTypeLike) -> Array:
        """Like `xp.full`, but a GPU need not compile anything for it."""
        return self._prepare((), [Output(shape, np.dtype(dtype), value)])[0]

    def holds(self, array: object) -> bool:
        return isinstance(array, self.xp.ndarray)

    def can_change(self, array: Array) -> bool:
        return id(array) not in self._kept

    def is_aligned(self, array: Array) -> bool:
        return not self.address(array) % array.itemsize

    def download(self, array: Array) -> NDArray[Any]:
        """An array of this device as a NumPy array, once the kernels that write it are done."""
        return self.download_all(array)[0]

    def prepare(self, checks: Sequence[Check], outputs: Sequence[Output]) -> list[Array]:
        """Check the values of a call's arguments and make its outputs. Only `Kernel` calls this."""
        kept = self._kept
        checks = [(a, need) for a, need in checks if need.limits not in kept.get(id(a), ())]
        arrays = self._prepare(checks, outputs)
        for array, need in checks:
            if id(array) in kept:
                kept[id(array)].add(need.limits)
        return arrays

    def from_torch(self, tensor: "torch.Tensor") -> Array:
        """A tensor as an array on this device, sharing its memory if it is here already."""
        return self.xp.from_dlpack(tensor.detach().to(self.name).contiguous())

    @abstractmethod
    def describe(self) -> str:
        """One line for people."""

    @abstractmethod
    def download_all(self, *arrays: Array) -> list[NDArray[Any]]:
        """`download` for several arrays, with one wait for them all."""

    @abstractmethod
    def _prepare(self, checks: Sequence[Check], outputs: Sequence[Output]) -> list[Array]:
        """See to it that no later kernel runs on a value that fails its check."""

    @abstractmethod
    def address(self, array: Array) -> int:
        """Where an array's first element lies in this device's memory."""

    @abstractmethod
    def batch_bytes(self) -> int:
        """How much memory the arrays of one batch should take."""

    @abstractmethod
    def release_memory(self) -> None:
        """Give cached memory back, after an allocation has failed."""

    @abstractmethod
    def run(self, launch: Launch) -> None:
        """Run a checked call. Only `Kernel` calls this."""
