"""JMeter as players. A free thread takes the next viewing, waits for it, and watches it on a new connection."""

import math
from typing import Any

from fasttrack.analysis.folders import shipped
from fasttrack.analysis.model.adaptation import ESTIMATE_STEP, MEDIAN_SAMPLES, DecisionTable
from fasttrack.analysis.model.arrivals import UNROUTED

from ..nodes.inventory import CACHE_PLAIN_PORT
from ..nodes.workload import WARM_UP_FOLDER, WARM_UP_SIZES
from .jmeter import JMeter
from .schedule import PlayerSchedule, usual_timeout_ms

NEVER_FULL_MS = 10**9  # the buffer of test traffic
NOT_BEGUN = "true,0,0"  # the plan's variables needs_playlist, pause_ms and began_ms
SPARE_THREADS = 20  # one of several clients of a cache may by chance get its longest viewings


class JMeterPlayers(JMeter[PlayerSchedule]):
    plan = "players"

    def prepare(
        self, schedule: PlayerSchedule, jobs: list[int], cache_addresses: dict[int, str], limit_s: float
    ) -> None:
        table = schedule.decisions

        def row(job: dict[Any, Any]) -> str:
            is_viewing = job["part"] == "viewing"
            buffer_ms = 1000 * schedule.buffer_s / schedule.speed_up if is_viewing else NEVER_FULL_MS
            place = [cache_addresses[job["cache"]], job["port"], f"{schedule.workload.content_id}/{job['folder']}"]
            player = [f"{buffer_ms:.3f}", f"r{table.first_rung}/" if table and is_viewing else "", job["count"]]
            fields = [job["at_ms"], job["job"], job["part"], *place, *player, job["timeout_ms"], NOT_BEGUN]
            return ",".join(map(str, fields)) + "\n"

        warm_up = {"at_ms": 0, "job": -1, "part": "warm-up", "folder": WARM_UP_FOLDER, "count": len(WARM_UP_SIZES)}
        warm_up |= {"port": CACHE_PLAIN_PORT, "timeout_ms": usual_timeout_ms(schedule.workload)}  # it is not shaped
        own = schedule.jobs[schedule.jobs["job"].isin(jobs)]
        files = {
            "viewings.csv": "".join(map(row, schedule.for_client(jobs).to_dict("records"))),
            "warm-up.csv": "".join(row(warm_up | {"cache": cache}) for cache in cache_addresses if cache != UNROUTED),
        }
        settings = {name: f"{getattr(schedule, name):.12g}" for name in ("speed_up", "segment_s", "startup_s")}
        settings["segment_ms"] = f"{1000 * schedule.segment_s / schedule.speed_up:.0f}"
        settings["patience_ms"] = f"{min(1000 * schedule.patience_s / schedule.speed_up, NEVER_FULL_MS):.3f}"
        settings["failover_ms"] = str(math.ceil(1000 * (schedule.failover_s or 0) / schedule.speed_up))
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
