"""The sentences about what `capacity` found, from its `--json`."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from ..interfaces.viewers import Viewers
from ..players.text import scale_sentence
from ..what_if.upgrades import CACHES
from ..what_if.varied import VARIED

_STORES = {"cache-size": "cache's disk", "shield-size": "shield's disk"}
NOT_SURE = (
    "The target is too low for a prediction's whole interval to lie under it, so the estimate was held to half of it. "
    "For a narrower interval, give a --time-limit."
)


def target_sentence(result: dict[str, Any]) -> str:
    sdtp, lost = f"{100 * result['target']:g}%", result["max_lost_bitrate"]
    target = f"The target is an SDTP of {sdtp}"
    if result["judged_by"] == "added_sdtp":
        target = (
            "Viewers stall on their own links even on an unlimited CDN, so the target is that this one adds at most "
            f"{sdtp} to that SDTP"
        )
    target += "" if lost is None else f", at a cost of at most {100 * lost:g}% of the bitrate"
    return target + ", with any one cache down" * result["any_one_cache"] + "."


def limit_notes(result: dict[str, Any], viewers: Viewers) -> Iterator[str]:
    rows = result["limits"]
    answers = [row["answer"] for row in rows if row["answer"]]
    if answers:
        yield (
            "Each answer is on the safe side of its limit, and was predicted as `what-if` would predict it. "
            "Viewers and delivery are at the peak."
        )
    if not all(answer["is_sure"] for answer in answers):
        yield NOT_SURE
    yield scale_sentence(min(rows, key=lambda row: row["scale"]))
    if result["premieres_are_scaled"]:
        yield "The rate is that at a demand factor of 1. Each premiere’s audience grows and shrinks with it."
    if viewers.caveat:
        yield f"{viewers.caveat} For real players, add `player: {{buffer: 30 s}}`."
    if any("mean_bits_per_s" in row for row in rows) and result["max_lost_bitrate"] is None:
        yield "Players trade bitrate for stalls. To keep it up, give --max-lost-bitrate or `min_mean_bitrate`."
    if any(row["found"].endswith(" met") for row in rows):
        yield "The search reaches about a thousand times up and down, and to caches that hold everything."


def cheapest_notes(result: dict[str, Any]) -> list[str]:
    is_sure = all(option["is_sure"] for option in result["options"])
    return [note for note in (scale_sentence(result), "" if is_sure else NOT_SURE) if note]


def cheapest_verdict(result: dict[str, Any]) -> str:
    options, strategy = result["options"], result["upgraded_strategy"]
    free = " or ".join(option["strategy"] for option in options if not option["purchases"])
    alone = "".join(
        f"Site '{name}' has one cache, and cannot survive its loss without a second. "
        for name in result["sites_with_one_cache"]
    )
    if result["found"] == "nothing needed":
        return f"Nothing needs to be bought: the CDN meets the target under {free}."
    if result["found"] == "change of strategy":
        return f"A change of strategy does it for free: the CDN meets the target under {free}."
    if result["found"] == "upgrade":
        cost, bought = money(options[0]["cost"], result), "; ".join(bought_in_words(options[0]))
        return f"{alone}The cheapest upgrade that was found costs {cost}, under {strategy}: {bought}."
    cause = result["held_back_by"]
    why = f" With the largest that was tried, viewers are held back most by {cause}." if cause else ""
    return f"{alone}No upgrade was found that meets the target under {strategy}.{why} Price more, or ease the target."


def bought_in_words(option: dict[str, Any]) -> list[str]:
    def words(one: dict[str, Any]) -> str:
        at = f" at {one['site']}" if one["site"] else ""
        if one["kind"] == CACHES:
            return f"added cache{at}"
        varied = VARIED[one["kind"]]
        before, after = (varied.quantity.text(one[f"{end}_{varied.quantity.key}"], 4) for end in ("from", "to"))
        return f"{varied.link or _STORES[one['kind']]}{at} from {before} to {after}"

    counts = Counter(map(words, option["purchases"]))
    return [f"{count} × {text}" if count > 1 else text for text, count in counts.items()]


def money(cost: float, result: dict[str, Any]) -> str:
    return f"{f'{cost:,.0f}' if cost >= 100 else f'{cost:.3g}'} {result['currency'] or ''}".strip()
