"""The reader turns a log as somebody has it into a Log, or says what is in the way."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from analysis.files.logs.fields import times, variables
from analysis.files.logs.fields.arms import (
    Arms,
    by_label,
    design_arms,
    in_several,
    observed_arms,
    order_arms,
    several_notices,
    slip_notices,
    unassigned,
)
from analysis.files.logs.fields.batches import read_batches, read_used_from
from analysis.files.logs.fields.participants import (
    id_column,
    nameless_repeat_notices,
    one_row_each,
    persons,
    read_ids,
    repeat_notices,
)
from analysis.files.logs.fields.probabilities import (
    Labelled,
    labelled_columns,
    read_probabilities,
    undrawn_arms,
)
from analysis.files.logs.fields.rewards import read_exclusions, read_rewards, status_column
from analysis.files.logs.fields.roles import (
    NAMES,
    called,
    find_column,
    refuse_json,
    require_column,
    with_json_columns,
)
from analysis.files.logs.grid import Column, Grid
from analysis.files.logs.independence import dependence_notices
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.selection import check_one_kind, condition, idle_rows, select_rows, tidy
from analysis.files.logs.sources.files import Source
from analysis.files.logs.sources.formats import encoding_notices, open_table
from analysis.files.logs.spelling import shown
from analysis.files.logs.tools import tools_of
from analysis.records.arrays import Ints
from analysis.records.design import Design
from analysis.records.errors import LogError, Notice
from analysis.records.log import Log, Reading

_DEFAULTS = ReadOptions()


def read_log(source: Source, design: Design | None = None, options: ReadOptions = _DEFAULTS) -> Log:
    """Read a path, "-" for standard input, a file's contents, an open file or a DataFrame."""
    table, guessed = open_table(source, options, design.arms if design else ())
    log = read_table(table, design, options)
    notices = encoding_notices(guessed if design is None else None, log.arms)
    return replace(log, notices=(*notices, *log.notices))


def read_table(
    table: Grid, design: Design | None, options: ReadOptions = _DEFAULTS, *, in_order: bool = False
) -> Log:
    """The Log that a table holds. A bundle's rows are `in_order`, whatever their times say."""
    notices: list[Notice] = []
    used, people = _outcome_rows(_counting_cut(tidy(table), notices), design, options, notices)
    table = used["arm"].table
    labelled = labelled_columns(table, options)
    ours = _is_ours(table, labelled)
    log = _read_fields(used, labelled, design, options, notices, ours=ours)
    # A bundle's draws are verified one by one.
    others = [] if in_order else dependence_notices(log, used, people, options)
    start = times.time_column(table, options)
    log = replace(log, collected=start and times.collected(table, start[1], options))
    kept = np.arange(len(log.arm))
    if people is not None:
        counted = np.count_nonzero(np.bincount(people[log.rewarded]))
        log = replace(log, reading=log.reading and replace(log.reading, people=int(counted)))
        if options.per_participant is None:
            notices += repeat_notices(log, people)
        else:
            log, kept = one_row_each(log, people, start and start[1], options.per_participant)
            start = start and (start[0], start[1][kept])
    elif options.participant is None and not others:
        notices += nameless_repeat_notices(table, log.rewarded)
    log = replace(log, notices=(*notices, *others))
    if (batch := log.batch) is not None:
        order, source = times.assignment_order(log, None if in_order else start, ours=ours)
        log = replace(log, order=order, columns={**log.columns, "order": source})
        return log.take(_order_by_content(log, batch))
    # With no batches, the order of rows matters only beside their probabilities.
    time = None if log.probabilities is None else find_column(table, "assigned_at", options)
    if time is None:
        return log
    rows = times.read_times(time, options)[kept]
    log = replace(log, columns={**log.columns, "assigned_at": time.name})
    return log.take(np.argsort(rows, kind="stable"))


