"""`armwise demo`: a study run to its report and one left open, with a simulated crowd.

Run as a module, this file is the child process that serves them.
"""

import json
import math
import random
import re
import secrets
import signal
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from statistics import fmean
from typing import Any

from analysis.presentation.layout.blocks import Facts, Paragraph
from analysis.presentation.layout.files import write_whole
from analysis.presentation.layout.formats import number
from analysis.records.design import PAPER, Design, parse_toml, recommended, revise
from analysis.records.errors import ArmwiseError
from analysis.records.progress import Progress
from experiment_server.cli.connection import wait_for_job
from experiment_server.cli.output import progress_bar, say, show_blocks
from experiment_server.client import Client, ClientError, StudyClosed
from experiment_server.processes import start_child, when_parent_ends

CREDIT = (
    "The crowd is simulated. Its ratings are drawn from those that MTurk workers gave two real "
    "text messages, counted from Nina Deliu's public repository nina-DL/MultinomialTS."
)
# How many workers gave each rating from 1 to 7.
FREQUENCIES = {
    "control": (4, 3, 1, 3, 17, 14, 10),
    "reframe": (0, 1, 1, 3, 12, 26, 14),
}
_RATINGS = range(1, 8)
TRUE_EFFECT = fmean(_RATINGS, FREQUENCIES["reframe"]) - fmean(_RATINGS, FREQUENCIES["control"])


_BUNDLE, _LOG, _REPORT = "bundle.zip", "log.csv", "report.html"

# The open study's crowd stops short of its last places, so that a visitor always finds one.
_OPEN_STUDY = "live-study"
_HEAD_START, _LEFT_FREE = 45, 15
_SECONDS_BETWEEN_ARRIVALS = 4.0
_SECONDS_TO_START = 180
_SECONDS_TO_STOP = 30


@dataclass(frozen=True)
class Server:
    """A running server."""

    url: str
    token: str
    process: "subprocess.Popen[bytes]"


def demo_design(paper: bool) -> Design:
    text = resources.files(__package__).joinpath("demo.toml").read_text("utf-8")
    return revise(parse_toml(text), **(PAPER if paper else recommended(2)))


def run_demo(out: Path, serve: bool, paper: bool) -> None:
    """Run the first study into `out`; with `serve`, open the second and stay until Ctrl-C."""
    design = demo_design(paper)
    _claim(out, design)
    intro = (
        f"A study of {design.participants} participants in batches of {design.batch_size}, on a "
        f"real server on this machine. {CREDIT}"
    )
    show_blocks([Paragraph(intro)])
    say("")
    try:
        with throwaway_server() as server, Client(server.url, server.token) as admin:
            _finished_study(admin, design, out)
            if serve:
                with suppress(KeyboardInterrupt):
                    _open_study(server, admin, revise(design, name=_OPEN_STUDY))
    except ClientError as error:
        raise ArmwiseError(f"The demo's server failed. {error}") from None


def _claim(out: Path, design: Design) -> None:
    """An earlier demo's files are replaced. A real study's, under the same names, never are."""
    if any((out / name).exists() for name in (_BUNDLE, _LOG, _REPORT)):
        try:
            with zipfile.ZipFile(out / _BUNDLE) as bundle:
                earlier = json.loads(bundle.read("design.json"))
            ours = _identity(earlier) == _identity(design.to_dict())
        except (OSError, LookupError, TypeError, ValueError, zipfile.BadZipFile):
            ours = False
        if not ours:
            raise ArmwiseError(
                f"{out} holds a report, log or bundle that isn't from the demo. Choose another "
                "folder with --out."
            )
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ArmwiseError(f"Can't make the folder {out}: {error.strerror}.") from None


def _identity(design: dict[str, Any]) -> tuple[object, object]:
    """A real study may share the demo's name, but hardly its consent text too."""
    return design["name"], design["page"]["consent"]


def take_part(client: Client, study: str, number: int, chance: random.Random) -> None:
    """One participant gets an arm, waiting as long as it takes, and rates its message."""
    assignment = client.assign(study, f"simulated-{number + 1:03}", wait=math.inf)
    [rating] = chance.choices(_RATINGS, FREQUENCIES[assignment.arm])
    client.reward(study, rating, assignment=assignment.assignment)


