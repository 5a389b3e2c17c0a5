"""FastTrack's public Python interface. docs/reference/python-api.md describes it."""

from .errors import FastTrackError, InputError, UnstableError
from .measure.demand.demand import demand
from .measure.fit.fitting import fit
from .measure.stalls.stalls import stalls
from .model.plan import load_plan, save_plan
from .model.system import System, load_system, save_system
from .optimize import optimize
from .predict import predict
from .read.jtl import read_jtl
from .read.video_sizes import read_videos
from .simulate.simulate import simulate

__all__ = [
    "FastTrackError",
    "InputError",
    "System",
    "UnstableError",
    "demand",
    "fit",
    "load_plan",
    "load_system",
    "optimize",
    "predict",
    "read_jtl",
    "read_videos",
    "save_plan",
    "save_system",
    "simulate",
    "stalls",
]
