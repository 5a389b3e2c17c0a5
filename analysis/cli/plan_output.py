"""What `optimize` prints."""

from typing import TYPE_CHECKING, Any

from .model_commands import players_sentences
from .output import QUALITY_HEADINGS, print_table, quality_cells, sdtp_text

if TYPE_CHECKING:
    from ..players.planner.explain import Explanation

TOO_BUSY = "overloaded, or too near it to simulate"


def show_queues_plan(summary: dict[str, Any]) -> None:
    sigma_s = summary["sigma_s"]
    keys = ["sdtp", "lower", "upper", "paper_bound"]
    worst = summary["worst_video"]
    print_table(
        [f"predicted at σ = {sigma_s:g} s", "SDTP", "lower bound", "upper bound", "paper's bound"],
        [
            [name, *(f"{figures[key]:.4g}" for key in keys)]
            for name, figures in (("average", summary), (f"worst-off video, {worst['name']}", worst))
        ],
    )
    print()
    print_table(
        ["cache", "requests a second", "cached segments", "hit streams", "miss streams", "hits' share of edge link"],
        [
            [
                cache["name"],
                f"{cache['requests_per_s']:.3g}",
                f"{cache['cached_segments']} of {cache['capacity_segments']}",
                cache["hit_streams"],
                cache["miss_streams"],
                f"{cache['hit_share']:.0%}",
            ]
            for cache in summary["caches"]
        ],
    )
    print(f"\nMean stall: {summary['mean_stall_s']:.4g} s. The busiest stream's load is {summary['busiest_load']:.3g}.")
    players = summary["ordinary_players"]
    found = "would overload a stream, or all but"
    if players["sdtp"] == 0:
        found = "never passed σ in a simulation (an SDTP under {ci_high:.2g})".format_map(players)
    elif not players["overloaded"]:
        found = "have a simulated SDTP of {sdtp:.2g} (95% from {ci_low:.2g} to {ci_high:.2g})".format_map(players)
    print(
        f"\nThis plan assumes the paper's queues, which real players do not obey. Under it, ordinary players with a "
        f"{players['buffer_s']:g} s buffer {found}. "
        'To plan for players, add "player": {"buffer_s": 30} to the system.\n'
    )


def show_players_plan(summary: dict[str, Any]) -> None:
    print_table(
        [f"predicted at σ = {summary['sigma_s']:g} s", "SDTP", "95% from", "to"],
        [[summary["strategy"], *(f"{summary[key]:.3g}" for key in ("sdtp", "ci_low", "ci_high"))]],
    )
    print()
    print_table(
        ["cache", "viewings a second", "holds", "sharing", "edge load", "origin load"],
        [
            [
                cache["name"],
                f"{cache['requests_per_s']:.3g}",
                f"{cache['cached_segments']} of {cache['capacity_segments']} segments"
                if cache["eviction"] is None
                else f"{cache['capacity_segments']} segments, by {cache['eviction'].upper()}",
                cache["sharing"] + f", first {cache['urgent_segments']} urgent" * bool(cache["urgent_segments"]),
                f"{cache['edge_load']:.2f}",
                f"{cache['origin_load']:.2f}",
            ]
            for cache in summary["caches"]
        ],
    )
    print(f"\nRouting is {summary['routing']}. Mean stall: {summary['mean_stall_s']:.3g} s.")
    print(players_sentences(summary))


def show_explanation(explanation: "Explanation") -> None:
    from ..players.planner.explain import quality_of

    adapts = quality_of(explanation.sdtp) is not None
    for title, figures in explanation.sections().items():
        print()
        rows = [
            [name, sdtp_text(found, TOO_BUSY), explanation.ratio(found), *quality_cells(quality_of(found), adapts)]
            for name, found in figures.items()
        ]
        print_table([title, "simulated SDTP (95%)", "÷ the plan's", *QUALITY_HEADINGS * adapts], rows)
    print("", *explanation.sentences(), "", sep="\n")
