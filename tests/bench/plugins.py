"""Users' own policies beside the built-in ones: whole simulations on one core, by CPU time, without compiling."""

import sys
from pathlib import Path

from players import least_cpu_s, simulation

from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.model.policies import with_policies
from fasttrack.analysis.players.planner import rules
from fasttrack.analysis.players.simulator.period import play_period
from fasttrack.analysis.players.simulator.simulate import simulate_players

sys.path.insert(0, str(Path(__file__).parents[1]))
from own_policies import evening, own, s3_fifo
from player_cases import adapting, busy_edge, thin_origin
from steady_cases import long_tail

SEGMENTS = 5_000_000


def segments_per_s(system, plan, segments=SEGMENTS):
    arguments, played = simulation(system, plan, segments)
    return played / least_cpu_s(simulate_players, *arguments)


def steady_states():
    thin, rows, s3 = thin_origin(), [], {"eviction": s3_fifo()}
    for name, system, rule, policies, target in [
        ("S3-FIFO, 400 videos", thin, rules.hashed, s3, "0.33"),
        ("S3-FIFO, with a ladder", adapting(thin), rules.hashed, s3, "0.33"),
        ("S3-FIFO, 100,000 videos", long_tail(100_000), rules.hashed, s3, "0.33"),
        ("LRU", thin, rules.hashed, {"eviction": own("eviction", "Lru")}, ""),
        ("LRU in plain Python", thin, rules.hashed, {"eviction": own("eviction", "PlainLru")}, ""),
        ("second hit", thin, rules.SecondHit(rules.hashed), {"admission": own("admission", "SecondHit")}, ""),
        ("least-busy", busy_edge(), rules.least_busy, {"routing": own("routing", "least_busy")}, ""),
    ]:
        built_in = segments_per_s(system, rule(system))
        users = segments_per_s(system, with_policies(system, rule(system), **policies))
        rows.append([name, f"{built_in / 1e6:.1f}", f"{users / 1e6:.1f}", f"{users / built_in:.2f}", target])
    print_table(["own policy", "built-in, million segments a second", "own", "own ÷ built-in", "target"], rows)


def period():
    system, rows = evening(), []
    for name, policies in [
        ("built-in LRU", {}),
        ("own LRU", {"eviction": own("eviction", "Lru")}),
        ("S3-FIFO", {"eviction": s3_fifo()}),
    ]:
        plan = with_policies(system, rules.hashed(system), **policies)
        edge, origin = play_period(system, plan, 0, 1).carried[0, : 2 * len(system.caches)].reshape(2, -1).sum(axis=1)
        rows.append([name, f"{1 - origin / edge:.4f}", f"{least_cpu_s(play_period, system, plan, 0, 1):.1f}"])
    print_table(["one period of evening.yaml, hashed", "byte hit ratio", "seconds, with the warm start"], rows)


if __name__ == "__main__":
    for table in (steady_states, period):
        table()
        print()
