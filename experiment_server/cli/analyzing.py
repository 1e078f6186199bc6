"""`analyze` and `verify`: offline, from files."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

import analysis
from analysis.presentation.layout.files import refuse_used_folder
from experiment_server.cli.output import JsonFlag, progress_bar, refuse_overwrite, show, tell


def _column(meaning: str) -> Any:
    return typer.Option(help=meaning, metavar="COLUMN", rich_help_panel="Another tool's log")


def _rows(metavar: str, meaning: str) -> Any:
    return typer.Option(help=meaning, metavar=metavar, rich_help_panel="Rows and values")


def _reading(metavar: str, meaning: str) -> Any:
    return typer.Option(help=meaning, metavar=metavar, rich_help_panel="Where a file is ambiguous")


def analyze(
    log_or_bundle: Annotated[
        str, typer.Argument(help="A bundle, a log, or - for standard input.", show_default=False)
    ],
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
        list[str] | None,
        _column("A baseline measure to adjust for; may be repeated."),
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
    if report:
        refuse_overwrite(report, log_or_bundle, design)
    if paper:
        refuse_used_folder(paper)
    with progress_bar() as progress:
        results = analysis.analyze(
            log_or_bundle,
            design,
            lower_is_better=lower_is_better,
            progress=progress,
            arm=arm,
            reward=reward,
            batch=batch,
            probability=probability,
            participant=participant,
            status=status,
            control=control,
            probability_of=probability_of,
            missing=missing,
            decimal=decimal,
            date_order=date_order,
            encoding=encoding,
            sheet=sheet,
            covariate=covariate,
            where=where,
            per_participant=per_participant,
            scale=scale,
        )
    # Each can fail, by a closed pipe or a full disk, without costing the others.
    with ExitStack() as afterwards:
        # Run from the last: the paper's folder must be empty, and the report may go into it.
        if report:
            afterwards.callback(lambda: tell(f"Wrote {analysis.write_report(results, report)}."))
        if paper:
            afterwards.callback(lambda: tell(f"Wrote {analysis.write_paper(results, paper)}."))
        show(results, as_json)


def verify(
    bundle: Annotated[Path, typer.Argument(help="A study's bundle.", show_default=False)],
    fingerprint: Annotated[
        str | None,
        typer.Option(metavar="HEX", help="The preregistered fingerprint, which it must have."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Recompute a bundle's fingerprint, probabilities and draws. Exits with 1 on a mismatch."""
    verification = analysis.verify(bundle, fingerprint=fingerprint)
    show(verification, as_json)
    if not verification.ok:
        raise typer.Exit(1)
