"""Waiting for the server's long work, sealing or the report, with progress."""

import time
from typing import TYPE_CHECKING, Any, Literal

from analysis.records.errors import ArmwiseError
from analysis.records.progress import Progress

if TYPE_CHECKING:
    from experiment_server.client import Client

_POLL_SECONDS = 0.2
_STEPS = {"seal": "Sealing the null distributions", "report": "Making the report"}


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
