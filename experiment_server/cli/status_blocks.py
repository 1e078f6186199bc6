"""The server's status of a study, laid out for a terminal."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from analysis.presentation.layout.blocks import Block, Facts, Paragraph, Table, Warnings
from analysis.presentation.layout.formats import count, error_rate, number, percent
from experiment_server.keys import page_path

Status = Mapping[str, Any]

_COUNTS = ("assigned", "pending", "rewarded", "expired", "released", "late")


def headline(status: Status) -> str:
    """The state and the progress in a sentence."""
    state = "was closed early" if status["closed_early"] else f"is {status['state']}"
    if status["closed_by"] == "rule":
        state = "stopped early by its own rule"
    return f"{status['name']} {state}, with {_progress(status)} rewards."


def standing(status: Status) -> str:
    """Where a study stands after a file was taken."""
    if status["state"] == "closed":
        return f"{headline(status)} `armwise report {status['name']}` gives the results."
    people = count(status["in_batch"], "person", "people")
    return (
        f"{_unit(status)} {_batch(status)} is open, with {people}. The study has "
        f"{count(status['rewarded'], 'reward')}, and {status['pending']:,} pending."
    )


def wave(status: Status) -> list[Block]:
    """The wave that has just opened."""
    rows = [
        [arm["arm"], percent(arm["probability"]), number(arm["mean"]), f"{arm['rewarded']:,}"]
        for arm in status["arms"]
    ]
    return [Paragraph(standing(status)), Table(["Arm", "Probability", "Mean", "Rewards"], rows)]


def is_complete(status: Status) -> bool:
    """Whether closing now would be as planned."""
    if status["pacing"] == "waves":
        return bool(status["batch"] == status["batches"] - 1 and status["in_batch"])
    return bool(status["rewarded"] >= status["target"])


def overview(studies: Sequence[Status]) -> list[Block]:
    """One line for each study."""
    if not studies:
        return [Paragraph("There are no studies yet. `armwise create DESIGN` makes one.")]
    rows = [
        [s["name"], s["state"], s["created_at"][:10], _progress(s), f"{_refused(s):,}"]
        for s in studies
    ]
    return [Table(["Study", "State", "Created", "Rewards", "Refused calls"], rows, labels=3)]


def detail(status: Status, url: str) -> list[Block]:
    """Everything about one study. It holds no p-value: looking must not affect the test."""
    rows = [
        [
            arm["arm"],
            percent(arm["probability"]),
            number(arm["mean"]),
            *(f"{arm[name]:,}" for name in _COUNTS),
        ]
        for arm in status["arms"]
    ]
    return [
        Paragraph(headline(status)),
        Facts(list(_facts(status, url))),
        Table(["Arm", "Probability", "Mean", *map(str.capitalize, _COUNTS)], rows),
        Warnings(list(_warnings(status))),
    ]


def _progress(status: Status) -> str:
    return f"{status['rewarded']:,} of {status['target']:,}"


def _refused(status: Status) -> int:
    return sum(status["refused"].values())


def _unit(status: Status) -> str:
    return "Wave" if status["pacing"] == "waves" else "Batch"


def _batch(status: Status) -> str:
    if status["pacing"] == "waves":  # as the server's own sentences count them
        return (
            f"{status['batch'] + 1:,} of {status['batches']:,} (batch {status['batch']} in files)"
        )
    return f"{status['batch']:,} (of 0 to {status['batches'] - 1:,})"


def _facts(status: Status, url: str) -> Iterator[tuple[str, str]]:
    if job := status["job"]:
        yield "Sealing" if job["kind"] == "seal" else "Report", f"{job['progress']:.0%} done"
    elif status["state"] == "closed" and status["fingerprint"]:
        yield "Report", f"ready: armwise report {status['name']}"
    if status["next_update"]:
        people = count(status["in_batch"], "person", "people")
        places = count(status["open_places"], "open place")
        yield (
            _unit(status),
            f"{_batch(status)}, {people if status['pacing'] == 'waves' else places}",
        )
        yield "Next", status["next_update"]["message"]
        if status["link_secret"]:
            yield "Link", url + page_path(status["name"], status["link_secret"])
    if status["closing_reason"]:
        yield "Declared reason", status["closing_reason"]
    for name in ("screened_out", "excluded", "forgotten"):
        if status[name]:
            yield name.capitalize().replace("_", " "), count(status[name], "participant")
    if status["fingerprint"]:
        yield "Fingerprint", status["fingerprint"]
        yield "True size", error_rate(status["size"])


def _warnings(status: Status) -> Iterator[str]:
    if status["job"] and status["job"]["error"]:
        yield f"The last attempt to {status['job']['kind']} failed: {status['job']['error']}"
    if status["refused"]:
        causes = ", ".join(f"{code}: {n:,}" for code, n in status["refused"].items())
        last = status["last_refused"]
        latest = f" The latest, at {last['at'][:19]} UTC: {last['message']}" if last else ""
        yield f"{count(_refused(status), 'call')} refused ({causes}).{latest}"
    if status["stale_batches"]:
        yield (
            f"{count(status['stale_batches'], 'batch', 'batches')} opened with no new reward to "
            "learn from: people arrive faster than their rewards."
        )
    yield from (warning["message"] for warning in status["warnings"])
