"""Commands on a study that exists: watching it, steering it, and its participants."""

from typing import Annotated

import typer

from analysis.records.errors import ArmwiseError
from experiment_server.cli import status_blocks
from experiment_server.cli.connecting import Study, Url, connect
from experiment_server.cli.output import (
    JsonFlag,
    YesFlag,
    confirm,
    is_interactive,
    say,
    show_blocks,
    show_json,
    tell,
)
from experiment_server.keys import page_path

Participant = Annotated[str, typer.Argument(help="The participant's id.", show_default=False)]

_UNDECLARED = (
    "Closing early after a look at the results makes false findings likelier. So the verdict "
    "will rest on a stricter test, which holds whenever one stops, with the planned test beside "
    "it. If your reason has nothing to do with the results (money, time, recruitment), give it "
    "with --reason: the planned test then decides. It can't be added once the study has closed."
)
_DECLARED = (
    "You declare that the results played no part in closing early. The planned test will decide, "
    "and the report will quote your reason."
)


def status(
    study: Annotated[
        str | None, typer.Argument(help="The study's name. Leave it out for a list of all.")
    ] = None,
    url: Url = None,
    as_json: JsonFlag = False,
) -> None:
    """Show how far a study has got, or list the studies."""
    with connect(url) as client:
        reply = {"studies": client.studies()} if study is None else client.status(study)
    if as_json:
        show_json(reply)
    elif study is None:
        show_blocks(status_blocks.overview(reply["studies"]))
    else:
        show_blocks(status_blocks.detail(reply, client.url))


def pause(study: Study, url: Url = None, as_json: JsonFlag = False) -> None:
    """Tell newcomers to wait. Rewards are still taken."""
    with connect(url) as client:
        _report_state(client.pause(study), as_json)


def resume(study: Study, url: Url = None, as_json: JsonFlag = False) -> None:
    """Take newcomers again after a pause."""
    with connect(url) as client:
        _report_state(client.resume(study), as_json)


def close(
    study: Study,
    reason: Annotated[
        str | None,
        typer.Option(
            help="Declare why you close early, if it has nothing to do with the results: money, "
            "time, recruitment. The planned test then decides, and the report quotes you."
        ),
    ] = None,
    url: Url = None,
    yes: YesFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """End a study for good. One that has all its rewards closes by itself."""
    with connect(url) as client:
        before = client.status(study)
        if before["state"] != "closed":
            if not status_blocks.is_complete(before):
                tell(_DECLARED if reason and reason.strip() else _UNDECLARED)
            if before["pending"]:
                tell("Those pending get no more time: a reward that comes later is not analysed.")
            confirm(
                f"{study} has {before['rewarded']:,} of {before['target']:,} rewards, with "
                f"{before['pending']:,} pending. It can't be reopened. Close it?",
                yes,
            )
        _report_state(client.close(study, reason), as_json)


def delete(study: Study, url: Url = None, yes: YesFlag = False) -> None:
    """Erase a closed study with all its data, and free its name."""
    with connect(url) as client:
        before = client.status(study)
        if before["state"] == "closed" and not yes:
            # Unlike elsewhere a script must say yes too, since the data can't be had again.
            tell(
                f"This erases {study} and its {before['assigned']:,} assignments for good. "
                f"`armwise export {study} --format bundle` keeps a copy."
            )
            if not is_interactive():
                raise ArmwiseError("Nothing was deleted. Give --yes to go ahead.")
            if typer.prompt("Type the study's name to go ahead", err=True).strip() != study:
                raise ArmwiseError("That is not its name, so nothing was deleted.")
        client.delete(study)
    say(f"{study} is deleted. Exports and backups made earlier still hold its data.")


def release(study: Study, participant: Participant, url: Url = None) -> None:
    """Give a pending participant's place to somebody else."""
    with connect(url) as client:
        state = client.release(study, participant=participant)
    if state == "released":
        say(f"{participant} is released. A reward that still comes is kept as late, and not used.")
    else:
        say(f"{participant} is {state}, and holds up nobody.")


def rotate_link(
    study: Study, url: Url = None, yes: YesFlag = False, as_json: JsonFlag = False
) -> None:
    """Replace the secret in the hosted page's link, and print the new link."""
    with connect(url) as client:
        confirm(f"The old link to {study} stops letting people in, wherever it is. Go on?", yes)
        secret = client.rotate_link(study)
    link = client.url + page_path(study, secret)
    if as_json:
        show_json({"name": study, "link_secret": secret, "link": link})
    else:
        say(link)


def rotate_key(
    study: Study, url: Url = None, yes: YesFlag = False, as_json: JsonFlag = False
) -> None:
    """Replace a study key that was lost or leaked, and print the new one."""
    with connect(url) as client:
        confirm(f"Every caller of {study} is refused until it has the new key. Go on?", yes)
        key = client.rotate_key(study)
    if as_json:
        show_json({"name": study, "key": key})
    else:
        say(key)


def exclude(
    study: Study,
    participants: Annotated[list[str], typer.Argument(help="One id or several.")],
    reason: Annotated[str, typer.Option(help="Why. The report states it.", show_default=False)],
    url: Url = None,
) -> None:
    """Have the report also show the analysis without these participants."""
    with connect(url) as client:
        kept = client.exclude(
            study, [*participants] if participants[1:] else participants[0], reason
        )
    who = ", ".join(dict.fromkeys(participants))
    say(f"Excluded {who}. The report shows the analysis with and without them.")
    if kept:
        say(f"{kept:,} of them had been excluded before, and the earlier reason stays.")


def include(study: Study, participant: Participant, url: Url = None) -> None:
    """Undo an exclusion."""
    with connect(url) as client:
        client.include(study, participant)
    say(f"{participant} is not excluded.")


def forget(study: Study, participant: Participant, url: Url = None, yes: YesFlag = False) -> None:
    """Erase a participant's id, covariates and outcomes for good. Their arm and reward stay."""
    with connect(url) as client:
        confirm(f"Erase {participant} from {study}, but for the reward? This can't be undone.", yes)
        client.forget(study, participant)
    say(
        "The id is erased, with any covariates, outcomes, answers and reason for exclusion. "
        "Exports and backups made earlier still hold them."
    )


def _report_state(reply: status_blocks.Status, as_json: bool) -> None:
    if as_json:
        show_json(reply)
    else:
        say(status_blocks.headline(reply))
