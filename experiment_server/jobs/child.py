"""The child process: `python -m experiment_server.jobs.child seal|report`, in a folder of its own.

It reads and writes files there and never touches the database.
"""

import json
import os
import shutil
import sys
import time
from contextlib import suppress
from pathlib import Path

from analysis.records.errors import ArmwiseError
from experiment_server.processes import lower_priority, when_parent_ends
from experiment_server.refusal import is_no_room, log_fault

REQUEST, BUNDLE = "request.json", "bundle.zip"
SEAL, SUMMARY, RESULTS, REPORT = "seal.bin", "summary.json", "results.json", "report.html"
PAPER, PROGRESS, ERROR = "paper.zip", "progress.json", "error.txt"
NO_ROOM = 28
"""The exit status on a full disk, where the error could not be written either."""


def main(kind: str) -> None:
    """Do one job."""
    lower_priority()
    when_parent_ends(_leave_no_trace)
    try:
        {"seal": _seal, "report": _report}[kind]()
    except (ArmwiseError, OSError) as error:
        if is_no_room(error):
            sys.exit(NO_ROOM)
        Path(ERROR).write_text(str(error), encoding="utf-8")
        sys.exit(1)
    except Exception as fault:
        log_fault(f"Making a {kind}", fault)
        sys.exit(1)


# Each job imports what it needs, after the priority has dropped.
def _seal() -> None:
    from analysis.files.bundles.layout import pack_seal
    from analysis.mathematics.sealing.seal import seal
    from analysis.records.design.parsing import restore_design

    request = json.loads(Path(REQUEST).read_bytes())
    sealed = seal(restore_design(request["design"]), request["seed_hash"], _Progress())
    Path(SEAL).write_bytes(pack_seal(sealed))
    Path(SUMMARY).write_text(json.dumps({"fingerprint": sealed.fingerprint, "size": sealed.size}))


def _report() -> None:
    from analysis.presentation.report.sections import paper_archive
    from analysis.public.results import analyze, write_report

    # The same call as a stranger with the bundle would make, so the two can't differ.
    progress = _Progress()
    results = analyze(BUNDLE, progress=progress)
    Path(RESULTS).write_text(json.dumps(results.to_dict(), allow_nan=False))
    write_report(results, Path(REPORT))
    progress("Drawing the figures", 1.0)
    try:
        paper = paper_archive(results)
    except Exception as fault:  # this computer's fonts, say, are no reason to withhold the report
        log_fault("Making the files for a paper", fault)
    else:
        Path(PAPER).write_bytes(paper)


class _Progress:
    """Keeps the latest step in a file, a few times a second at most."""

    def __init__(self) -> None:
        self._written_at = 0.0

    def __call__(self, step: str, done: float) -> None:
        if time.monotonic() - self._written_at > 0.2:
            self._written_at = time.monotonic()
            with suppress(PermissionError):  # on Windows, a virus scanner may have it open
                Path(PROGRESS).write_text(json.dumps([step, float(done)]))


def _leave_no_trace() -> None:
    folder = Path.cwd()
    if (folder / REQUEST).exists():  # a job's folder, which the server can no longer remove
        os.chdir(folder.parent)  # Windows removes no folder that a process is in
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    main(sys.argv[1])
