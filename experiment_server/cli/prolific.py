"""Recruit on Prolific. Armwise never publishes, approves or pays there."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer

from analysis.presentation.layout.blocks import Block, Facts, Paragraph, Table, Warnings
from experiment_server.cli.connection import Study, Url, connect
from experiment_server.cli.output import JsonFlag, say, show_blocks, show_json

_GROUPS = {"look": "Need a look", "ready": "Ready to approve", "other": "Everybody else"}


def draft(
    study: Study,
    minutes: Annotated[int, typer.Option(help="How long the study takes.")],
    payment: Annotated[
        str, typer.Option(help="What each participant gets, in pounds or dollars: 1.50")
    ],
    description: Annotated[
        str | None, typer.Option(help="What people read before they accept.")
    ] = None,
    screen_out_payment: Annotated[
        str | None, typer.Option(help="What Prolific pays somebody who is screened out: 0.15")
    ] = None,
    screen_out_slots: Annotated[
        int | None, typer.Option(help="How many of those it pays before it pauses the study.")
    ] = None,
    project: Annotated[
        str | None, typer.Option(help="The project's id on Prolific, or the address of its page.")
    ] = None,
    url: Url = None,
    as_json: JsonFlag = False,
) -> None:
    """Make or change an unpublished study on Prolific, with its link, places, codes and cap."""
    with connect(url) as client:
        reply = client.prolific_draft(
            study,
            minutes=minutes,
            payment=payment,
            description=description,
            screen_out_payment=screen_out_payment,
            screen_out_slots=screen_out_slots,
            project=project,
        )
    _present(study, reply, as_json)


def link(
    study: Study,
    id: Annotated[str, typer.Argument(help="The id on Prolific, or the address of its page.")],
    url: Url = None,
    as_json: JsonFlag = False,
) -> None:
    """Tie a study to one that exists on Prolific."""
    with connect(url) as client:
        _present(study, client.prolific_link(study, id), as_json)


def status(study: Study, url: Url = None, as_json: JsonFlag = False) -> None:
    """List everybody with both statuses and their code, those who need a look first."""
    with connect(url) as client:
        _present(study, client.prolific_status(study), as_json)


def unlink(study: Study, url: Url = None) -> None:
    """Stop checking ids and freeing places. Nothing changes on Prolific."""
    with connect(url) as client:
        client.prolific_unlink(study)
    say(f"{study} is not linked to Prolific. Anybody who has its link can take part.")


def _present(study: str, reply: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        show_json(reply)
    elif reply["id"] is None:
        say(f"{study} is not linked to Prolific. See `armwise prolific draft --help`.")
    else:
        show_blocks(_blocks(study, reply))


def _blocks(study: str, reply: Mapping[str, Any]) -> Iterator[Block]:
    comparison = reply["comparison"] or {}
    yield Paragraph(f"{study} is linked to Prolific's study {reply['id']}.")
    facts = {
        "Title": reply["title"],
        "State": reply["state"] and reply["state"].lower(),
        "Payment": reply["payment"],
        "Minutes": reply["minutes"] and f"{reply['minutes']:,}",
        "Minutes allowed": reply["minutes_allowed"] and f"{reply['minutes_allowed']:,}",
        "Screen-outs": reply["screen_out_payment"]
        and f"{reply['screen_out_payment']} each, for up to {reply['screen_out_slots']:,}",
        "Places": reply["places"] and f"{reply['places']:,}",
        "Project": reply["project"],
        "Submissions": comparison and f"{comparison['submissions']:,}",
        "Page": reply["address"],
    }
    yield Facts([(label, value) for label, value in facts.items() if value])
    everybody = comparison.get("people", ())
    lists = {title: [p for p in everybody if p["group"] == key] for key, title in _GROUPS.items()}
    for title, people in {**lists, "Let in unchecked": reply["unchecked"]}.items():
        if people:
            keys = ("participant", "status", "prolific_status", "code")
            rows = [[person[key] or "–" for key in keys] for person in people]
            notes = [f"{p['participant']}: {' '.join(p['notes'])}" for p in people if p["notes"]]
            columns = ["Participant", "In Armwise", "On Prolific", "Code"]
            yield Table(columns, rows, f"{title} ({len(rows):,})", notes, labels=4)
    problem = [reply["problem"]] if reply["problem"] else []
    yield Warnings([*problem, *(warning["message"] for warning in reply["warnings"])])
    if reply["state"] == "UNPUBLISHED":
        yield Paragraph("Nobody sees it yet. Review it on that page, and publish it there.")
