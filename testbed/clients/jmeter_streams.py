"""JMeter with one thread for each of the paper's queues."""

from ..nodes.inventory import CACHE_PLAIN_PORT
from ..nodes.shaping import port_of
from ..nodes.workload import WARM_UP_FOLDER, WARM_UP_SIZES
from .jmeter import JMeter
from .schedule import Schedule


class JMeterStreams(JMeter[Schedule]):
    plan = "streams"

    def prepare(self, schedule: Schedule, jobs: list[int], cache_addresses: dict[int, str], limit_s: float) -> None:
        threads = _thread_files(schedule, set(jobs), cache_addresses)
        files = threads | _set_up_files(schedule, jobs, cache_addresses)
        self._launch(schedule.workload, len(threads), files, {}, limit_s)


def _thread_files(schedule: Schedule, jobs: set[int], cache_addresses: dict[int, str]) -> dict[str, str]:
    """A file of jobs for each of this client's queues."""
    files: dict[str, str] = {}
    for queue in schedule.queues:
        shaped = next(iter(queue.values())).traffic_class
        if next(iter(queue)) in jobs:
            place = f"{shaped.name},{cache_addresses[shaped.cache]},{port_of(shaped)},{schedule.workload.content_id}"
            files[f"stream-{len(files) + 1}.csv"] = "".join(
                f"{job.at_ms},{number},{job.part},{place}/{job.folder},{job.first},{job.count}\n"
                for number, job in queue.items()
            )
    return files


def _set_up_files(schedule: Schedule, jobs: list[int], cache_addresses: dict[int, str]) -> dict[str, str]:
    """The playlists and the warm-up, which go through a port that is not shaped."""
    place = f"none,{next(iter(cache_addresses.values()))},{CACHE_PLAIN_PORT},{schedule.workload.content_id}"
    folders = {schedule.jobs[number].folder for number in jobs}
    return {
        "playlists.csv": "".join(
            f"0,-1,set-up,{place}/{folder},0,0\n" for folder in [WARM_UP_FOLDER, *sorted(folders)]
        ),
        "warm-up.csv": f"0,-1,warm-up,{place}/{WARM_UP_FOLDER},1,{len(WARM_UP_SIZES)}\n",
    }
