"""The reader turns a log as somebody has it into a Log, or says what is in the way."""

from dataclasses import replace
from functools import partial

import numpy as np

from analysis.files.logs.fields import participants, probabilities, roles, times, variables
from analysis.files.logs.fields.arms import assigned_rows, read_arms, rows_of_one_arm
from analysis.files.logs.fields.rewards import read_exclusions, read_rewards, status_column
from analysis.files.logs.grid import Column, Grid
from analysis.files.logs.independence import dependence_notices
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.selection import check_one_kind, condition, idle_rows, select_rows, tidy
from analysis.files.logs.sources.files import Source, open_table
from analysis.files.logs.spelling import listed, shown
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
    # A guess at the encoding is worth a word only where it shows in an arm's name.
    doubtful = [arm for arm in log.arms if not arm.isascii()]
    if guessed is None or design is not None or not doubtful:
        return log
    message = (
        f"Not all of the file is UTF-8. It was read as {guessed}: if {listed(doubtful)} is "
        "misspelled, name the encoding with --encoding."
    )
    return replace(log, notices=(Notice("encoding_assumed", message), *log.notices))


def read_table(
    table: Grid, design: Design | None, options: ReadOptions = _DEFAULTS, *, in_order: bool = False
) -> Log:
    """The Log that a table holds. A bundle's rows are `in_order`, whatever their times say."""
    notices: list[Notice] = []
    table = tidy(table)
    if table.cut_at is not None:
        message = (
            f"The file ends in mid-row, on {table.unit} {table.cut_at}, which was left out. More "
            "rows may be lost: download or save the file again."
        )
        notices.append(Notice("file_cut_short", message))
        table = replace(table, left_out={**table.left_out, "Cut short": 1})
    used, people = _outcome_rows(table, design, options, notices)
    table = used["arm"].table
    log, ours = _read_fields(used, design, options, notices)
    # A bundle's draws are verified one by one.
    others = [] if in_order else dependence_notices(log, used, people, options)
    start = times.time_column(table, options)
    log = replace(log, collected=start and times.collected(table, start[1], options))
    kept = np.arange(len(log.arm))
    if people is not None:
        counted = np.count_nonzero(np.bincount(people[log.rewarded]))
        log = replace(log, reading=log.reading and replace(log.reading, people=int(counted)))
        if (how := options.per_participant) is None:
            notices += participants.repeat_notices(log, people)
        else:
            log, kept = participants.one_row_each(log, people, start and start[1], how)
            start = start and (start[0], start[1][kept])
    elif options.participant is None and not others:
        notices += participants.nameless_repeat_notices(table, log.rewarded)
    log = replace(log, notices=(*notices, *others))
    if (batch := log.batch) is not None:
        order, source = times.assignment_order(log, None if in_order else start, ours=ours)
        log = replace(log, order=order, columns={**log.columns, "order": source})
        return log.take(_order_by_content(log, batch))
    # With no batches, the order of rows matters only beside their probabilities.
    time = None if log.probabilities is None else roles.find_column(table, "assigned_at", options)
    if time is None:
        return log
    rows = times.read_times(time, options)[kept]
    log = replace(log, columns={**log.columns, "assigned_at": time.name})
    return log.take(np.argsort(rows, kind="stable"))


def _outcome_rows(
    table: Grid, design: Design | None, options: ReadOptions, notices: list[Notice]
) -> tuple[dict[str, Column], Ints | None]:
    """The column for each role, in a table of outcomes alone; and (N,) whose each row is."""
    named = [getattr(options, role, None) or "" for role in roles.NAMES]
    wheres = [condition(table, where)[0] for where in options.where]
    table = roles.with_json_columns(table, [*named, *options.covariate, *wheres])
    table = select_rows(table, options, notices)
    labels = (each.arm for each in probabilities.labelled_columns(table, options))
    known = [*(design.arms if design else ()), *labels, options.control or "-"]
    arm = assigned_rows(roles.require_column(table, "arm", options), known, notices)
    kept = (name for name, keeps, _ in map(partial(condition, table), options.where) if keeps)
    if all(roles.called(table, name) != roles.called(table, arm.name) for name in kept):
        arm = rows_of_one_arm(arm, known, notices)
    used = _columns(arm, options)
    people = participants.persons(used["participant"]) if "participant" in used else None
    if people is None and options.per_participant is not None:
        raise LogError("--per-participant needs a column of ids. Name it with --participant.")
    check_one_kind(used, people, options, notices)
    roles.refuse_json(used["reward"], "reward")
    if people is not None and (idle := idle_rows(used["reward"], people)).any():
        table = used["arm"].table.without(idle, "Events with no reward")
        used = {role: column.within(table, ~idle) for role, column in used.items()}
        people = people[~idle]
    notices += (note for tool in tools_of(table) for note in tool.cautions(used["reward"]))
    return used, people


