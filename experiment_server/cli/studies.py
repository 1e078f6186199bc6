"""Commands that run the server and its studies: creating, steering and looking after them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis.presentation.layout.blocks import Facts, Warnings
from analysis.presentation.layout.formats import error_rate, exact
from analysis.records.errors import ArmwiseError
from experiment_server.cli import status_blocks
from experiment_server.cli.connection import Study, Url, connect, if_in_doubt, wait_for_job
from experiment_server.cli.output import (
    JsonFlag,
    YesFlag,
    answer,
    confirm,
    is_interactive,
    progress_bar,
    say,
    show_blocks,
    show_json,
    tell,
)
from experiment_server.keys import page_path

if TYPE_CHECKING:
    from analysis.records.design import Design

Participant = Annotated[str, typer.Argument(help="The participant's id.")]
Database = Annotated[
    str | None,
    typer.Option(
        metavar="URL",
        help="A SQLite file, or a postgresql:// URL.",
        show_default="ARMWISE_DB, or armwise.db",
    ),
]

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


def serve(
    host: Annotated[
        str | None,
        typer.Option(help="The address to listen on.", show_default="ARMWISE_HOST, or 127.0.0.1"),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(
            min=0, max=65535, help="0 takes a free one.", show_default="ARMWISE_PORT, or 8000"
        ),
    ] = None,
    db: Database = None,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="Processes. More than one needs PostgreSQL.",
            show_default="ARMWISE_WORKERS, or 1",
        ),
    ] = None,
) -> None:
    """Run the server: the API, the dashboard and the hosted participant pages."""
    from experiment_server import serving

    serving.serve(host, port, db, workers)


def backup(
    file: Annotated[Path, typer.Argument(help="Where to write the copy.")], db: Database = None
) -> None:
    """Copy a SQLite database consistently, also while the server runs."""
    from experiment_server.store import database

    database.backup(db, file)
    say(f"Wrote {file}.")


def create(
    design: Annotated[Path, typer.Argument(help="The design file.")],
    url: Url = None,
    as_json: JsonFlag = False,
) -> None:
    """Seal a design on the server and open its study."""
    from analysis.records.design.files import load_with_images

    checked, images = load_with_images(design)
    name = checked.name
    remedy = f"If {name} was created, `armwise rotate-key {name}` gives it a key."
    with connect(url) as client:
        with if_in_doubt(["unanswered"], remedy):
            study = client.create(checked, images)
        # The server keeps only the key's hash, so it goes out whatever happens to the wait.
        try:
            if not as_json:
                say(f"Created {name}. Keep its study key, which is shown only this once:")
                say(f"\n  {study['key']}\n")
            with progress_bar() as progress:
                study |= wait_for_job(client, name, "seal", progress)
            if study["fingerprint"] is None:
                raise ArmwiseError(f"{name} was closed before it was sealed.")
        except (KeyboardInterrupt, SystemExit):
            tell(f"The server goes on sealing. `armwise status {name}` will show the fingerprint.")
            raise
        finally:
            if as_json:
                show_json(study)
        if not as_json:
            _present(client.url, checked, study)


def _present(url: str, design: "Design", study: dict[str, Any]) -> None:
    from analysis.mathematics.statistics import STATISTICS

    test = design.test
    rule = f", rule {test.rule}" if STATISTICS[test.statistic].discrete else ""
    size = error_rate(study["size"]) + (" per arm" if len(design.arms) > 2 else "")
    facts = [
        ("Fingerprint", study["fingerprint"]),
        (
            "Primary test",
            f"{test.statistic} against the {test.null} null, "
            f"{'two' if test.two_sided else 'one'}-sided at {exact(test.alpha)}{rule}",
        ),
        ("False-positive rate", f"at most {size}" if test.null == "replay" else size),
        ("Dashboard", f"{url}/studies/{design.name}"),
    ]
    if design.page:
        facts.append(("Participants", url + page_path(design.name, study.get("link_secret"))))
    show_blocks([Facts(facts), Warnings([warning["message"] for warning in study["warnings"]])])
    say(
        "\nThe study is open. Put the fingerprint in your preregistration.\n"
        "This preview call takes no place; a real call leaves out preview=true:\n\n"
        f'  curl {url}/v1/studies/{design.name}/assign -H "Authorization: Bearer {study["key"]}" '
        "-d participant=test-1 -d preview=true"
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
        reply = client.pause(study)
    answer(reply, as_json, status_blocks.headline(reply))


def resume(study: Study, url: Url = None, as_json: JsonFlag = False) -> None:
    """Take newcomers again after a pause."""
    with connect(url) as client:
        reply = client.resume(study)
    answer(reply, as_json, status_blocks.headline(reply))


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
        reply = client.close(study, reason)
    answer(reply, as_json, status_blocks.headline(reply))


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
    answer({"name": study, "link_secret": secret, "link": link}, as_json, link)


def rotate_key(
    study: Study, url: Url = None, yes: YesFlag = False, as_json: JsonFlag = False
) -> None:
    """Replace a study key that was lost or leaked, and print the new one."""
    with connect(url) as client:
        confirm(f"Every caller of {study} is refused until it has the new key. Go on?", yes)
        key = client.rotate_key(study)
    answer({"name": study, "key": key}, as_json, key)


def exclude(
    study: Study,
    participants: Annotated[list[str], typer.Argument(help="One id or several.")],
    reason: Annotated[str, typer.Option(help="Why. The report states it.")],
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
