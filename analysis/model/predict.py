"""The released path of `predict`, which also needs the simulator and so lies above this package."""

from ..predict import predict
from .prediction import Prediction

__all__ = ["Prediction", "predict"]
