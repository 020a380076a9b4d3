"""Fragment intensities and retention times of peptides, predicted by the DMSS network.

The names in `__all__` are the public API. Everything in the submodules may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from dmss.errors import InputError

if TYPE_CHECKING:
    from dmss.api.evaluation import evaluate
    from dmss.api.finetuning import finetune
    from dmss.api.models import Model, load_model, save_model
    from dmss.api.plots import mirror_plot
    from dmss.api.prediction import PredictedSpectrum, predict, to_frame
    from dmss.api.training import DataModule, TrainingModule

__version__ = "0.2.0"
__all__ = [
    "DataModule", "InputError", "Model", "PredictedSpectrum", "TrainingModule", "evaluate",
    "finetune", "load_model", "mirror_plot", "predict", "save_model", "to_frame",
]  # fmt: skip

# Loaded on first use: `dmss --help` must not wait for torch, nor `dmss.predict` for Lightning.
_MODULES = {
    "evaluation": ("evaluate",),
    "finetuning": ("finetune",),
    "models": ("Model", "load_model", "save_model"),
    "plots": ("mirror_plot",),
    "prediction": ("PredictedSpectrum", "predict", "to_frame"),
    "training": ("DataModule", "TrainingModule"),
}


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"dmss.api.{module}"), name)
    raise AttributeError(f"module 'dmss' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
