"""The small perceptrons behind every learned score."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array
from search.kernels import device as devices
from search.kernels.denovo.declarations import FEATURE_STEPS, RUN_NETWORK


@dataclass(frozen=True, eq=False)
class Network:
    """Three layers with ReLU between them. Each is (inputs + 1, units), with its bias last."""

    first: Array
    second: Array
    third: Array

    def __call__(self, device: devices.Device, features: devices.Array) -> devices.Array:
        """(rows, inputs) int8 -> (rows, outputs) float32, on the device."""
        return RUN_NETWORK(
            device,
            features=features,
            inputs=len(self.first) - 1,
            wide=len(self.second) - 1,
            narrow=len(self.third) - 1,
            outputs=self.third.shape[1],
            first=device.upload(self.first, np.float32),
            second=device.upload(self.second, np.float32),
            third=device.upload(self.third, np.float32),
        )[0]


def to_features(values: Array) -> Array:
    features: Array = np.rint(values * FEATURE_STEPS).clip(-127, 127).astype(np.int8)
    return features