def _launch(admin: Client, design: Design, people: int, progress: Progress) -> str:
    """Seal a study and send its first participants through. Gives its key."""
    key: str = admin.create(design)["key"]
    wait_for_job(admin, design.name, "seal", progress)
    chance = random.Random()
    with Client(admin.url, key) as caller:
        for person in range(people):
            progress("Assigning arms and collecting ratings", person / people)
            take_part(caller, design.name, person, chance)
    return key


def _finished_study(admin: Client, design: Design, out: Path) -> None:
    from analysis.presentation.report.summary import headline
    from analysis.public.results import analyze

    with progress_bar() as progress:
        _launch(admin, design, design.participants, progress)
        progress("Analysing the study", 0)
        bundle = b"".join(admin.download(design.name, "bundle.zip"))
        results = analyze(bundle, progress=progress)
        wait_for_job(admin, design.name, "report", progress)
    # Written last, so that Ctrl-C doesn't leave the files of two runs side by side.
    write_whole(out / _BUNDLE, bundle)
    write_whole(out / _LOG, admin.download(design.name, "log.csv"))
    write_whole(out / _REPORT, admin.download(design.name, "report"))
    shares = ", ".join(f"{arm.n} to {arm.arm}" for arm in results.arms)
    [decision] = results.primary
    estimate = f"this study's estimate is {number(decision.estimate, 1)}"
    files = [
        ("True effect", f"{number(TRUE_EFFECT, 1)} in the simulated crowd; {estimate}"),
        ("Assigned", shares),
        ("Fingerprint", str(results.provenance.fingerprint)),
        ("Report", f"{out / _REPORT} (open it in a browser)"),
        ("Log", str(out / _LOG)),
        ("Bundle", f"{out / _BUNDLE} (for `armwise analyze` and `armwise verify`)"),
    ]
    show_blocks([*headline(results), Facts(files)])


def _open_study(server: Server, admin: Client, design: Design) -> None:
    say("")
    with progress_bar() as progress:
        key = _launch(admin, design, _HEAD_START, progress)
    crowd = design.participants - _LEFT_FREE
    news = (
        f"A second study is open. A simulated participant joins every "
        f"{_SECONDS_BETWEEN_ARRIVALS:g} seconds until {crowd} have; the other places are yours. "
        "Ctrl-C stops the server and erases its data."
    )
    links = [
        ("Watch", f"{server.url}/studies/{design.name}"),
        ("Admin token", server.token),
        ("Take part", f"{server.url}/p/{design.name}"),
        ("Study key", key),
    ]
    show_blocks([Paragraph(news), Facts(links)])
    chance = random.Random()
    try:
        with Client(server.url, key) as caller:
            for person in range(_HEAD_START, crowd):
                time.sleep(_SECONDS_BETWEEN_ARRIVALS)
                take_part(caller, design.name, person, chance)
    except ClientError as error:
        # The visitor may close the study or rotate its key, and then look around.
        if not isinstance(error, StudyClosed):
            say(f"The simulated crowd has stopped. {error}")
    server.process.wait()
    raise ArmwiseError("The demo's server has stopped.")


@contextmanager
def throwaway_server() -> Iterator[Server]:
    """A server on a free loopback port, with a database of its own that is erased afterwards."""
    token = secrets.token_urlsafe(18)
    variables = {"ARMWISE_ADMIN_TOKEN": token, "ARMWISE_PORT": "0", "PYTHONIOENCODING": "utf-8"}
    with tempfile.TemporaryDirectory(prefix="armwise-demo-", ignore_cleanup_errors=True) as folder:
        log = Path(folder, "server.log")
        with log.open("wb") as output:
            process = start_child(__name__, folder=Path(folder), variables=variables, output=output)
        try:
            yield Server(_address(process, log), token, process)
        finally:
            try:
                process.communicate(timeout=_SECONDS_TO_STOP)  # closes its standard input
            except (subprocess.TimeoutExpired, KeyboardInterrupt):
                process.kill()
                process.wait()


def _address(process: "subprocess.Popen[bytes]", log: Path) -> str:
    deadline = time.monotonic() + _SECONDS_TO_START
    while process.poll() is None and time.monotonic() < deadline:
        if found := re.search(r"serving at (http://\S+)\s", log.read_text("utf-8", "replace")):
            return found[1]
        time.sleep(0.05)
    last_words = log.read_text("utf-8", "replace").strip().rpartition("\n")[2]
    raise ArmwiseError(f"The demo's server did not start. {last_words}")


if __name__ == "__main__":
    from experiment_server.serving import serve

    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # through every `finally`
    when_parent_ends(lambda: signal.raise_signal(signal.SIGTERM))
    serve()
