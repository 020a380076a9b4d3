"""The small perceptrons behind every learned score."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmss.arrays import Array
from search.kernels import device as devices
from search.kernels.denovo.declarations import FIND_TWINS, RUN_NETWORK


class Learned:
    """For a frozen dataclass of weights, each of which goes to a device only once."""

    def on(self, device: devices.Device, name: str) -> devices.Array:
        if (device, name) not in self._uploaded:
            self._uploaded[device, name] = device.keep(self._for_kernels(name), np.float32)
        return self._uploaded[device, name]

    def _for_kernels(self, name: str) -> Array:
        array: Array = getattr(self, name)
        return array

    @cached_property
    def _uploaded(self) -> dict[tuple[devices.Device, str], devices.Array]:
        return {}


@dataclass(frozen=True, eq=False)
class Network(Learned):
    """Three layers with ReLU between them. Each is (inputs + 1, units), with its bias last."""

    first: Array
    second: Array
    third: Array

    def __call__(self, device: devices.Device, features: devices.Array) -> devices.Array:
        """(rows, inputs) int8 -> (rows, outputs) float32, on the device. Inputs come in fours."""
        return RUN_NETWORK(
            device,
            words=features.view(np.int32),
            row_words=features.shape[1] // 4,
            wide=len(self.second) - 1,
            narrow=len(self.third) - 1,
            outputs=self.third.shape[1],
            **{layer: self.on(device, layer) for layer in ("first", "second", "third")},
        )[0]

    def on_repeated_rows(self, device: devices.Device, features: devices.Array) -> devices.Array:
        """The same result, but faster where most rows equal one that came shortly before."""
        (twins,) = FIND_TWINS(device, words=features.view(np.int32))
        is_own = twins == device.xp.arange(len(twins))
        outputs = self(device, features.take(device.xp.flatnonzero(is_own), axis=0))
        return outputs.take((is_own.cumsum() - 1)[twins], axis=0)

    def _for_kernels(self, name: str) -> Array:
        return super()._for_kernels(name).T
