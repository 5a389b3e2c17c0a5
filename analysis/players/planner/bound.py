"""The best hit ratio and link loads that any placement could reach, and a plan's own on the same terms."""

from ...model.plan import Plan
from ...model.system import System
from .peak_loads import PeakLoads


def load_bound(system: System) -> PeakLoads | None:
    return None


def plan_loads(system: System, plan: Plan) -> PeakLoads | None:
    return None
