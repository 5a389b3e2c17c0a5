"""The `fasttrack` command."""

import codecs
import errno
import io
import logging
import signal
import sys
import unicodedata
from typing import Annotated

import typer

from fasttrack.analysis.cli import data_commands, model_commands, plan_commands, report_commands, what_if_commands
from fasttrack.analysis.cli.watching import watched
from fasttrack.analysis.errors import FastTrackError
from fasttrack.analysis.version import code_version

from . import export_command, run_commands, setup_commands, testbed_commands

_PLAIN_SIGNS = {
    "Δ": "d",
    "≤": "<=",
    "≥": ">=",
    "−": "-",
    "–": "-",
    "×": "x",
    "÷": "/",
    "’": "'",
    "“": '"',
    "”": '"',
    "…": "...",
}

app = typer.Typer(
    help="Predict, minimize and measure video stalls on a real CDN testbed.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in (
    what_if_commands,
    export_command,
    setup_commands,
    run_commands,
    report_commands,
    testbed_commands,
    plan_commands,
    model_commands,
    data_commands,
):
    for command in module.COMMANDS:
        # One that drives machines says its own progress, and must clean up after Ctrl-C however long that takes.
        drives_machines = module in (setup_commands, run_commands, testbed_commands)
        drives_machines |= command is export_command.deploy
        app.command(rich_help_panel=module.PANEL)(command if drives_machines else watched()(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fasttrack {code_version()}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Name the code that is running.")
    ] = False,
) -> None:
    pass


class _Progress(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()


def _spell(error: UnicodeError) -> tuple[str, int]:
    """For a terminal or a file whose encoding lacks a letter."""
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    name = unicodedata.name(letter, "")
    plain = _PLAIN_SIGNS.get(letter) or (name.startswith("GREEK") and name.split()[-1].lower())
    return plain or ascii(letter)[1:-1], error.start + 1


codecs.register_error("fasttrack.spell", _spell)


def _os_error_text(error: OSError) -> str:
    text = (f"{error.filename}: " if error.filename else "") + str(error.strerror or error)
    if error.errno not in (errno.ENOSPC, errno.EDQUOT):
        return text
    # A log or a redirected output is written bit by bit, and such a write does not know its file's name.
    where = "there" if error.filename else "where the results, the printed output and temporary files go"
    return f"{text}. Make room {where}, and run the command again."


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="fasttrack.spell")
    logging.raiseExceptions = False  # a full disk is reported once, and not for every line of a log
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Progress())
    logging.getLogger("fasttrack").addHandler(handler)
    logging.getLogger("fasttrack").setLevel(logging.INFO)
    # A closed terminal or a plain `kill` cleans up as Ctrl-C does, unless nohup asked to ignore it.
    for ending in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(ending) != signal.SIG_IGN:
            signal.signal(ending, signal.default_int_handler)
    try:
        app()
    except FastTrackError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except OSError as error:
        print(f"error: {_os_error_text(error)}", file=sys.stderr)
        sys.exit(1)
