"""`assign`, `reward` and `next`: a study that a field team runs from spreadsheets."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis.presentation.layout.files import write_whole
from analysis.presentation.layout.formats import count
from analysis.records.errors import ArmwiseError
from experiment_server.cli import status_blocks
from experiment_server.cli.connection import Study, Url, connect, if_in_doubt
from experiment_server.cli.output import (
    JsonFlag,
    YesFlag,
    confirm,
    refuse_overwrite,
    say,
    show_blocks,
    show_json,
    tell,
)

if TYPE_CHECKING:
    from experiment_server.client import Client


def _reading(metavar: str, meaning: str) -> Any:
    panel = "If the file can't be read without them"
    return typer.Option(help=meaning, metavar=metavar, rich_help_panel=panel)


Ids = Annotated[str | None, _reading("COLUMN", "The column of ids.")]
Sheet = Annotated[str | None, _reading("NAME", "The workbook's sheet.")]
Decimal = Annotated[str | None, _reading("MARK", "The decimal mark: . or ,")]
Missing = Annotated[str | None, _reading("CODES", "Codes for no answer, such as -99, with commas.")]
Encoding = Annotated[str | None, _reading("NAME", "The text encoding, such as cp1251.")]


def assign(
    study: Study,
    roster: Annotated[Path, typer.Argument(help="A table with `participant` and any covariates.")],
    out: Annotated[
        Path, typer.Option("--out", "-o", help="Where to write it with the arms: .csv or .xlsx.")
    ],
    participant: Ids = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    missing: Missing = None,
    encoding: Encoding = None,
    url: Url = None,
    as_json: JsonFlag = False,
) -> None:
    """Assign everyone in a spreadsheet, and write it back with their arms."""
    refuse_overwrite(out, roster)
    if out.suffix.lower() not in (".csv", ".xlsx") or out.is_dir():
        raise ArmwiseError(f"--out must name a file that ends in .csv or .xlsx; got {out}.")
    data, xlsx = _contents(roster), out.suffix.lower() == ".xlsx"
    options = {"sheet": sheet, "decimal": decimal, "missing": missing, "encoding": encoding}
    with connect(url) as client:
        with _safe_to_repeat("Everyone in the file may have been assigned, or else nobody was."):
            reply = client.assign_file(study, data, xlsx=xlsx, participant=participant, **options)
        try:
            write_whole(out, reply.pop("file"))
        except ArmwiseError as error:
            raise ArmwiseError(
                f"{error} The people are assigned, and nothing is lost: run the command again "
                "with another --out, and each gets the same arm."
            ) from None
        _present(client, study, reply, as_json, f"{reply['message']} Wrote {out}.")


def reward(
    study: Study,
    file: Annotated[
        Path, typer.Argument(help="A table with `participant`, `reward` and any outcomes.")
    ],
    participant: Ids = None,
    reward: Annotated[str | None, _reading("COLUMN", "The column of rewards.")] = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    missing: Missing = None,
    encoding: Encoding = None,
    url: Url = None,
    as_json: JsonFlag = False,
) -> None:
    """Take rewards and outcomes from a spreadsheet."""
    data = _contents(file)
    options = {"sheet": sheet, "decimal": decimal, "missing": missing, "encoding": encoding}
    with connect(url) as client:
        with _safe_to_repeat("All of the file may have been recorded, or else none of it was."):
            reply = client.reward_file(
                study, data, participant=participant, reward=reward, **options
            )
        _present(client, study, reply, as_json, reply["message"])


def next(study: Study, url: Url = None, yes: YesFlag = False, as_json: JsonFlag = False) -> None:
    """Open the next wave, with probabilities from the rewards so far."""
    with connect(url) as client:
        before = client.status(study)
        if before["pacing"] == "waves" and before["pending"] and before["in_batch"]:
            waiting = count(before["pending"], "person has", "people have")
            confirm(f"{waiting} no reward yet, so this wave won't learn from them. Go on?", yes)
        after = client.next(study, after=before["batch"])
    if as_json:
        show_json(after)
        return
    if after["batch"] == before["batch"]:
        say("Nobody is in the open wave yet, so it stays, with probabilities from all rewards.")
    show_blocks(status_blocks.wave(after))


def _contents(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise ArmwiseError(f"Can't read {path}: {error.strerror}.") from None


def _safe_to_repeat(doubt: str) -> AbstractContextManager[None]:
    codes = ("unanswered", "unavailable", "bad_reply", "internal_error")
    remedy = "Run the same command again: a file is never counted twice, and arms never change."
    return if_in_doubt(codes, f"{doubt} {remedy}")


def _present(client: "Client", study: str, reply: dict[str, Any], as_json: bool, news: str) -> None:
    """The file is in, so a server that has gone since is no failure of the command."""
    from experiment_server.client import ClientError

    if as_json:
        show_json(reply)
        return
    for warning in reply["warnings"]:
        tell(f"Warning: {warning['message']}")
    say(news)
    try:
        say(status_blocks.standing(client.status(study)))
    except ClientError as error:
        tell(f"The file was taken, but the study's status can't be shown. {error}")
