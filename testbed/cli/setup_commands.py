"""What comes before a first run."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.errors import InputError

log = logging.getLogger(__name__)


def setup(
    check: Annotated[bool, typer.Option("--check", help="Only say what is missing; exit 1 if anything is.")] = False,
    no_image: Annotated[bool, typer.Option("--no-image", help="Skip what only the local provider needs.")] = False,
    jmeter: Annotated[Path | None, typer.Option(help="From now on, use the JMeter in this folder.")] = None,
    pinned_jmeter: Annotated[bool, typer.Option("--pinned-jmeter", help="Go back to FastTrack's own JMeter.")] = False,
    browser: Annotated[bool, typer.Option("--browser", help="Also get hls.js and Chromium, as `run` would.")] = False,
) -> None:
    """Get this machine's tools, the node image and JMeter."""
    from ..tools.browser import set_up_browser
    from ..tools.jmeter_home import choose_home, jmeter_home, jmeter_version
    from ..tools.prepare import require_set_up, set_up, shortfalls

    if check and browser:
        raise InputError("Give only one of --check and --browser.")
    if sum([check, bool(jmeter), pinned_jmeter]) > 1:
        raise InputError("Give only one of --check, --jmeter and --pinned-jmeter.")
    if jmeter or pinned_jmeter:
        choose_home(jmeter)
    if missing := shortfalls(local=not no_image):
        if check:
            print(f"Missing: {', '.join(missing)}.")
            raise typer.Exit(1)
        log.info("Getting %s", ", ".join(missing))
        set_up(local=not no_image)
    require_set_up(local=not no_image)
    if browser:
        set_up_browser(local=not no_image)
    print(f"Ready, with JMeter {jmeter_version(jmeter_home())} in {jmeter_home()}")


def init(
    example: Annotated[str, typer.Argument(help="Which example to start from.")] = "quickstart",
    out: Annotated[Path | None, typer.Option(help="The file to write.", show_default="EXAMPLE.yaml")] = None,
    list_examples: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
) -> None:
    """Write a commented experiment file to start from."""
    from fasttrack.analysis.files import write_text
    from fasttrack.analysis.folders import shipped
    from fasttrack.analysis.schema import suggest

    texts = {path.stem: path.read_text(encoding="utf-8") for path in sorted(shipped("examples").glob("*.yaml"))}
    if list_examples:
        print_table(["example", "about"], [(name, text.partition("\n")[0].strip("# ")) for name, text in texts.items()])
        return
    example = example.removesuffix(".yaml")
    if example not in texts:
        raise InputError(f"There is no example '{example}'. {suggest(example, list(texts))}")
    out = out or Path(f"{example}.yaml")
    if out.exists():
        raise InputError(f"{out} exists already. Choose another file with --out.")
    write_text(out, texts[example])
    print(out)
    scale = " --scale auto" * ("add `--scale auto`" in texts[example])
    log.info("Next: fasttrack what-if %s, to predict; or fasttrack run %s%s --out runs/%s", out, out, scale, out.stem)


PANEL = "Experiments"
COMMANDS: list[Callable[..., None]] = [setup, init]