def _columns(arm: Column, options: ReadOptions) -> dict[str, Column]:
    table = arm.table
    reward = roles.require_column(table, "reward", options)
    if arm.name == reward.name and np.array_equal(arm.codes, reward.codes):
        raise LogError(
            f"Column {shown(arm.name)} can't be both the arm and the reward. Name them with --arm "
            "and --reward."
        )
    found = {
        "arm": arm,
        "reward": reward,
        "batch": roles.find_column(table, "batch", options),
        "participant": participants.id_column(table, options),
        "used_from_batch": roles.find_column(table, "used_from_batch", options),
        "excluded": roles.find_column(table, "excluded", options),
        "status": status_column(table, options),
    }
    return {role: column for role, column in found.items() if column is not None}


def _read_fields(
    used: dict[str, Column], design: Design | None, options: ReadOptions, notices: list[Notice]
) -> tuple[Log, bool]:
    """The Log with its rows as the file has them, and whether the file is one of our exports."""
    table = used["arm"].table
    labelled = probabilities.labelled_columns(table, options)
    # Our exports put the probabilities between these two columns.
    places = [column.position for column in labelled if column.kind == "p"]
    before, after = table.slugs[: min(places, default=0)], table.slugs[max(places, default=0) + 1 :]
    ours = before[-1:] == ["status"] and after[:1] == ["usedfrombatch"]
    labels = [each.arm for each in labelled]
    undrawn = partial(probabilities.undrawn_arms, table, labelled, options=options, ours=ours)
    arms = read_arms(used["arm"], labels, undrawn, design, options.control, notices, ours=ours)
    # A design's range is that of a person's sum, and not of its parts.
    rule = design.reward if design and options.per_participant != "sum" else None
    reward, status, unused = read_rewards(
        used["reward"], used.get("status"), rule, options, notices
    )
    rewarded = ~np.isnan(reward)
    batches = times.read_batches(used["batch"], options) if "batch" in used else None
    batch = None if batches is None else batches.index
    used_from = None
    if batches is not None and "used_from_batch" in used:
        used_from = times.read_used_from(used["used_from_batch"], batches, rewarded, options)
    chances = probabilities.read_probabilities(table, labelled, arms, batch, options)
    notices += chances.notices
    covariates, outcomes = variables.read_variables(table, design, options, notices, ours=ours)
    columns = {role: column.name for role, column in used.items()}
    if chances.source is not None:
        columns["probability"] = chances.source
    if table.sheet is not None and table.other_sheets:
        columns["sheet"] = table.sheet
    log = Log(
        arms=arms.names,
        arm=arms.index,
        reward=reward,
        status=status,
        batch=batch,
        probabilities=chances.every,
        chosen_probability=chances.chosen,
        rounding=chances.rounding,
        used_from=used_from,
        exclusions=read_exclusions(used["excluded"], ours=ours) if "excluded" in used else {},
        batch_labels=() if batches is None else batches.labels,
        columns=columns,
        participants=participants.read_ids(used["participant"]) if "participant" in used else None,
        lines=table.lines,
        covariates=covariates,
        outcomes=outcomes,
        timed_out=variables.read_timed_out(table, rewarded) if ours else None,
        reading=Reading(
            rows=len(reward) + sum(table.left_out.values()),
            left_out={**table.left_out, **unused},
            used=int(rewarded.sum()),
            per_participant=options.per_participant,
        ),
    )
    return log, ours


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
