"""Stalls from the CMCD of hls.js, dash.js and Shaka in Chromium, beside the browser's own events. It takes 7 minutes.

A busy machine makes the players themselves late, so run nothing beside it.
"""

import argparse
import logging
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import pandas as pd
from cmcd_players.compare import compared, save, sid_of, with_lost, with_repeated, with_times
from cmcd_players.record import BASIC, PLAYERS, SCENARIOS, record, viewing

from fasttrack.analysis.cli.output import print_table

SET_UPS = {
    "version-1": {},
    "version-2": {"version": 2},
    "byte-ranges": {"video": "ranges"},
    "long-segments": {"video": "long"},
    "ladder": {"video": "ladder"},
}
SAVED = list(SET_UPS)[:3]
LOGS = {
    "whole": lambda lines: lines,
    "5% lost": lambda lines: with_lost(lines, 0.05, 1),
    "10% lost": lambda lines: with_lost(lines, 0.1, 2),
    "a third repeated": lambda lines: with_repeated(lines, 1 / 3, 3),
    "whole seconds": lambda lines: with_times(lines, lambda took_s, end_s: (took_s, end_s // 1)),
    "no audio": lambda lines: [line for line in lines if "ot%3Da" not in line],
}


def row(name, table):
    complete = table[table["complete"]]
    counts = [
        len(table),
        len(complete),
        complete["is_near"].sum(),
        (complete["is_near"] | complete["is_in_range"]).sum(),
    ]
    shares = [(complete[key] > 2).mean() for key in ("stall_s", "true_stall_s")]
    worst_s = (complete["rebuffering_s"] - complete["true_s"]).abs().max()
    return [name, *map(str, counts), f"{worst_s:.1f}", *(f"{share:.3f}" for share in shares)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--save", action="store_true", help="replace the tests' recordings")
    asked, tables = parser.parse_args(), []
    logging.disable(logging.WARNING)
    for name, changes in SET_UPS.items():
        scenarios = {viewing(player, own, **changes): own for own in SCENARIOS for player in PLAYERS}
        lines, events = record(list(scenarios))
        by_sid = {own.sid: scenario for own, scenario in scenarios.items()}
        if asked.save and name in SAVED:
            kept = {sid: own for sid, own in events.items() if by_sid[sid] in BASIC or name == SAVED[0]}
            save(name, [line for line in lines if sid_of(line) in kept], kept)
        with tempfile.TemporaryDirectory() as folder:
            for log, change in LOGS.items():
                table = compared(Path(folder) / "a.log", change(lines), events)[1]
                tables.append(table.assign(log=log, set_up=name, scenario=table.index.map(by_sid)))
    every = pd.concat(tables)
    titles = ["viewings", "complete", "within 1 s or 10%", "or in range", "worst (s)", "SDTP at 2 s", "the browser's"]
    for key in ("scenario", "set_up", "log"):
        own = every if key == "log" else every[every["log"] == "whole"]
        print_table([key, *titles], [row(name, table) for name, table in own.groupby(key, sort=False)])
        print()
    missed = every[(every["log"] == "whole") & ~every["is_near"]]
    print(
        missed[["true_s", "rebuffering_s", "rebuffering_low_s", "rebuffering_high_s", "problem"]].round(1).to_string()
    )


if __name__ == "__main__":
    main()
