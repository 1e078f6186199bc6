"""From a study's data to its results and report, and whether it ran as it was sealed."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any, Literal, cast

import pandas as pd
from pydantic import TypeAdapter

from analysis.files.bundles.archive import is_bundle
from analysis.files.bundles.verification import Verification, check_bundle, read_bundle
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.reader import read_log
from analysis.files.logs.sources.files import File, Source, load_bytes
from analysis.mathematics.inference.pipeline import analyze_log
from analysis.mathematics.inference.results import Decision, Results
from analysis.presentation.layout.blocks import Block, Facts, Paragraph, Verdict
from analysis.presentation.layout.files import refuse_used_folder, write_whole
from analysis.presentation.layout.formats import quoted
from analysis.presentation.layout.html import to_html
from analysis.presentation.layout.text import to_text
from analysis.presentation.report import render_report
from analysis.presentation.report.summary import results_html, results_text
from analysis.records.design import Design, load_design
from analysis.records.design.files import DesignSource
from analysis.records.design.parsing import restore_design
from analysis.records.errors import ArmwiseError, Notice
from analysis.records.progress import Progress, silent

_MOST_PROBABILITIES = 20_000  # in the JSON, which a million batches would swamp
_SEALED = "The study was sealed and run that way, so leave the flag out."
_UNSEALED = "Leave the flag out, or set reward.higher_is_better = false in the design."
_WORDS = {"passed": "Passed.", "failed": "FAILED.", "skipped": "Not checked."}
_LIMITS = (
    "No check can show that the rewards are what participants gave. A forger who rewrites the "
    "checksums too can change rewards that no batch used, or cut the study short."
)

_OUT_OF_DATE = Notice("out_of_date", "Late data came after these results. Get them again to cite.")
_NO_FIGURES = "Results from an earlier release lack most charts. Analyse the bundle to get them."


class PrintedResults(Results):
    """Results that print in a terminal and show in a notebook."""

    def __repr__(self) -> str:
        return results_text(self)

    def _repr_html_(self) -> str:
        return results_html(self)

    def to_dict(self) -> dict[str, Any]:
        """What `armwise analyze --json` and the results route give: all that the report needs."""
        figures: dict[str, object] = {
            "rewards": [asdict(histogram) for histogram in self.rewards],
            "nulls": [asdict(view) for view in self.nulls],
        }
        fits = sum(map(len, self.allocation)) <= _MOST_PROBABILITIES
        figures["allocation"] = [list(arm) for arm in self.allocation if fits]
        return super().to_dict() | {"figures": figures}

    def to_pandas(self) -> pd.DataFrame:
        """A row for each primary hypothesis, and so none without a design."""
        columns = dict.fromkeys(["hypothesis", *(field.name for field in fields(Decision))])
        rows = [{"hypothesis": each.arm} | asdict(each) for each in self.primary]
        return pd.DataFrame(rows, columns=list(columns))


class PrintedVerification(Verification):
    """Findings that print in a terminal and show in a notebook."""

    def __repr__(self) -> str:
        return to_text(_findings(self))

    def _repr_html_(self) -> str:
        return to_html(_findings(self))


def printed(results: Results) -> PrintedResults:
    """The same figures, and those without the excluded, as results that print."""
    rest = results.without_excluded
    return replace(PrintedResults(**vars(results)), without_excluded=rest and printed(rest))


def analyze(
    source: "Source | Iterator[bytes]",
    design: DesignSource | None = None,
    *,
    arm: str | None = None,
    reward: str | None = None,
    batch: str | None = None,
    probability: str | Sequence[str] | None = None,
    participant: str | None = None,
    status: str | None = None,
    covariate: str | Sequence[str] | None = None,
    where: str | Sequence[str] | Mapping[str, object] | None = None,
    per_participant: Literal["mean", "sum", "first", "last"] | None = None,
    scale: str | Mapping[str, float | None] | None = None,
    control: str | float | None = None,
    probability_of: str | float | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    lower_is_better: bool = False,
    progress: Progress = silent,
) -> PrintedResults:
    """Test a study from its bundle, or from a log and, if there is one, its design.

    `lower_is_better` is for a log without a design, whose rewards are costs, errors or the like.
    The other keywords are the flags of `armwise analyze`, such as `reward="rating"`.
    """
    given = locals()
    options = ReadOptions(**{field.name: given[field.name] for field in fields(ReadOptions)})
    checked = None if design is None else load_design(design)
    if not isinstance(source, pd.DataFrame):
        source = load_bytes(_joined(source))  # once, as standard input can't be read again
        if is_bundle(source):
            bundle = read_bundle(source)
            _refuse_overrides(bundle.seal.design, checked, options)
            _check_direction(bundle.seal.design, lower_is_better, _SEALED)
            return printed(
                analyze_log(bundle.log, seal=bundle.seal, seed=bundle.seed, progress=progress)
            )
    _check_direction(checked, lower_is_better, _UNSEALED)
    log = read_log(source, checked, options)
    lower = lower_is_better and checked is None
    return printed(analyze_log(log, checked, lower_is_better=lower, progress=progress))


def verify(bundle: File | Iterator[bytes], fingerprint: str | None = None) -> PrintedVerification:
    """Recompute a bundle's fingerprint, every probability and every draw.

    `fingerprint` is the preregistered one. A mismatch is a result, with `ok` false; a file that
    is not a whole bundle is an error.
    """
    return PrintedVerification(**vars(check_bundle(_joined(bundle), fingerprint)))


def write_report(results: Results | Mapping[str, Any], path: str | os.PathLike[str]) -> Path:
    """Write the report of results from `analyze` or the server to `path`, whole or not at all."""
    return write_whole(path, render_report(_restored(results)))


def write_paper(results: Results | Mapping[str, Any], folder: str | os.PathLike[str]) -> Path:
    """Write text, figures, tables and references for a manuscript into a new or empty folder."""
    from analysis.presentation.report.sections import paper_files

    refuse_used_folder(folder)
    for name, content in paper_files(_restored(results)).items():
        write_whole(Path(folder, name), content)
    return Path(folder)


def _restored(results: Results | Mapping[str, Any]) -> Results:
    """The records from which `to_dict` made this. An earlier release's have no `figures`."""
    if isinstance(results, Results):
        return results
    try:
        design, rest = results["design"], results.get("without_excluded")
        data = {**results, **results.get("figures", {})}
        data["design"] = design and restore_design(design)
        data.setdefault("higher_is_better", not design or data["design"].reward.higher_is_better)
        data["without_excluded"] = rest and _restored(rest)
        if results.get("out_of_date"):
            data["warnings"] = [_OUT_OF_DATE, *data["warnings"]]
        if "figures" not in results:
            warnings.warn(_NO_FIGURES, stacklevel=3)
        return TypeAdapter(Results).validate_python(data)
    except (KeyError, TypeError, ValueError) as error:
        raise ArmwiseError(
            "`results` must be what `analyze` or the client's `results` gave, whole."
        ) from error


