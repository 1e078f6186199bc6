"""Covariates and secondary outcomes: those that a design declares, or that --covariate names."""

from collections.abc import Mapping
from typing import NamedTuple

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


class Cells(NamedTuple):
    """A column's D distinct cells as numbers or positions among levels, NaN where missing."""

    values: Floats
    bad: Bools
    problem: str


def declared_column(table: Grid, name: str, prefix: str) -> Column | None:
    """The column of a declared variable, named as in our log (`x_age`) or bare (`age`)."""
    for wanted in (prefix + name, name):
        if found := called(table, wanted):
            return table.column(the_one(table, found, f"variable {name}"))
    return None


def read_cells(column: Column, kind: Kind, options: ReadOptions) -> Cells:
    """Cells of any kind but text."""
    if not isinstance(kind, str):
        blank = column.blank | column.among(frozenset(options.missing_codes))
        # A level may be called "none" or "NA", so the levels come before the blanks.
        values = np.array(list(map(matcher(kind), column.unescaped)), float)
        if column.labels is not column.words:
            labelled = np.array(list(map(matcher(kind), column.labels)), float)
            values = np.where(np.isnan(labelled), values, labelled)
        return Cells(values, np.isnan(values) & ~blank, f"is not one of {listed(kind)}.")
    values = read_numbers(column, options.decimal)
    values[column.among(YES)], values[column.among(NO)] = 1, 0
    blank = column.blank | missing_cells(column, values, options)
    values[blank] = np.nan
    if kind == "binary":
        return Cells(values, ~np.isin(values, (0, 1)) & ~blank, "is not 0 or 1, nor yes or no.")
    return Cells(values, ~(np.abs(values) <= MAX_REWARD) & ~blank, "is not a number.")


def read_covariates(
    table: Grid, design: Design | None, options: ReadOptions, notices: list[Notice], *, ours: bool
) -> dict[str, Variable]:
    """The design's, or with no design those of our own log; then those of --covariate."""
    if design is not None:
        found = _declared(table, design.covariates, "x_", options, notices)
    else:
        own = _own_columns(table, "x_") if ours else {}
        found = {name: _inferred(column, options, typed=False) for name, column in own.items()}
    for flag in options.covariate:
        prefixed = not called(table, flag) and called(table, f"x_{flag}")
        column = table.column(named_column(table, f"x_{flag}" if prefixed else flag, "covariate"))
        name = column.name.removeprefix("x_") if ours else column.name
        if name not in found:
            found[name] = _inferred(column, options, typed=True)
    return found


def read_outcomes(
    table: Grid, design: Design | None, options: ReadOptions, notices: list[Notice], *, ours: bool
) -> dict[str, Variable]:
    """The design's numbers and yes/no, or with no design those columns of our own log."""
    if design is not None:
        kinds = {name: kind for name, kind in design.outcomes.items() if kind != "text"}
        return _declared(table, kinds, "y_", options, notices)
    found = {}
    for name, column in (_own_columns(table, "y_") if ours else {}).items():
        values, bad, _ = read_cells(column, "number", options)
        if not bad.any() and not np.isnan(values).all():
            found[name] = Variable(values[column.codes])
    return found


def read_timed_out(table: Grid, rewarded: Bools) -> Bools | None:
    """(N,) the rewards that our log marks as given by reward.on_timeout."""
    if "timed_out" not in table.names:
        return None
    column = table.column(table.names.index("timed_out"))
    return np.asarray(column.among(TRUE)[column.codes] & rewarded)


def _declared(
    table: Grid,
    kinds: Mapping[str, Kind],
    prefix: str,
    options: ReadOptions,
    notices: list[Notice],
) -> dict[str, Variable]:
    found = {}
    for name, kind in kinds.items():
        if (column := declared_column(table, name, prefix)) is not None:
            values, bad, problem = read_cells(column, kind, options)
            column.refuse(bad, f"{problem} Correct it or the design, or list it with --missing.")
            levels = None if isinstance(kind, str) else tuple(kind)
            found[name] = Variable(values[column.codes], levels)
    if absent := [name for name in kinds if name not in found]:
        what = "covariates" if prefix == "x_" else "outcomes"
        message = f"The log has no column for these {what} of the design: {listed(absent)}."
        notices.append(Notice(f"{what}_absent", message))
    return found


def _own_columns(table: Grid, prefix: str) -> dict[str, Column]:
    names = enumerate(table.names)
    return {n.removeprefix(prefix): table.column(at) for at, n in names if n.startswith(prefix)}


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
