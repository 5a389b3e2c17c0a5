"""What `capacity --cheapest` prints."""

from collections import Counter
from pathlib import Path
from typing import Any

from ..players.text import scale_sentence
from ..what_if.cheapest import Cheapest, Option
from ..what_if.confirmed_changes import held_back_by
from ..what_if.trial import CapacityTrial
from ..what_if.upgrades import CACHES, Purchase
from ..what_if.variants import Variants, sites_lost_with_one_cache
from ..what_if.varied import VARIED
from .answer_output import NOT_SURE, change_lines, peak_cells, target_sentence, worst_cache
from .output import print_table

_HEADINGS = {
    "sdtp": "SDTP",
    "added_sdtp": "added SDTP",
    "lost_bits_per_s": "lost bitrate",
    "mean_bits_per_s": "mean bitrate",
}
_STORES = {"cache-size": "cache's disk", "shield-size": "shield's disk"}


def cheapest_summary(variants: Variants, found: Cheapest, currency: str | None) -> dict[str, Any]:
    first = found.options[0] if found.options else None
    free = "change of strategy" if found.upgraded else "nothing needed"
    trials = [*found.as_stated.values(), *(option.answer.trial for option in found.options)]
    return {
        "found": "none" if not first else "upgrade" if first.upgrade else free,
        "currency": currency,
        "as_stated": [_as_stated(name, trial) for name, trial in found.as_stated.items()],
        "upgraded_strategy": found.upgraded,
        "options": [_option(variants, option) for option in found.options],
        "held_back_by": found.held_back_by,
        "sites_with_one_cache": sites_lost_with_one_cache(variants.point()),
        "scale": min((trial.prediction.scale for trial in trials if trial.prediction), default=1.0),
    }


def _as_stated(strategy: str, trial: CapacityTrial) -> dict[str, Any]:
    verdict = {"strategy": strategy, "missed_by": trial.missed, "is_sure": trial.is_sure}
    return verdict | {"held_back_by": held_back_by(trial), "criteria": [check.summary() for check in trial.checks]}


def _option(variants: Variants, option: Option) -> dict[str, Any]:
    purchases = [_purchase(one) for one in (option.upgrade.purchases if option.upgrade else ())]
    return {"strategy": option.strategy, "cost": option.cost, "purchases": purchases} | option.answer.summary(variants)


def _purchase(one: Purchase) -> dict[str, Any]:
    plain = {"kind": one.kind, "site": one.site, "of": one.change.owner, "cost": one.cost}
    if one.kind == CACHES:
        return plain
    key = VARIED[one.kind].quantity.key
    return plain | {f"from_{key}": one.before, f"to_{key}": one.after}


def show_cheapest(result: dict[str, Any], experiment: Path) -> None:
    options, stated = result["options"], result["as_stated"]
    print(f"Predicted, not measured, from {result['links']}. {target_sentence(result)}\n\n{_verdict(result)}")
    figures = next(
        ([_HEADINGS[one["figure"]] for one in row["criteria"]] for row in stated + options if row["criteria"]), []
    )
    if stated:
        print("\nAs it stands:\n")
        rows = [[row["strategy"], _status(row), *(_cells(row, result) or "–" * len(figures))] for row in stated]
        print_table(["strategy", "target", *figures], rows)
    if result["found"] in ("upgrade", "change of strategy"):
        print("\nWhat meets it, each predicted as `what-if` would predict it:\n")
        print_table(
            ["", "cost", "buy", "strategy", *figures, "viewers at once", "delivered"],
            [
                [
                    number,
                    _money(one["cost"], result),
                    "\n".join(_bought(one)) or "nothing",
                    one["strategy"],
                    *_cells(one, result),
                    *peak_cells(one),
                ]
                for number, one in enumerate(options, start=1)
            ],
        )
        for number, option in enumerate(options, start=1):
            lines = change_lines(option["changes"], experiment)
            print(
                "\n".join(
                    [
                        f"\n{number}. Run {option['strategy']}.{worst_cache(option)} {''.join(lines[:1])}".rstrip(),
                        *lines[1:],
                    ]
                )
            )
    for note in filter(None, [scale_sentence(result), "" if all(one["is_sure"] for one in options) else NOT_SURE]):
        print(f"\n{note}")


def _verdict(result: dict[str, Any]) -> str:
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
        cost, bought = _money(options[0]["cost"], result), "; ".join(_bought(options[0]))
        return f"{alone}The cheapest upgrade that was found costs {cost}, under {strategy}: {bought}."
    cause = result["held_back_by"]
    why = f" With the largest that was tried, viewers are held back most by {cause}." if cause else ""
    return f"{alone}No upgrade was found that meets the target under {strategy}.{why} Price more, or ease the target."


def _status(row: dict[str, Any]) -> str:
    if row["missed_by"] == "overload":
        return "missed: a link is overloaded"
    return (f"missed: {row['missed_by']}" if row["missed_by"] else "met") + ", within noise" * (not row["is_sure"])


def _cells(row: dict[str, Any], result: dict[str, Any]) -> list[str]:
    def cell(check: dict[str, Any]) -> str:
        if check["value"] is None:
            return "–"
        values = [check[key] or 0.0 for key in ("value", "low", "high")]
        if check["figure"].endswith("sdtp"):
            return "{} ({} to {})".format(*(f"{value:z.2%}" for value in values))
        if check["figure"] == "mean_bits_per_s":
            return "{:.3g} Mbit/s ({:.3g} to {:.3g})".format(*(value / 1e6 for value in values))
        unlimited = check["limit"] / result["max_lost_bitrate"]
        return "{} ({} to {})".format(*(f"{value / unlimited:z.1%}" for value in values))

    return list(map(cell, row["criteria"]))


def _bought(option: dict[str, Any]) -> list[str]:
    def words(one: dict[str, Any]) -> str:
        at = f" at {one['site']}" if one["site"] else ""
        if one["kind"] == CACHES:
            return f"added cache{at}"
        varied = VARIED[one["kind"]]
        before, after = (varied.quantity.text(one[f"{end}_{varied.quantity.key}"], 4) for end in ("from", "to"))
        return f"{varied.link or _STORES[one['kind']]}{at} from {before} to {after}"

    counts = Counter(map(words, option["purchases"]))
    return [f"{count} × {text}" if count > 1 else text for text, count in counts.items()]


def _money(cost: float, result: dict[str, Any]) -> str:
    return f"{f'{cost:,.0f}' if cost >= 100 else f'{cost:.3g}'} {result['currency'] or ''}".strip()
