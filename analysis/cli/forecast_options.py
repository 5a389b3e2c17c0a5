"""The flags that judge plans on demand that they did not see."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ..experiment.experiment import Experiment
    from ..experiment.question import Question
    from ..what_if.links import LinkSource

Churn = Annotated[str | None, typer.Option(metavar="SHARE")]
NewTitles = Annotated[str | None, typer.Option(metavar="SHARE")]
JudgeOn = Annotated[Path | None, typer.Option(metavar="EXPERIMENT")]


def wrong_forecast(
    loaded: "Experiment", links: "LinkSource", churn: str | None, new_titles: str | None, judge_on: Path | None
) -> tuple[Callable[["Question"], "Question"], str]:
    return lambda question: question, ""
