"""A trained model: its networks, and the description that says which serves what."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import Array
from dmss.model.description import Description
from dmss.model.network import DMSS


@dataclass(frozen=True, eq=False)
class Model:
    description: Description
    networks: tuple[DMSS, ...]  # one for each of `description.routes`

    @classmethod
    def untrained(cls, description: Description) -> "Model":
        sizes, instruments = description.architecture, len(description.instruments)
        networks = (DMSS(sizes, route.outputs, instruments) for route in description.routes)
        return cls(description, tuple(networks))

    def route(self, charges: Array) -> Array:
        """For each precursor charge, the number of the network with the nearest charge."""
        distances = [
            np.abs(charges[:, None].astype(np.int64) - route.charges).min(1)
            for route in self.description.routes
        ]
        nearest: Array = np.argmin(distances, axis=0)
        return nearest
