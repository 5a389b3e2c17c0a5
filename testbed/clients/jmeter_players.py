"""JMeter as players. A free thread takes the next viewing, waits for it, and watches it on a new connection."""

import math

from fasttrack.analysis.model.adaptation import ESTIMATE_STEP, MEDIAN_SAMPLES, DecisionTable

from ..folders import shipped
from ..nodes.shaping import CACHE_PLAYERS_PORT
from ..nodes.workload import WARM_UP_FOLDER
from .jmeter import JMeter
from .schedule import PlayerSchedule

NEVER_FULL_MS = 10**9  # the buffer of test traffic
SPARE_THREADS = 20  # one of several clients of a cache may by chance get its longest viewings


class JMeterPlayers(JMeter[PlayerSchedule]):
    plan = "players"

    def prepare(
        self, schedule: PlayerSchedule, jobs: list[int], cache_addresses: dict[int, str], limit_s: float
    ) -> None:
        table = schedule.decisions

        def row(at_ms: int, job: int, part: str, cache: int, folder: str) -> str:
            buffer_ms = 1000 * schedule.buffer_s / schedule.speed_up if part == "viewing" else NEVER_FULL_MS
            place = f"{cache_addresses[cache]},{CACHE_PLAYERS_PORT},{schedule.workload.content_id}/{folder}"
            rung = f"r{table.first_rung}/" if table and part == "viewing" else ""
            return f"{at_ms},{job},{part},{place},{buffer_ms:.3f},{rung}\n"

        own = schedule.jobs[schedule.jobs["job"].isin(jobs)]
        files = {
            "viewings.csv": "".join(map(row, own["at_ms"], own["job"], own["part"], own["cache"], own["folder"])),
            "warm-up.csv": "".join(row(0, -1, "warm-up", cache, WARM_UP_FOLDER) for cache in cache_addresses),
        }
        settings = {name: f"{getattr(schedule, name):.12g}" for name in ("speed_up", "segment_s", "startup_s")}
        settings["segment_ms"] = f"{1000 * schedule.segment_s / schedule.speed_up:.0f}"
        if table:
            files |= _adaptation_files(table)
            settings["adaptation"] = "adapt.jexl"
        parts = (own["cache"].value_counts() / schedule.jobs["cache"].value_counts()).dropna()
        needed = sum(schedule.cache_threads[cache] * part for cache, part in zip(parts.index, parts, strict=True))
        threads = min(len(own), math.ceil(needed) + SPARE_THREADS * bool(parts.min() < 1))
        self._launch(schedule.workload, threads, files, settings, limit_s)


def _adaptation_files(table: DecisionTable) -> dict[str, str]:
    """The script, and the rule as the properties that it reads. Each of the table's rungs is a letter, from A."""
    rule = {
        "table": (table.rungs + ord("A")).tobytes().decode(),
        "buffer_steps": table.rungs.shape[1],
        "estimate_steps": table.rungs.shape[2],
        "buffer_step_s": table.buffer_step_s,
        "least_estimate": table.least_estimate,
        "estimate_step": ESTIMATE_STEP,
        "fast_s": table.estimator.half_lives_s[0],
        "slow_s": table.estimator.half_lives_s[1],
        "median_weight": table.estimator.median_weight,
        "median_samples": MEDIAN_SAMPLES,
        "first_rung": table.first_rung,
    }
    own = (shipped("jmeter") / "players.properties").read_text()
    properties = own + "".join(f"rule.{key}={value}\n" for key, value in rule.items())
    return {"adapt.jexl": (shipped("jmeter") / "adapt.jexl").read_text(), "players.properties": properties}
