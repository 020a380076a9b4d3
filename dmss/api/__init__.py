"""The public Python API, which `dmss/__init__.py` lists."""

from dmss.api.prediction import PredictedSpectrum, predict

__all__ = ["PredictedSpectrum", "predict"]  # the first release had them here
