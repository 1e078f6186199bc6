"""Covariates and secondary outcomes: those that a design declares, or that --covariate names."""

from collections.abc import Mapping

import numpy as np

from analysis.files.logs.fields.numbers import read_numbers
from analysis.files.logs.fields.rewards import missing_cells
from analysis.files.logs.fields.roles import called, named_column, the_one
from analysis.files.logs.grid import Column, Grid
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.spelling import NO, TRUE, YES, fold, listed, matcher, natural, plain, shown
from analysis.records.arrays import Bools, Floats
from analysis.records.design import Design
from analysis.records.design.limits import MAX_LEVELS, MAX_REWARD
from analysis.records.errors import LogError, Notice
from analysis.records.log import Variable

Kind = str | list[str]
"""As in a design: `number`, `binary`, `text`, or the levels."""


def declared_column(table: Grid, name: str, prefix: str) -> Column | None:
    """The column of a declared variable, named as in our log (`x_age`) or bare (`age`)."""
    for wanted in (prefix + name, name):
        if found := called(table, wanted):
            return table.column(the_one(table, found, f"variable {name}"))
    return None


def read_cells(column: Column, kind: Kind, options: ReadOptions) -> tuple[Floats, Bools, str]:
    """(D,) numbers or positions among levels, NaN where missing; the bad cells; and their fault."""
    if not isinstance(kind, str):
        blank = column.blank | column.among(frozenset(options.missing_codes))
        # A level may be called "none" or "NA", so the levels come before the blanks.
        values = np.array(list(map(matcher(kind), column.unescaped)), float)
        if column.labels is not column.words:
            labelled = np.array(list(map(matcher(kind), column.labels)), float)
            values = np.where(np.isnan(labelled), values, labelled)
        return values, np.isnan(values) & ~blank, f"is not one of {listed(kind)}."
    values = read_numbers(column, options.decimal)
    values[column.among(YES)], values[column.among(NO)] = 1, 0
    blank = column.blank | missing_cells(column, values, options)
    values[blank] = np.nan
    if kind == "binary":
        return values, ~np.isin(values, (0, 1)) & ~blank, "is not 0 or 1, nor yes or no."
    return values, ~(np.abs(values) <= MAX_REWARD) & ~blank, "is not a number."


def read_variables(
    table: Grid, design: Design | None, options: ReadOptions, notices: list[Notice], *, ours: bool
) -> tuple[dict[str, Variable], dict[str, Variable]]:
    """The covariates, and the outcomes that are numbers or yes/no.

    They are the design's, or with no design those of our own log; then those of --covariate.
    """

    def declared(what: str, prefix: str, kinds: Mapping[str, Kind]) -> dict[str, Variable]:
        found = {}
        for name, kind in kinds.items():
            if (column := declared_column(table, name, prefix)) is not None:
                values, bad, problem = read_cells(column, kind, options)
                remedy = "Correct it or the design, or list it with --missing."
                column.refuse(bad, f"{problem} {remedy}")
                levels = None if isinstance(kind, str) else tuple(kind)
                found[name] = Variable(values[column.codes], levels)
        if absent := [name for name in kinds if name not in found]:
            message = f"The log has no column for these {what} of the design: {listed(absent)}."
            notices.append(Notice(f"{what}_absent", message))
        return found

    covariates = declared("covariates", "x_", design.covariates) if design else {}
    outcomes = {}
    for position, name in enumerate(table.names if ours and not design else ()):
        if name.startswith("x_"):
            covariates[name[2:]] = _inferred(table.column(position), options, typed=False)
        elif name.startswith("y_"):
            column = table.column(position)
            values, bad, _ = read_cells(column, "number", options)
            if not bad.any() and not np.isnan(values).all():
                outcomes[name[2:]] = Variable(values[column.codes])
    for flag in options.covariate:
        prefixed = not called(table, flag) and called(table, f"x_{flag}")
        column = table.column(named_column(table, f"x_{flag}" if prefixed else flag, "covariate"))
        name = column.name.removeprefix("x_") if ours else column.name
        if name not in covariates:
            covariates[name] = _inferred(column, options, typed=True)
    if design:
        kinds = {name: kind for name, kind in design.outcomes.items() if kind != "text"}
        outcomes = declared("outcomes", "y_", kinds)
    return covariates, outcomes


def read_timed_out(table: Grid, rewarded: Bools) -> Bools | None:
    """(N,) the rewards that our log marks as given by reward.on_timeout."""
    column = table.column(table.names.index("timed_out")) if "timed_out" in table.names else None
    return None if column is None else np.asarray(column.among(TRUE)[column.codes] & rewarded)


def _inferred(column: Column, options: ReadOptions, *, typed: bool) -> Variable:
    """Numbers if every cell is one, else levels; so too where every code has a label."""
    values, bad, _ = read_cells(column, "number", options)
    if np.isfinite(values).any() and column.labels is not column.words:
        coded = zip(column.labels, column.words, np.isfinite(values), strict=True)
        if all(label != word for label, word, given in coded if given):
            column = column.only(np.isfinite(values)[column.codes]).labelled()
            values, bad, _ = read_cells(column, "number", options)
    if not bad.any():
        return Variable(values[column.codes])
    # Where people typed, one word among many numbers is a slip; in our log it is a level.
    if typed and np.isfinite(values).sum() > max(4 * bad.sum(), 5):
        column.refuse(
            bad,
            "is not a number, as the covariate's other values are. Correct it, or list it with "
            "--missing if it stands for no answer.",
        )
    given = bad | ~np.isnan(values) | column.among(frozenset({"none"}))
    names = {fold(word): plain(word) for word in sorted(np.array(column.unescaped, object)[given])}
    if len(names) > MAX_LEVELS:
        raise LogError(
            f"Column {shown(column.name)} holds {len(names):,} different texts, and a covariate "
            f"may have {MAX_LEVELS} levels. Group them, or leave it out."
        )
    keys = sorted(names, key=natural)
    positions = {key: position for position, key in enumerate(keys)}
    values = np.array([positions.get(fold(word), np.nan) for word in column.unescaped], float)
    return Variable(values[column.codes], tuple(names[key] for key in keys))
