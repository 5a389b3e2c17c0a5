"""Arguments that commands share."""

from pathlib import Path
from typing import Annotated

import typer

ExperimentFile = Annotated[Path, typer.Argument(help="The experiment's YAML file.", show_default=False)]
Precision = Annotated[
    str | None,
    typer.Option(metavar="SHARE", help="Simulate until the SDTP's interval is within this share of it, as 10%."),
]
TimeLimit = Annotated[
    str | None,
    typer.Option(
        metavar="TIME", help="Simulate each prediction for about this long, as 60s. A period plays twice or more."
    ),
]
Strategies = Annotated[
    list[str] | None,
    typer.Option("--strategy", metavar="NAME", help="In place of the experiment's. Repeat it, or give `all`."),
]
CalibratedRun = Annotated[
    Path | None, typer.Option(metavar="RUN", help="Take the links from this run's calibration, not the stated rates.")
]
Effort = Annotated[float, typer.Option(help="How long plans are searched for. `run` and `optimize` use 1.")]
Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Compute a sweep's points on the Dask scheduler at this address.")
]
TargetSdtp = Annotated[
    str | None,
    typer.Option(
        metavar="SDTP",
        help="The highest SDTP that will do. With viewer_links, the most that the CDN may add.",
        show_default="the experiment's, or 1%",
    ),
]
MaxLostBitrate = Annotated[
    str | None,
    typer.Option(
        metavar="SHARE",
        help="The most that the CDN may cost of the mean bitrate.",
        show_default="the experiment's, or 5% with a network or a period",
    ),
]
Captions = Annotated[bool, typer.Option(help="With --no-captions, figures have no text under them, as for a paper.")]
