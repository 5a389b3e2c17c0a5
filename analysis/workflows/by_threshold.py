"""What the results of `predict` and `simulate` share: a row for each threshold, and figures for each video."""

from collections.abc import Sequence
from typing import Any

from ..files import finite


def json_value(value: Any) -> Any:
    if isinstance(value, list):
        return [json_value(item) for item in value]
    return value if isinstance(value, int) else finite(value)


def threshold_rows(summary: dict[str, Any], keys: Sequence[str]) -> list[dict[str, Any]]:
    """`keys` have a value for each threshold. The other figures are in every row."""
    return [summary | {key: summary[key][index] for key in keys} for index in range(len(summary["sigma_s"]))]


def videos_summary(result: object, names: Sequence[str], keys: Sequence[str]) -> dict[str, Any]:
    columns = {key: json_value(getattr(result, f"video_{key}").T.tolist()) for key in [*keys, "mean_stall_s"]}
    return {"videos": [{"name": name} | {key: columns[key][at] for key in columns} for at, name in enumerate(names)]}
