"""What a CDN must achieve."""

from dataclasses import dataclass

from ..model.system import System

USUAL_LOST_SHARE = 0.05


@dataclass(frozen=True)
class Target:
    sdtp: float
    counts_added_stalls: bool = False  # if so, `sdtp` is the most that the CDN may add to an unlimited one's
    lost_share: float | None = None  # the most that the CDN may cost of the mean bitrate

    @classmethod
    def for_system(cls, system: System, sdtp: float, lost_share: float | None) -> "Target":
        """No CDN removes the stalls on viewers' own links, and players that adapt hide a short one from the SDTP."""
        has_own_links = bool(system.viewer_links or any(site.viewer_links for site in system.sites))
        if lost_share is None and system.has_separate_fills and system.ladder:
            lost_share = None if system.ladder.min_mean_bits_per_s else USUAL_LOST_SHARE
        return cls(sdtp, has_own_links, lost_share)