def _joined(source: File | Iterator[bytes]) -> File:
    """The client's `download` gives a file in pieces. An open file is an iterator too."""
    in_pieces = isinstance(source, Iterator) and not hasattr(source, "read")
    return b"".join(cast("Iterator[bytes]", source)) if in_pieces else cast("File", source)


def _check_direction(design: Design | None, lower_is_better: bool, remedy: str) -> None:
    if lower_is_better and design is not None and design.reward.higher_is_better:
        raise ArmwiseError(
            f"--lower-is-better contradicts the design, where higher rewards are better. {remedy}"
        )


def _refuse_overrides(sealed: Design, given: Design | None, options: ReadOptions) -> None:
    instead = "To analyse it in another way, unzip the bundle and give its log.csv."
    if given is not None and given.to_dict() != sealed.to_dict():
        raise ArmwiseError(
            f"The bundle holds its sealed design, and --design differs from it. {instead}"
        )
    if named := [name for name, value in vars(options).items() if value]:
        flag = named[0].replace("_", "-")
        raise ArmwiseError(f"--{flag} doesn't apply to a bundle, whose layout is fixed. {instead}")


def _findings(found: Verification) -> list[Block]:
    """The verdict, then each check."""
    facts = []
    for check in found.checks:
        message = "See above." if check is found.mismatch else check.message
        facts.append((check.name.capitalize(), f"{_WORDS[check.status]} {message}"))
    notes = [Paragraph(_LIMITS, note=True)] if found.ok else []
    return [_verdict(found), Facts(facts), *notes]


def _verdict(found: Verification) -> Verdict:
    subject = f"The bundle of {quoted(found.study)}"
    if found.mismatch is not None:
        return Verdict(f"{subject} fails verification.", [found.mismatch.message], "negative")
    if found.expected_fingerprint is None:
        detail = f"Compare its fingerprint with the preregistered one: {found.fingerprint}"
    else:
        detail = f"Its fingerprint is the one given: {found.fingerprint}"
    if any(check.status == "skipped" for check in found.checks):
        sentence = f"{subject} is consistent so far, but its draws can't be checked yet."
        return Verdict(sentence, [detail])
    return Verdict(f"{subject} passes every check.", [detail], "positive")
