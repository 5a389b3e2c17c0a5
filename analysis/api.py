"""FastTrack's public Python interface. docs/reference/python-api.md describes it."""

from .errors import FastTrackError, InputError, PluginError, UnstableError
from .measure.demand.demand import demand
from .measure.fit.fitting import fit
from .measure.stalls.stalls import stalls
from .model.plan import Plan, load_plan, save_plan
from .model.system import System, load_system, save_system
from .optimize import optimize
from .predict import predict
from .read.jtl import read_jtl
from .read.video_sizes import read_videos
from .simulate.simulate import simulate
from .workflows.capacity import capacity
from .workflows.experiments import load_experiment
from .workflows.replan import replan
from .workflows.runs import load_run
from .workflows.what_if import what_if

__all__ = [
    "FastTrackError",
    "InputError",
    "Plan",
    "PluginError",
    "System",
    "UnstableError",
    "capacity",
    "demand",
    "fit",
    "load_experiment",
    "load_plan",
    "load_run",
    "load_system",
    "optimize",
    "predict",
    "read_jtl",
    "read_videos",
    "replan",
    "save_plan",
    "save_system",
    "simulate",
    "stalls",
    "what_if",
]
