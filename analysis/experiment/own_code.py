"""Loading the code and the plans that an experiment names."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..errors import InputError
from ..interfaces.planner import Planner
from ..own_planners import FromFile, FromFunction, WithPolicies
from ..plugins.code_record import PluginKind
from ..plugins.loading import load_given, load_installed, load_reference
from ..plugins.plugin import Plugin
from ..schema import Place
from ..strategies import planners_for
from ..viewers import viewers_of
from .code_settings import CodeSettings, StrategySettings, is_built_in
from .settings import Settings
from .yaml_file import GIVEN_IN_PYTHON, Document


@dataclass(frozen=True)
class OwnCode:
    planners: Mapping[str, Planner] = field(default_factory=dict)  # of those strategies that are not built in
    adaptation: Plugin | None = None


def own_code(document: Document, settings: Settings) -> OwnCode:
    """The document keeps what is loaded, so that all its points, and a run of it, have the same code."""
    planners = {}
    for index, name in enumerate(settings.strategies):
        place: Place = ["strategies", index]
        if wanted := settings.own_strategies.get(name):
            planners[name] = _planner(document, settings, place, wanted)
        elif not is_built_in("strategy", name):
            planners[name] = FromFunction(_plugin(document, place, "strategy", name))
    if not settings.adaptation or is_built_in("adaptation", settings.adaptation):
        return OwnCode(planners)
    rule = settings.own_adaptation or settings.adaptation
    return OwnCode(planners, _plugin(document, ["player", "adaptation"], "adaptation", rule))


def _planner(document: Document, settings: Settings, place: Place, wanted: StrategySettings) -> Planner:
    planner: Planner
    if wanted.python:
        code = CodeSettings(name=wanted.name, python=wanted.python)
        planner = FromFunction(_plugin(document, [*place, "python"], "strategy", code))
    elif wanted.plan:
        if (key := (wanted.name, wanted.plan)) not in document.loaded:
            try:
                document.loaded[key] = FromFile.read(wanted.name, document.beside(wanted.plan))
            except InputError as error:
                raise document.refusal([*place, "plan"], str(error)) from None
        planner = document.loaded[key]
    elif is_built_in("strategy", base := str(wanted.base)):
        planner = planners_for(viewers_of(settings))[base]
    else:
        planner = FromFunction(_plugin(document, [*place, "base"], "strategy", base))
    policies = {
        kind: one if isinstance(one, str) and is_built_in(kind, one) else _plugin(document, [*place, kind], kind, one)
        for kind, one in wanted.policies.items()
    }
    return WithPolicies(planner, policies) if policies else planner


def _plugin(document: Document, place: Place, kind: PluginKind, wanted: CodeSettings | str) -> Plugin:
    if (kind, wanted) not in document.loaded:
        try:
            if isinstance(wanted, str):
                plugin = load_installed(kind, wanted)
            elif wanted.python in document.given:
                plugin = load_given(kind, wanted.name, document.given[wanted.python])
            elif wanted.python.startswith(GIVEN_IN_PYTHON):
                raise InputError('this function was given in Python. Put it in a file, and write "module:function".')
            else:
                plugin = load_reference(kind, wanted.name, wanted.python, document.path.parent)
        except InputError as error:
            raise type(error)(str(document.refusal(place, str(error)))) from error.__cause__
        document.loaded[kind, wanted] = plugin
    return document.loaded[kind, wanted]
