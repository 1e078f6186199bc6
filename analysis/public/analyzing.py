"""`analyze`: from a bundle, a log file or a DataFrame to its results."""

from dataclasses import fields
from typing import Any, cast

import pandas as pd

from analysis.files.bundles.archive import is_bundle
from analysis.files.bundles.verification import read_bundle
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.reader import read_log
from analysis.files.logs.sources.files import Source, load_bytes
from analysis.mathematics.inference.pipeline import analyze_log
from analysis.public.results import PrintedResults, printed
from analysis.records.design import Design, load_design
from analysis.records.design.files import DesignSource
from analysis.records.errors import ArmwiseError
from analysis.records.progress import Progress, silent

_SEALED = "The study was sealed and run that way, so leave the flag out."
_UNSEALED = "Leave the flag out, or set reward.higher_is_better = false in the design."


def analyze(
    source: Source,
    design: DesignSource | None = None,
    *,
    lower_is_better: bool = False,
    progress: Progress = silent,
    **reading: object,
) -> PrintedResults:
    """Test a study from its bundle, or from a log and, if there is one, its design.

    `lower_is_better` is for a log without a design, whose rewards are costs, errors or the like.
    The other keywords are the flags of `armwise analyze`, such as `reward="rating"`.
    """
    options = _options(reading)
    checked = None if design is None else load_design(design)
    if not isinstance(source, pd.DataFrame):
        source = load_bytes(source)  # once, as standard input can't be read again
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


def _check_direction(design: Design | None, lower_is_better: bool, remedy: str) -> None:
    if lower_is_better and design is not None and design.reward.higher_is_better:
        raise ArmwiseError(
            f"--lower-is-better contradicts the design, where higher rewards are better. {remedy}"
        )


def _options(reading: dict[str, object]) -> ReadOptions:
    names = [field.name for field in fields(ReadOptions)]
    if unknown := sorted(reading.keys() - names):
        known = ", ".join([*names, "lower_is_better"])
        raise TypeError(f"analyze() has no argument {unknown[0]!r}. It takes {known}.")
    return ReadOptions(**cast("dict[str, Any]", reading))


def _refuse_overrides(sealed: Design, given: Design | None, options: ReadOptions) -> None:
    instead = "To analyse it in another way, unzip the bundle and give its log.csv."
    if given is not None and given.to_dict() != sealed.to_dict():
        raise ArmwiseError(
            f"The bundle holds its sealed design, and --design differs from it. {instead}"
        )
    if named := [name for name, value in vars(options).items() if value]:
        flag = named[0].replace("_", "-")
        raise ArmwiseError(f"--{flag} doesn't apply to a bundle, whose layout is fixed. {instead}")
