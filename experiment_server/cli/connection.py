"""How a command finds the server and the admin token, and waits for the server's long work."""

import os
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from analysis.records.errors import ArmwiseError
from analysis.records.progress import Progress
from experiment_server.cli.output import tell
from experiment_server.settings import find_admin_token

if TYPE_CHECKING:
    from experiment_server.client import Client, ClientError

Study = Annotated[str, typer.Argument(help="The study's name.")]
Url = Annotated[
    str | None,
    typer.Option(
        envvar="ARMWISE_URL",
        metavar="URL",
        help="The server's address. By default, where `armwise serve` listens.",
    ),
]

# Someone at a terminal would rather hear within seconds that the server is down.
_RETRIES = 3
_POLL_SECONDS = 0.2
_STEPS = {"seal": "Sealing the null distributions", "report": "Making the report"}


@contextmanager
def connect(url: str | None) -> Iterator["Client"]:
    """A client with the admin token, whose failures become the command's error."""
    from experiment_server.client import Client, ClientError

    url = url or f"http://127.0.0.1:{os.environ.get('ARMWISE_PORT') or 8000}"
    try:
        with Client(url, _admin_token(url), timeout=30, retries=_RETRIES) as client:
            client.names_flags = True
            yield client
    except ClientError as error:
        if error.status == 401:
            raise ArmwiseError(
                f"{client.url} does not accept this admin token. Set ARMWISE_ADMIN_TOKEN to that "
                "server's token, or run the command in the folder where it was started."
            ) from None
        raise ArmwiseError(_with_every_row(error)) from None


@contextmanager
def if_in_doubt(codes: Collection[str], remedy: str) -> Iterator[None]:
    """Say what to do if Ctrl-C, or an error with one of these codes, hides a call's outcome."""
    from experiment_server.client import ClientError

    try:
        yield
    except ClientError as error:
        if error.code in codes:
            raise ArmwiseError(f"{error} {remedy}") from None
        raise
    except (KeyboardInterrupt, SystemExit):
        tell(remedy)
        raise


def _with_every_row(error: "ClientError") -> str:
    if not error.rows:
        return str(error)
    lines = [f"Row {bad['row']}: {bad['message']}" for bad in error.rows]
    if more := error.bad_rows - len({bad["row"] for bad in error.rows}):
        lines.append(f"And {more:,} more.")
    return "\n".join([str(error).partition("\n")[0], *lines])


def _admin_token(url: str) -> str:
    from experiment_server.client.connection import is_loopback

    # A token that merely lies in this folder belongs to a local server, and stays on the machine.
    chosen = os.environ.get("ARMWISE_ADMIN_TOKEN") or os.environ.get("ARMWISE_TOKEN_FILE")
    if not is_loopback(url) and not chosen:
        raise ArmwiseError(
            "A server on another machine needs its admin token: set ARMWISE_ADMIN_TOKEN."
        )
    if token := find_admin_token():
        return token
    raise ArmwiseError(
        "No admin token was found. Start `armwise serve` in this folder, run the command in the "
        "folder where it was started, or set ARMWISE_ADMIN_TOKEN."
    )


def wait_for_job(
    client: "Client", study: str, kind: Literal["seal", "report"], progress: Progress
) -> dict[str, Any]:
    """The study's status once no job of this kind is left, or a report has been overtaken.

    While changes keep coming, a report is always owed.
    """
    while True:
        status = client.status(study)
        job = status["job"]
        if not job or job["kind"] != kind or (job.get("overtaken") and not job["error"]):
            return status
        if job["error"]:
            raise ArmwiseError(
                f"{_STEPS[kind]} failed: {job['error'].rstrip('.')}. The server will try again, "
                f"and `armwise status {study}` shows how that goes."
            )
        progress(_STEPS[kind], job["progress"])
        time.sleep(_POLL_SECONDS)
