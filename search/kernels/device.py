"""What science code may ask of the processor that runs its kernels."""

import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

if TYPE_CHECKING:
    import torch

# A NumPy array on the CPU, a CuPy array on a GPU. The two have no common static type.
Array: TypeAlias = Any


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

    def __init__(self, name: str, xp: Any) -> None:
        self.name = name
        self.xp = xp
        # For each array from `keep`, by id: its summaries, with and without row lengths.
        self._kept: dict[int, dict[bool, NDArray[np.float64]]] = {}

    def upload(self, array: ArrayLike, dtype: DTypeLike | None = None) -> Array:
        """A contiguous array on this device. One that is already so is not copied."""
        return self.xp.asarray(array, dtype=dtype, order="C")

    def keep(self, array: ArrayLike, dtype: DTypeLike | None = None) -> Array:
        """Upload an array that will never change, so that its values are checked only once."""
        kept = self.upload(array, dtype).view()
        self._kept[id(kept)] = {}
        weakref.finalize(kept, self._kept.pop, id(kept))
        return kept

    def holds(self, array: object) -> bool:
        return isinstance(array, self.xp.ndarray)

    def can_change(self, array: Array) -> bool:
        return id(array) not in self._kept

    def summarise(self, requests: Sequence[tuple[Array, bool]]) -> list[NDArray[np.float64]]:
        """For each (array, is offsets): its least and greatest value, then those of its steps.

        All of them come back in one transfer, because each transfer makes the host wait.
        """
        caches = [self._kept.get(id(array), {}) for array, _ in requests]
        pending = [
            (cache, is_offsets, self._extremes(array, is_offsets))
            for cache, (array, is_offsets) in zip(caches, requests, strict=True)
            if is_offsets not in cache
        ]
        if pending:
            flat = [value.astype(np.float64) for *_, values in pending for value in values]
            fetched = iter(self.download(self.xp.stack(flat)))
            for cache, is_offsets, values in pending:
                cache[is_offsets] = np.array([next(fetched) for _ in values])
        return [cache[is_offsets] for cache, (_, is_offsets) in zip(caches, requests, strict=True)]

    @staticmethod
    def _extremes(array: Array, is_offsets: bool) -> list[Array]:
        parts = [array, array[1:] - array[:-1]] if is_offsets and array.size > 1 else [array]
        return [extreme for part in parts for extreme in (part.min(), part.max())]

    def from_torch(self, tensor: "torch.Tensor") -> Array:
        """A tensor as an array on this device, sharing its memory if it is here already."""
        return self.xp.from_dlpack(tensor.detach().to(self.name).contiguous())

    @abstractmethod
    def describe(self) -> str:
        """One line for people."""

    @abstractmethod
    def download(self, array: Array) -> NDArray[Any]:
        """An array of this device as a NumPy array, once the kernels that write it are done."""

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