def _outcome_rows(
    table: Grid, design: Design | None, options: ReadOptions, notices: list[Notice]
) -> tuple[dict[str, Column], Ints | None]:
    """The column for each role, in a table of outcomes alone; and (N,) whose each row is."""
    named = [getattr(options, role, None) or "" for role in NAMES]
    wheres = [condition(table, where)[0] for where in options.where]
    table = with_json_columns(table, [*named, *options.covariate, *wheres])
    table = select_rows(table, options, notices)
    labels = (each.arm for each in labelled_columns(table, options))
    known = [*(design.arms if design else ()), *labels, options.control or "-"]
    arm = _assigned_rows(require_column(table, "arm", options), known, notices)
    kept = (name for name, keeps, _ in map(partial(condition, table), options.where) if keeps)
    if all(called(table, name) != called(table, arm.name) for name in kept):
        arm = _rows_of_one_arm(arm, known, notices)
    used = _columns(arm, options)
    people = persons(used["participant"]) if "participant" in used else None
    if people is None and options.per_participant is not None:
        raise LogError("--per-participant needs a column of ids. Name it with --participant.")
    check_one_kind(used, people, options, notices)
    refuse_json(used["reward"], "reward")
    if people is not None and (idle := idle_rows(used["reward"], people)).any():
        table = used["arm"].table.without(idle, "Events with no reward")
        used = {role: column.within(table, ~idle) for role, column in used.items()}
        people = people[~idle]
    notices += (note for tool in tools_of(table) for note in tool.cautions(used["reward"]))
    return used, people


def _columns(arm: Column, options: ReadOptions) -> dict[str, Column]:
    table = arm.table
    reward = require_column(table, "reward", options)
    if arm.name == reward.name and np.array_equal(arm.codes, reward.codes):
        raise LogError(
            f"Column {shown(arm.name)} can't be both the arm and the reward. Name them with --arm "
            "and --reward."
        )
    found = {
        "arm": arm,
        "reward": reward,
        "batch": find_column(table, "batch", options),
        "participant": id_column(table, options),
        **{role: find_column(table, role, options) for role in ("used_from_batch", "excluded")},
        "status": status_column(table, options),
    }
    return {role: column for role, column in found.items() if column is not None}


def _read_fields(
    used: dict[str, Column],
    labelled: Sequence[Labelled],
    design: Design | None,
    options: ReadOptions,
    notices: list[Notice],
    *,
    ours: bool,
) -> Log:
    """The Log with its rows as the file has them."""
    table = used["arm"].table
    arms = _arms(used["arm"], labelled, design, options, ours=ours)
    notices += arms.notices
    if design is None and not ours:
        notices += slip_notices(arms, used["arm"].name) + several_notices(arms, used["arm"].name)
    # A design's range is that of a person's sum, and not of its parts.
    rule = design.reward if design and options.per_participant != "sum" else None
    reward, status, unused = read_rewards(
        used["reward"], used.get("status"), rule, options, notices
    )
    rewarded = ~np.isnan(reward)
    batches = read_batches(used["batch"], options) if "batch" in used else None
    batch = None if batches is None else batches.index
    used_from = None
    if batches is not None and "used_from_batch" in used:
        used_from = read_used_from(used["used_from_batch"], batches, rewarded, options)
    probabilities = read_probabilities(table, labelled, arms, batch, options)
    notices += probabilities.notices
    exclusions = {}
    if "excluded" in used:
        excluded, reasons = read_exclusions(used["excluded"], ours=ours)
        codes = used["excluded"].codes
        exclusions = {int(row): reasons[codes[row]] for row in np.flatnonzero(excluded)}

    columns = {role: column.name for role, column in used.items()}
    if probabilities.source is not None:
        columns["probability"] = probabilities.source
    if table.sheet is not None and table.other_sheets:
        columns["sheet"] = table.sheet
    return Log(
        arms=arms.names,
        arm=arms.index,
        reward=reward,
        status=status,
        batch=batch,
        probabilities=probabilities.every,
        chosen_probability=probabilities.chosen,
        rounding=probabilities.rounding,
        used_from=used_from,
        exclusions=exclusions,
        batch_labels=() if batches is None else batches.labels,
        columns=columns,
        participants=read_ids(used["participant"]) if "participant" in used else None,
        lines=table.lines,
        covariates=variables.read_covariates(table, design, options, notices, ours=ours),
        outcomes=variables.read_outcomes(table, design, options, notices, ours=ours),
        timed_out=variables.read_timed_out(table, rewarded) if ours else None,
        reading=Reading(
            rows=len(reward) + sum(table.left_out.values()),
            left_out={**table.left_out, **unused},
            used=int(rewarded.sum()),
            per_participant=options.per_participant,
        ),
    )


