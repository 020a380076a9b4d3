"""Fragment intensities and retention times of peptides, predicted by the DMSS network.

The names in `__all__` are the public API. Everything in the submodules may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from dmss.errors import InputError

if TYPE_CHECKING:
    from dmss.api import PredictedSpectrum, predict

__version__ = "0.2.0"
__all__ = ["InputError", "PredictedSpectrum", "predict"]


def __getattr__(name: str) -> object:
    # Loaded on first use: `dmss --help` and `dmss tags` must not wait for torch.
    if name in __all__:
        return getattr(import_module("dmss.api"), name)
    raise AttributeError(f"module 'dmss' has no attribute {name!r}")
