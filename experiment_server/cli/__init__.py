"""The `armwise` command. Each subcommand imports what it needs when it runs, to start quickly."""

import io
import os
import signal
import sys
import warnings
from types import FrameType
from typing import NoReturn

from experiment_server.namesake import prefer_own_analysis


def main() -> None:
    """Run the command line. Whatever a user can get wrong ends in one message and exit status 1."""
    prefer_own_analysis()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal can't encode
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)  # Windows has no SIGHUP, and nohup ignores it
        if number and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _unwind)
    try:
        _run()
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)


def _run() -> None:
    from analysis.records.errors import ArmwiseError
    from experiment_server.cli.app import app
    from experiment_server.cli.output import tell

    warnings.showwarning = lambda message, *where, **how: tell(f"Warning: {message}")
    try:
        app(prog_name="armwise")  # typer ends quietly on a broken pipe
    except ArmwiseError as error:
        tell(f"Error: {error}")
    except MemoryError:
        tell("Error: This machine ran out of memory.")
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        tell(f"Error: {error.strerror or error}{where}.")
        # If it was standard output that failed, Python would try it again on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    sys.exit(1)


def _unwind(number: int, frame: FrameType | None) -> NoReturn:
    """Leave through every `finally`, so that no partial file or child process stays behind."""
    sys.exit(128 + number)
