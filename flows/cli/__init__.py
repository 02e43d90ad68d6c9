"""The `gnssclock` command. Each subcommand is imported only when it is called."""

import difflib
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from gnssclock.configs.imports import importing
from gnsscore.errors import GnssClockError, GnssClockWarning

__all__ = ["main"]

# name: (module, summary). The summaries stand here so that --help imports nothing.
_ON_STORE = {
    "demo": ("pipeline", "Run the whole pipeline on a simulated archive."),
    "run": ("pipeline", "The daily job: fetch, process, forecast, score, report."),
    "backfill": ("pipeline", "Process a range of days."),
    "serve": ("serve", "Start the server, the dashboard and the schedules."),
    "record": ("record", "Record the real-time streams; `serve` does so too."),
    "status": ("status", "Show which days stand at which step, and why any are missing."),
    "report": ("report", "Write the HTML report again."),
    "scores": ("scores", "Summarize the stored scores."),
    "export": ("export", "Write a stored range in any format."),
    "prune": ("prune", "Delete old raw files and old flow runs."),
    "sources": ("sources", "List the catalogue of archives, or check it."),
}
_ON_FILES = {
    "convert": ("convert", "Read clock files and write them in another format."),
    "align": ("align", "Put clocks on the time scale of another source."),
    "compare": ("compare", "RMS and standard deviation between two sources."),
    "combine": ("combine", "Combine several centres' products into one."),
    "normalize": ("normalize", "Remove false jumps and outliers, and list the events."),
    "stability": ("stability", "Allan, modified Allan, time and Hadamard deviations."),
    "forecast": ("forecast", "Forecast the clocks, with error bars."),
    "backtest": ("backtest", "Forecast from past origins and compare with what came."),
    "study": ("study", "Repeat the published forecasting studies on any data."),
    "ephemeris": ("ephemeris", "Make GLONASS L1OC and L3OC messages from precise orbits."),
    "calibrate": ("calibrate", "Estimate station, antenna and satellite signal delays."),
}
_COMMANDS = _ON_STORE | _ON_FILES


class _LazyCommands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            near = difflib.get_close_matches(cmd_name, _COMMANDS, n=1)
            ctx.fail(f"No such command {cmd_name!r}." + "".join(f" Did you mean {name!r}?" for name in near))
        with importing():
            return getattr(importlib.import_module(f"{__name__}.{_COMMANDS[cmd_name][0]}"), cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, commands in (("Commands on the store", _ON_STORE), ("Commands on files", _ON_FILES)):
            with formatter.section(title):
                formatter.write_dl([(name, summary) for name, (_, summary) in commands.items()])


@click.group(
    cls=_LazyCommands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True}
)
@click.version_option(package_name="gnssclock")
@click.option("--debug", is_flag=True, expose_value=False, help="Show tracebacks. May stand anywhere.")
def _gnssclock() -> None:
    """Download, align, clean, forecast and score GNSS satellite clocks."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status: 0 done, 1 failed, 2 wrong usage, 130 interrupted."""
    typed = list(sys.argv[1:] if arguments is None else arguments)
    debug = "--debug" in typed
    with warnings.catch_warnings():
        if not debug:
            warnings.simplefilter("ignore")
        warnings.simplefilter("default", GnssClockWarning)
        warnings.showwarning = _show_warning
        try:
            words = [word for word in typed if word != "--debug"]
            return _gnssclock.main(words, "gnssclock", standalone_mode=False) or 0
        except (click.Abort, KeyboardInterrupt):
            click.echo("gnssclock: interrupted", err=True)
            return 130
        except BrokenPipeError:  # the reader, such as `head`, has had enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except Exception as error:
            if debug:
                raise
            click.echo(_explain(error), err=True)
            return 2 if isinstance(error, click.UsageError) else 1


def _explain(error: Exception) -> str:
    match error:
        case click.exceptions.NoArgsIsHelpError():
            return error.format_message()
        case click.UsageError(ctx=context):
            command = context.command_path if context else "gnssclock"
            return f"gnssclock: {error.format_message()}\nSee '{command} --help'."
        case GnssClockError() | click.ClickException():
            return f"gnssclock: {error}"
        case OSError(filename=name, strerror=reason) if reason:
            return f"gnssclock: {name}: {reason}" if name else f"gnssclock: {reason}"
    return f"gnssclock: internal error, {type(error).__name__}: {error}\nRun it with --debug to see where."


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"gnssclock: warning: {message}", err=True)
