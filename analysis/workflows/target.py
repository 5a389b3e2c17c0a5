"""The target that the arguments and the experiment state."""

from ..errors import InputError
from ..experiment.settings import Settings
from ..experiment.target_and_prices import TargetSettings
from ..model.system import System
from ..units import parse_fraction
from ..viewers import viewers_of
from ..what_if.target import USUAL_SDTP, Target
from .arguments import Quantity, parsed


def target_of(settings: Settings, system: System, target: Quantity | None, max_lost_bitrate: Quantity | None) -> Target:
    """Each flag takes the place of its key in the experiment's `target`."""

    stated, viewers = settings.target or TargetSettings(), viewers_of(settings)
    sdtp, lost_share = stated.stalls or USUAL_SDTP, stated.lost_bitrate
    if target is not None:
        sdtp = parsed("--target", target, parse_fraction)
    if max_lost_bitrate is not None:
        lost_share = parsed("--max-lost-bitrate", max_lost_bitrate, parse_fraction)
    if not 0 < sdtp < 1 or sdtp < viewers.smallest_sdtp:
        lowest = (
            f"from {viewers.smallest_sdtp:.2%}, the least that can be simulated,"
            if viewers.smallest_sdtp
            else "above 0"
        )
        raise InputError(f"--target: give a share of viewings {lowest} and under 100%, not {target}.")
    if lost_share is not None and not (0 < lost_share <= 1 and settings.catalogue.ladder is not None):
        raise InputError("--max-lost-bitrate: give a share above 0 and up to 100%, for a catalogue with a `ladder`.")
    return Target.for_system(system, sdtp, lost_share)
