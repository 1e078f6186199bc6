"""`export`, `report` and `preregister`: a study's files, whole or not at all."""

import sys
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from analysis.presentation.layout.files import write_whole
from analysis.records.errors import ArmwiseError
from experiment_server.cli.connecting import Study, Url, connect
from experiment_server.cli.output import JsonFlag, progress_bar, say, show_json, tell
from experiment_server.cli.waiting import wait_for_job

if TYPE_CHECKING:
    from experiment_server.client.calls import Download


class Format(StrEnum):
    """What `export` can give."""

    csv = "csv"
    jsonl = "jsonl"
    parquet = "parquet"
    bundle = "bundle"


_FILES: dict[Format, "Download"] = {
    Format.csv: "log.csv",
    Format.jsonl: "log.jsonl",
    Format.parquet: "log.parquet",
    Format.bundle: "bundle.zip",
}
_STANDARD_OUTPUT = Path("-")

Out = Annotated[
    Path | None,
    typer.Option(
        "--out", "-o", help="A file, a folder, or - for standard output.", show_default=False
    ),
]


def export(
    study: Study,
    out: Out = None,
    form: Annotated[
        Format | None,
        typer.Option("--format", help="By default what the ending of --out says, or else csv."),
    ] = None,
    url: Url = None,
) -> None:
    """Download a study's log, or its bundle, at any time."""
    file = _FILES[form or _format_of(out)]
    with connect(url) as client:
        _save(client.download(study, file), out, f"{study}-{file}")


def report(study: Study, out: Out = None, url: Url = None, as_json: JsonFlag = False) -> None:
    """Download a closed study's report, or with --json print its results."""
    if as_json and out == _STANDARD_OUTPUT:
        raise ArmwiseError("--json and --out - both want standard output. Give one of them.")
    with connect(url) as client:
        with progress_bar() as progress:
            job = wait_for_job(client, study, "report", progress)["job"]
        if job:
            tell("The data changed while the report was being made. Waiting for the next one.")
        if out or not as_json:
            _save(client.download(study, "report"), out, f"{study}-report.html")
        if as_json:
            show_json(client.results(study))
        if client.status(study)["job"]:
            tell(
                "Warning: this report is out of date, since late rewards, outcomes or exclusions "
                "are still coming. The server is making another: run the command again later."
            )


def preregister(study: Study, out: Out = None, url: Url = None) -> None:
    """Print the sealed design in prose, to paste into a preregistration."""
    with connect(url) as client:
        with progress_bar() as progress:
            wait_for_job(client, study, "seal", progress)
        text = client.preregistration(study)
    if out:
        _save([text.encode()], out, f"{study}-preregistration.txt")
    else:
        say(text.rstrip())


def _format_of(out: Path | None) -> Format:
    if out is None or not out.suffix or out.is_dir():
        return Format.csv
    for form, file in _FILES.items():
        if file.endswith(out.suffix.lower()):
            return form
    raise ArmwiseError(
        f"Can't tell a format from {out.name}. End it in .csv, .jsonl, .parquet or .zip, or give "
        "--format."
    )


def _save(chunks: Iterable[bytes], out: Path | None, name: str) -> None:
    if out == _STANDARD_OUTPUT:
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.buffer.flush()
    else:
        path = out / name if out and out.is_dir() else out or name
        tell(f"Wrote {write_whole(path, chunks)}.")
