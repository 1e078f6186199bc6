"""Commands for a study's data and results: downloaded whole, or analysed and verified offline."""

import sys
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import fields
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis.presentation.layout.files import refuse_used_folder, write_whole
from analysis.records.errors import ArmwiseError
from experiment_server.cli.connection import Study, Url, connect, wait_for_job
from experiment_server.cli.output import (
    JsonFlag,
    progress_bar,
    refuse_overwrite,
    say,
    show,
    show_json,
    tell,
)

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
    Path | None, typer.Option("--out", "-o", help="A file, a folder, or - for standard output.")
]


def export(
    study: Study,
    out: Out = None,
    form: Annotated[
        Format | None,
        typer.Option("--format", help=f"{', '.join(Format)}. By default as --out ends, or csv."),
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


def _column(meaning: str) -> Any:
    return typer.Option(help=meaning, metavar="COLUMN", rich_help_panel="Another tool's log")


def _rows(metavar: str, meaning: str) -> Any:
    return typer.Option(help=meaning, metavar=metavar, rich_help_panel="Rows and values")


def _reading(metavar: str, meaning: str) -> Any:
    return typer.Option(help=meaning, metavar=metavar, rich_help_panel="Where a file is ambiguous")


def analyze(
    log_or_bundle: Annotated[str, typer.Argument(help="A bundle, a log, or - for standard input.")],
    design: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The design that a log was made under.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the report, as HTML.")
    ] = None,
    paper: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Also write figures, tables, text and references for a paper, into a new folder.",
        ),
    ] = None,
    as_json: JsonFlag = False,
    lower_is_better: Annotated[
        bool,
        typer.Option(
            "--lower-is-better", help="For a log without a design: the rewards are costs or errors."
        ),
    ] = False,
    arm: Annotated[str | None, _column("The assigned arms.")] = None,
    reward: Annotated[str | None, _column("The rewards.")] = None,
    batch: Annotated[str | None, _column("The batches, or `none`.")] = None,
    probability: Annotated[
        str | None, _column("The probabilities: one column, several with commas, or `none`.")
    ] = None,
    participant: Annotated[str | None, _column("The participants' ids, or `none`.")] = None,
    status: Annotated[str | None, _column("Which rewards count, or `none`.")] = None,
    covariate: Annotated[
        list[str] | None, _column("A baseline measure to adjust for; may be repeated.")
    ] = None,
    where: Annotated[
        list[str] | None, _rows("COLUMN=VALUE", "Keep these rows; != drops them. May be repeated.")
    ] = None,
    per_participant: Annotated[
        str | None, _rows("HOW", "One value for each person: mean, sum, first or last.")
    ] = None,
    scale: Annotated[
        str | None, _rows("PAIRS", 'Numbers for words: "Disagree=1,Neutral=2,Agree=3".')
    ] = None,
    control: Annotated[str | None, _reading("ARM", "The control, as the log spells it.")] = None,
    probability_of: Annotated[
        str | None, _reading("ARM", "Whose probability a single column holds, or `chosen`.")
    ] = None,
    missing: Annotated[
        str | None, _reading("CODES", "Codes for no reward, such as -99, with commas; or `none`.")
    ] = None,
    decimal: Annotated[str | None, _reading("MARK", "The decimal mark: `.` or `,`.")] = None,
    date_order: Annotated[
        str | None, _reading("ORDER", "How to read 01/02/2024: dmy, mdy or ymd.")
    ] = None,
    encoding: Annotated[str | None, _reading("NAME", "The text encoding, such as cp1251.")] = None,
    sheet: Annotated[
        str | None, _reading("NAME", "The sheet of a workbook, or the data frame of an R file.")
    ] = None,
) -> None:
    """Test a study from its bundle, or from any log of arms and rewards."""
    from analysis.files.logs.options import ReadOptions
    from analysis.public import results

    flags = locals()
    reading = {field.name: flags[field.name] for field in fields(ReadOptions)}
    if report:
        refuse_overwrite(report, log_or_bundle, design)
    if paper:
        refuse_used_folder(paper)
    with progress_bar() as progress:
        found = results.analyze(
            log_or_bundle, design, lower_is_better=lower_is_better, progress=progress, **reading
        )
    # Each can fail, by a closed pipe or a full disk, without costing the others.
    with ExitStack() as afterwards:
        # Run from the last: the paper's folder must be empty, and the report may go into it.
        if report:
            afterwards.callback(lambda: tell(f"Wrote {results.write_report(found, report)}."))
        if paper:
            afterwards.callback(lambda: tell(f"Wrote {results.write_paper(found, paper)}."))
        show(found, as_json)


def verify(
    bundle: Annotated[Path, typer.Argument(help="A study's bundle.")],
    fingerprint: Annotated[
        str | None,
        typer.Option(metavar="HEX", help="The preregistered fingerprint, which it must have."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Recompute a bundle's fingerprint, probabilities and draws. Exits with 1 on a mismatch."""
    from analysis.public import results

    verification = results.verify(bundle, fingerprint=fingerprint)
    show(verification, as_json)
    if not verification.ok:
        raise typer.Exit(1)
