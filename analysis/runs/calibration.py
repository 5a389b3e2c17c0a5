"""Link distributions from a calibration.

On a shaped link a segment takes a fixed delay plus its bytes over the bandwidth. That line is fitted to the measured
times, and the distributions to what it gives for the sizes that viewers request.
"""

from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
from scipy import optimize, stats

from ..errors import InputError
from ..measure.fit.links import fit_link
from ..model.distributions import DistributionName
from ..model.packets import PACKET_BYTES
from ..model.system import Link, cut_through_time
from ..schema import load_json
from .file_formats import CalibrationRecord
from .load import read_load
from .results import LinkFit, LinkFits

SIDES = {"edge": "hit", "origin": "miss"}  # each link, and the kind of stream that it alone slowed


@dataclass(frozen=True)
class Line:
    shift_ms: float
    ms_per_byte: float  # on the whole link


@dataclass(frozen=True, eq=False)
class Calibration:
    name: str
    record: CalibrationRecord
    header_bytes: float
    lines: dict[str, list[Line]]  # by side, then cache
    segments: pd.DataFrame  # the measured ones

    @property
    def cache_names(self) -> list[str]:
        return [cache.name for cache in self.record.caches]

    @property
    def segment_ms(self) -> float:
        """How long a segment plays, in real time."""
        return 1000 * self.record.segment_s / self.record.speed_up

    @property
    def fixed_ms(self) -> float:
        """The machines' fixed cost of a miss, beyond the links' delays, at the cache where it is highest."""
        return max(self.record.front_end_ms, default=0) + max(
            max(edge.shift_ms + origin.shift_ms - 1000 * delay_s / self.record.speed_up, 0.0)
            for edge, origin, cache in zip(self.lines["edge"], self.lines["origin"], self.record.caches, strict=True)
            for delay_s in [cache.edge_delay_s + cache.origin_delay_s]
        )

    @property
    def noise_ms(self) -> float:
        """Three in four measured times are this near the fitted lines."""
        return float(np.quantile(np.abs(self.segments["time_ms"] - self.expected_ms(self.segments)), 0.75))

    def expected_ms(self, segments: pd.DataFrame) -> np.ndarray:
        """From the columns cache, kind, body, edge_share and origin_share alone. A missing share is no limit."""
        cache, wire_bytes = segments["cache"].to_numpy(), segments["body"].to_numpy() + self.header_bytes
        is_miss = (segments["kind"] == "miss").to_numpy()
        shifts_ms, transfers_ms = [], []
        for side, crossed in (("edge", True), ("origin", is_miss)):
            shift_ms, ms_per_byte = np.array([astuple(line) for line in self.lines[side]])[cache].T
            shifts_ms.append(shift_ms * crossed)
            transfers_ms.append(np.nan_to_num(wire_bytes * (ms_per_byte / segments[f"{side}_share"].to_numpy(float))))
        return cut_through_time(shifts_ms[0], shifts_ms[1], transfers_ms[0], transfers_ms[1])

    def links(self, form: str, kept_busy: bool = False) -> list[tuple[Link, Link]]:
        """Each cache's edge link and origin link, in model seconds. `kept_busy`: see `shared_cost`."""
        links = [
            _slowed(fit.laws[form], self.shared_cost(at // 2, fit.side) if kept_busy else 1)
            for at, fit in enumerate(self.summary.links)
        ]
        for cache, added_ms in enumerate(self.record.front_end_ms):
            edge = links[2 * cache]
            links[2 * cache] = edge.model_copy(
                update={"shift_s": edge.shift_s + added_ms * self.record.speed_up / 1000}
            )
        return list(zip(links[::2], links[1::2], strict=True))

    def shared_cost(self, cache: int, side: str) -> float:
        """What a byte costs on a link that players keep busy, over what it cost a stream that was alone.

        HTB sends a segment's last packet on credit, and a lone stream repays that while it waits out the link's delay
        or a slow machine's fixed cost.
        """
        setting, line = self.record.caches[cache], self.lines[side][cache]
        delay_s = setting.edge_delay_s + setting.origin_delay_s * (side == "origin")
        fixed_ms = self.lines["edge"][cache].shift_ms + line.shift_ms * (side == "origin")
        if not (idle_ms := max(1000 * delay_s / self.record.speed_up, fixed_ms)):
            return 1.0
        rows = _of_link(self.segments, cache, side)
        free_bytes = np.minimum(idle_ms * rows[f"{side}_share"] / line.ms_per_byte, PACKET_BYTES)
        return _fit_line(rows.assign(bytes=rows["bytes"] - free_bytes), side).ms_per_byte / line.ms_per_byte

    @cached_property
    def summary(self) -> LinkFits:
        fits = [self._fit(cache, side) for cache in range(len(self.record.caches)) for side in SIDES]
        return LinkFits(self.name, self.record.speed_up, fits)

    def _fit(self, cache: int, side: str) -> LinkFit:
        model_s, line = self.record.speed_up / 1000, self.lines[side][cache]
        rows = _of_link(self.segments, cache, side)
        # A miss also pays the edge link's fixed delay, which the model adds by itself.
        own_ms = rows["time_ms"] - (self.lines["edge"][cache].shift_ms if side == "origin" else 0)
        shares, times_s = rows[f"{side}_share"].to_numpy(), np.maximum(own_ms.to_numpy(), 0) * model_s
        sizes = np.array(self.record.typical_bytes)
        shift_s, byte_s = line.shift_ms * model_s, line.ms_per_byte * model_s
        whole_link_s = shift_s + (sizes + self.header_bytes) * byte_s
        laws = {"paper": _paper_distribution(times_s, shares)}
        laws |= {form: fit_link(whole_link_s, form, shift_s=shift_s) for form in get_args(DistributionName)}
        setting = self.record.caches[cache]
        return LinkFit(
            cache=setting.name,
            side=side,
            bits_per_s=getattr(setting, f"{side}_bits_per_s"),
            samples=pd.DataFrame(
                {"share": shares, "bytes": rows["body"].to_numpy() * self.record.speed_up, "time_s": times_s}
            ),
            laws=laws,
            ks={form: _distance(law, times_s, shares) for form, law in laws.items()},
            fixed_cost={
                float(share): float(1 - sizes.mean() * byte_s / share / (shift_s + laws["gamma"].work_s / share))
                for share in np.unique(shares)
            },
        )


def read_calibration(folder: Path) -> Calibration:
    record = load_json(CalibrationRecord, folder / "calibration.json")
    segments = read_load(folder).segments
    if failed := int((~segments["ok"]).sum()):
        raise InputError(f"{folder}: {failed:,} of the calibration's {len(segments):,} segments are not in its JTLs.")
    segments = segments.dropna(subset="time_ms")
    caches = range(len(record.caches))
    edge, through = ([_fit_line(_of_link(segments, cache, side), side) for cache in caches] for side in SIDES)
    origin = [
        Line(max(0.0, both.shift_ms - own.shift_ms), both.ms_per_byte) for own, both in zip(edge, through, strict=True)
    ]
    header_bytes = float((segments["bytes"] - segments["body"]).mean())
    return Calibration(folder.name, record, header_bytes, {"edge": edge, "origin": origin}, segments)


def _slowed(link: Link, factor: float) -> Link:
    return link.model_copy(update={"transfer_s": link.transfer_s * factor, "rate_per_s": link.rate_per_s / factor})


def _of_link(segments: pd.DataFrame, cache: int, side: str) -> pd.DataFrame:
    return segments[(segments["cache"] == cache) & (segments["kind"] == SIDES[side])]


def _fit_line(rows: pd.DataFrame, side: str) -> Line:
    """Robust, so that one pause of the machine does not move it."""
    loads, times = (rows["bytes"] / rows[f"{side}_share"]).to_numpy(), rows["time_ms"].to_numpy()
    scale = loads.mean()
    first_slope = max(float(np.median(times / loads)) * scale, 1e-3)
    noise_ms = max(1.0, 3 * float(np.median(np.abs(times - first_slope * loads / scale))))
    shift, slope = optimize.least_squares(
        lambda line: line[0] + line[1] * loads / scale - times,
        [0.1, first_slope],
        bounds=([0, 1e-6], np.inf),
        loss="soft_l1",
        f_scale=noise_ms,
    ).x
    return Line(round(float(shift), 6), float(slope / scale))


def _paper_distribution(times_s: np.ndarray, shares: np.ndarray) -> Link:
    """One shift for every share and a rate in proportion to it, by maximum likelihood."""
    shift_s = float(times_s.min())
    return Link(shift_s=shift_s, rate_per_s=1 / max(float(np.mean((times_s - shift_s) * shares)), 1e-12))


def _distance(law: Link, times_s: np.ndarray, shares: np.ndarray) -> float:
    chances = [law.on_share(share).cdf(times_s[shares == share]) for share in np.unique(shares)]
    return float(stats.kstest(np.concatenate(chances), "uniform").statistic)
