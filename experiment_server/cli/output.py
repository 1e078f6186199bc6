"""Answers go to standard output. Progress, questions and errors go to standard error."""

import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from analysis.presentation.layout.blocks import Block
from analysis.presentation.layout.text import printable, to_text
from analysis.records.errors import ArmwiseError
from analysis.records.progress import Progress

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
YesFlag = Annotated[bool, typer.Option("--yes", "-y", help="Don't ask for confirmation.")]


def show(result: Any, as_json: bool) -> None:
    """Print a result that has `to_dict` in the form asked for."""
    if as_json:
        show_json(result.to_dict())
    else:
        print(result, flush=True)


def answer(reply: object, as_json: bool, message: str) -> None:
    """Print the server's reply, or else what it means."""
    if as_json:
        show_json(reply)
    else:
        say(message)


def show_json(value: object) -> None:
    """Print strict JSON."""
    print(json.dumps(value, indent=2, allow_nan=False), flush=True)


def show_blocks(blocks: Iterable[Block]) -> None:
    """Print a document as text."""
    print(to_text(blocks), flush=True)


def say(message: str) -> None:
    """Print an answer, with its lines as they are."""
    print(_harmless(message), flush=True)


def tell(message: str) -> None:
    """Print a remark that is no part of the answer."""
    print(_harmless(message), file=sys.stderr, flush=True)


def is_interactive() -> bool:
    """Whether there is a person to ask."""
    return bool(sys.stdin and sys.stdin.isatty())


def confirm(question: str, yes: bool) -> None:
    """Ask a person before what can't be undone. A script has nobody to ask, and goes ahead."""
    if not yes and is_interactive():
        typer.confirm(printable(question), abort=True, err=True)


def refuse_overwrite(target: Path, *inputs: str | Path | None) -> None:
    """Stop a command from writing over one of the files that it reads."""
    if target.exists() and any(p and os.path.exists(p) and target.samefile(p) for p in inputs):
        raise ArmwiseError(f"{target} is an input of this command. Write to another file.")


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar that vanishes when done; in a log file or a pipe, one line for each step."""
    if not sys.stderr.isatty():
        steps: set[str] = set()

        def announce(step: str, done: float) -> None:
            if step not in steps:
                steps.add(step)
                tell(f"{_sentence_case(step)}...")

        yield announce
        return

    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("Working", total=None)

        def advance(step: str, done: float) -> None:
            # Short of the total, or the bar would stop its spinner and clock for later steps.
            share, label = min(done, 0.9999), printable(_sentence_case(step))
            bar.update(task, description=label, completed=share, total=1 if done else None)

        yield advance


def _sentence_case(step: str) -> str:
    return step[:1].upper() + step[1:]


def _harmless(message: str) -> str:
    return "\n".join(map(printable, message.split("\n")))