def _assigned_rows(column: Column, known: Sequence[str], notices: list[Notice]) -> Column:
    """The column of arms in a table without the rows that have none; adds a notice of those."""
    blank = unassigned(column, known)
    if not blank.any():
        return column
    if blank.all():
        raise LogError(f"Column {shown(column.name)} is blank. Name the arms' column with --arm.")
    message = (
        f"Rows left out because they have no arm in column {shown(column.name)}: {blank.sum():,} "
        f"of {len(blank):,}, the first on {column.table.place(int(blank.argmax()))}."
    )
    notices.append(Notice("rows_without_arm", message))
    return column.within(column.table.without(blank, "No arm"), ~blank)


def _rows_of_one_arm(column: Column, known: Sequence[str], notices: list[Notice]) -> Column:
    """The same without the people who saw several arms."""
    several = in_several(column, known)
    if not several.any() or several.all():
        return column
    message = (
        f"{shown(column.words[column.codes[several.argmax()]])} in column {shown(column.name)} "
        f"marks people who saw several arms, and is no arm. Rows left out: {several.sum():,} of "
        f"{len(several):,}. If the arm affects who comes back, that can bias the result."
    )
    notices.append(Notice("several_arms", message))
    return column.within(column.table.without(several, "Saw several arms"), ~several)


def _counting_cut(table: Grid, notices: list[Notice]) -> Grid:
    """Counts the row in which a file breaks off."""
    if table.cut_at is None:
        return table
    message = (
        f"The file ends in mid-row, on {table.unit} {table.cut_at}, which was left out. More rows "
        "may be lost: download or save the file again."
    )
    notices.append(Notice("file_cut_short", message))
    return replace(table, left_out={**table.left_out, "Cut short": 1})


def _is_ours(table: Grid, labelled: Sequence[Labelled]) -> bool:
    """Whether the probabilities stand between the columns where our exports put them."""
    slugs = table.slugs
    places = [column.position for column in labelled if column.kind == "p"]
    before, after = slugs[: min(places, default=0)], slugs[max(places, default=0) + 1 :]
    return before[-1:] == ["status"] and after[:1] == ["usedfrombatch"]


def _arms(
    column: Column,
    labelled: Sequence[Labelled],
    design: Design | None,
    options: ReadOptions,
    *,
    ours: bool,
) -> Arms:
    labels = [each.arm for each in labelled]
    column, control = by_label(column, design.arms if design else labels, options.control)
    if design is not None:
        return design_arms(column, design.arms, control)
    names, index = observed_arms(column, labels)
    names += undrawn_arms(column.table, labelled, names, options, ours=ours)
    if not names:
        raise LogError("The log has no rows, so its arms are unknown. Give them with --design.")
    return order_arms(names, index, labels, control, ours=ours)


def _order_by_content(log: Log, batch: Ints) -> Ints:
    """By batch, then by all that the analysis reads, so that the file's own order is lost.

    A batch's rows are drawn alike, so their order means nothing; but it decides which random
    number a replay gives to which row, and the last digits of sums.
    """
    sample = np.zeros(len(log.batch_labels), np.int64)
    sample[batch] = np.arange(len(batch))
    excluded = np.zeros(len(batch), bool)
    excluded[list(log.exclusions)] = True
    first = None if log.probabilities is None else log.probabilities[:, 0]
    keys = (log.status, log.used_from, log.reward, log.arm, excluded)
    others = (each.values for each in (*log.covariates.values(), *log.outcomes.values()))
    every = (*keys, first, log.chosen_probability, *others)
    # Most keys are the same throughout a batch, and sorting by one is dear.
    varying = [key for key in every if key is not None and (key != key[sample][batch]).any()]
    return np.lexsort([*reversed(varying), batch])
