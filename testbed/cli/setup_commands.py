"""What comes before a first run."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from fasttrack.analysis.cli.output import print_table

log = logging.getLogger(__name__)


def setup(
    check: Annotated[bool, typer.Option("--check", help="Only say what is missing; exit 1 if anything is.")] = False,
    no_image: Annotated[bool, typer.Option("--no-image", help="Skip what only the local provider needs.")] = False,
    jmeter: Annotated[Path | None, typer.Option(help="From now on, use the JMeter in this folder.")] = None,
    pinned_jmeter: Annotated[bool, typer.Option("--pinned-jmeter", help="Go back to FastTrack's own JMeter.")] = False,
    browser: Annotated[bool, typer.Option("--browser", help="Also get hls.js and Chromium, as `run` would.")] = False,
) -> None:
    """Get this machine's tools, the node image and JMeter."""
    from ..workflows.setup import setup

    found = setup(check=check, image=not no_image, jmeter=jmeter, pinned_jmeter=pinned_jmeter, browser=browser)
    if found.missing:
        print(f"Missing: {', '.join(found.missing)}.")
        raise typer.Exit(1)
    print(f"Ready, with JMeter {found.jmeter_version} in {found.jmeter_home}")


def init(
    example: Annotated[str, typer.Argument(help="Which example to start from.")] = "quickstart",
    out: Annotated[Path | None, typer.Option(help="The file to write.", show_default="EXAMPLE.yaml")] = None,
    list_examples: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
) -> None:
    """Write a commented experiment file to start from."""
    from ..workflows import examples

    if list_examples:
        print_table(["example", "about"], examples.list_examples().items())
        return
    print(out := examples.init(example, out))
    scale = " --scale auto" * ("add `--scale auto`" in out.read_text(encoding="utf-8"))
    log.info("Next: fasttrack what-if %s, to predict; or fasttrack run %s%s --out runs/%s", out, out, scale, out.stem)


PANEL = "Experiments"
COMMANDS: list[Callable[..., None]] = [setup, init]
