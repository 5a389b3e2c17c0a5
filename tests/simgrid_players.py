"""Players on SimGrid's max-min fair network. It runs under the Python that has SimGrid, from JSON to JSON.

Routes, pins and delays are given. SimGrid decides every transfer's rate, and so when each segment comes.
"""

import json
import sys
import time
from itertools import cycle

import simgrid
from simgrid import Actor, Comm, Engine, LinkInRoute, this_actor

BYTES = 10**12  # in a mean segment: so many that whole bytes round nothing off
# No slow start, no window and no acknowledgements, which leaves plain max-min fairness.
SETTINGS = ["network/model:CM02", "network/crosstraffic:0", "network/TCP-gamma:0"]


def build(case):
    """Every route has a host at each end. A viewer has a link of its own, since SimGrid ignores `set_rate` here."""
    zone = simgrid.NetZone.create_full_zone("all")
    links = {name: zone.create_link(name, speed * BYTES).seal() for name, speed in case["links"].items()}
    source, hosts = zone.create_host("source", 1.0).seal(), {}
    for name, route in case["routes"].items():
        hosts[name] = zone.create_host(name, 1.0).seal()
        zone.add_route(
            source.netpoint, hosts[name].netpoint, None, None, [LinkInRoute(links[at]) for at in route], False
        )
    zone.seal()
    return source, hosts, links


def main():
    case, engine = (
        json.load(sys.stdin),
        Engine(["simgrid", "--log=root.thres:error", *(f"--cfg={s}" for s in SETTINGS)]),
    )
    source, hosts, links = build(case)
    fills, done_s = {}, [[] for _ in case["viewers"]]

    def send(route, size):
        return Comm.sendto_async(source, hosts[route], round(size * BYTES))

    def send_on_trace(name, size):
        """SimGrid holds a transfer to the speed that its route had at the start, so the link is fast for an instant."""
        speed = links[name].bandwidth
        links[name].set_bandwidth(sys.float_info.max)
        sending = send(name, size)
        links[name].set_bandwidth(speed)
        return sending

    def follow_trace(viewer):
        ends_s = viewer["arrival_s"] - viewer["link_start_s"]
        for duration_s, speed in cycle(viewer["trace"]):
            ends_s += duration_s
            if ends_s > Engine.clock:
                links[viewer["name"]].set_bandwidth(speed * BYTES)
                this_actor.sleep_until(ends_s)

    def play(viewer, done_s):
        this_actor.sleep_until(viewer["arrival_s"])
        tracing = Actor.create("trace", source, follow_trace, viewer).daemonize() if viewer["trace"] else None
        due_s = viewer["arrival_s"] + case["startup_s"]
        for segment, size in enumerate(viewer["sizes"]):
            wanted = (viewer["fill_route"], viewer["video"], segment)
            fill = fills.get(wanted)
            if segment >= viewer["pinned"] and fill is None:
                fill = fills[wanted] = simgrid.Semaphore(0)
                Actor.create("fill", source, run_fill, wanted, size, viewer["miss_delay_s"])
                this_actor.sleep_for(viewer["miss_delay_s"])
            elif viewer["hit_delay_s"]:
                this_actor.sleep_for(viewer["hit_delay_s"])
            (send_on_trace if tracing else send)(viewer["name"], size).wait()
            if fill is not None:
                fill.acquire()
                fill.release()
            done_s.append(Engine.clock)
            if Engine.clock > case["until_s"]:
                break
            due_s = max(due_s, Engine.clock) + case["segment_s"]
            this_actor.sleep_until(due_s - case["buffer_s"])
        if tracing:
            tracing.kill()

    def run_fill(wanted, size, delay_s):
        this_actor.sleep_for(delay_s)
        send(wanted[0], size).wait()
        fills.pop(wanted).release()

    for viewer, own in zip(case["viewers"], done_s, strict=True):
        Actor.create(viewer["name"], source, play, viewer, own)
    began = time.process_time()
    engine.run()
    json.dump({"done_s": done_s, "cpu_s": time.process_time() - began}, sys.stdout)


if __name__ == "__main__":
    main()
