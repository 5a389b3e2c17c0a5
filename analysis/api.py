"""FastTrack's public Python interface. docs/reference/python-api.md describes it."""

from .argument_types import public
from .errors import FastTrackError, InputError, PluginError, TestbedError, UnstableError
from .measure.demand.demand import demand
from .measure.fit.fitting import fit
from .measure.stalls.stalls import stalls
from .model.plan import Plan, load_plan, save_plan
from .model.system import System, load_system, save_system
from .read.jtl import read_jtl
from .read.video_sizes import read_videos
from .version import code_version
from .workflows.capacity import capacity
from .workflows.comparison import compare
from .workflows.experiments import load_experiment
from .workflows.optimize import optimize
from .workflows.predict import predict
from .workflows.replan import replan
from .workflows.runs import load_run
from .workflows.simulate import simulate
from .workflows.study import study
from .workflows.what_if import what_if

__all__ = [
    "FastTrackError",
    "InputError",
    "Plan",
    "PluginError",
    "System",
    "TestbedError",
    "UnstableError",
    "capacity",
    "code_version",
    "compare",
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
    "study",
    "what_if",
]
# Each function checks the types of its arguments.
globals().update({name: public(__name__, globals()[name]) for name in __all__ if name.islower()})
