"""Which rows are outcomes: not extra headers, a tool's test runs, or what --where turns away."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from analysis.files.logs.fields.roles import called, candidates, flag_for, named_column
from analysis.files.logs.grid import Column, Grid, as_text
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.spelling import flag, fold, listed, printed, same_value, shown, slug
from analysis.files.logs.tools import tools_of
from analysis.records.arrays import Bools, Ints
from analysis.records.errors import LogError, Notice

ANY = "*"
# In a table that was made long, these say what the column of values holds.
_VARIABLES = ("variable", "variablename", "measure", "metric", "name", "key", "outcome")
_EVENTS = ("event", "eventtype", "eventname", "question", "questionid", "rowtype", "recordtype")
_MOST_KINDS = 8


def tidy(table: Grid) -> Grid:
    """The table without empty rows, repeats of the header, and a tool's own header and footer."""
    table = replace(table, names=[name.strip() for name in table.names])
    table = table.without(_rows_equal_to(table, [""] * len(table.names)))
    table = table.without(_rows_equal_to(table, table.names))
    for tool in tools_of(table):
        table = tool.trim(table)
    return table


def _rows_equal_to(table: Grid, wanted: Sequence[str]) -> Bools:
    # The first column rules out nearly every row, so the others cost little.
    rows = np.arange(len(table.lines))
    for cells, text in zip(table.cells, wanted, strict=True):
        if not len(rows):
            break
        candidates = cells if len(rows) == len(cells) else cells.take(rows)
        rows = rows[np.asarray(pc.equal(as_text(candidates), text), dtype=bool)]
    equal = np.zeros(len(table.lines), bool)
    equal[rows] = True
    return equal


def condition(table: Grid, where: str) -> tuple[str, bool, str]:
    """COLUMN=VALUE or COLUMN!=VALUE as its column, whether it keeps, and its value."""
    signs = re.finditer("!?=", where)
    splits = [(where[: s.start()], s[0] == "=", where[s.end() :]) for s in signs]
    if not splits:
        raise LogError(f"--where must be COLUMN=VALUE or COLUMN!=VALUE, not {shown(where)}.")
    return next((split for split in splits if called(table, split[0])), splits[0])


def select_rows(table: Grid, options: ReadOptions, notices: list[Notice]) -> Grid:
    """The rows that are real and wanted. A --where on a mark's own column overrules the mark."""
    conditions = _conditions(table, options)
    overruled = {position for position, keeps in conditions if keeps}
    left = np.ones(len(table.lines), bool)
    reasons: dict[str, int] = defaultdict(int)
    codes = {}
    for mark in (mark for tool in tools_of(table) for mark in tool.marks(table)):
        column = table.find(mark.column)
        if column is None or table.slugs.index(mark.column) in overruled:
            continue
        marked = column.among(mark.words)[column.codes]
        if mark.guessed and marked.any() and _is_the_studys(column, marked, options):
            continue
        if (rows := marked & left).any():
            left &= ~rows
            reasons[mark.what] += int(rows.sum())
            codes[mark.what] = mark.code
            if not left.any():
                raise LogError(
                    f"{mark.what} are all that is left of the file. To analyse them even so, add "
                    f"{flag('where', f'{printed(column.name)}={ANY}')}"
                )
    for what, code in codes.items():
        notices.append(Notice(code, f"{what} left out: {reasons[what]:,} of {len(left):,} rows."))
    for (position, keeps), values in conditions.items():
        column = table.column(position)
        holds = np.logical_or.reduce([_holding(column, value) for value in values])[column.codes]
        verb = "is not" if keeps else "is"
        reason = f"{shown(column.name)} {verb} {' or '.join(map(shown, values))}"
        if (rows := (holds != keeps) & left).any():
            left &= ~rows
            reasons[reason] = int(rows.sum())
        if not left.any():
            raise LogError(f"--where leaves no rows: in all that remained, {reason}.")
    return replace(table.without(~left), left_out={**table.left_out, **reasons})


def _is_the_studys(column: Column, marked: Bools, options: ReadOptions) -> bool:
    """Whether a flag names the column, or it marks whole arms, as `is_test` may."""
    table = column.table
    named = (options.arm, options.reward, options.batch, *options.covariate)
    if any(table.names[at] == column.name for name in named for at in called(table, name or "")):
        return True
    for position in called(table, options.arm or "") or candidates(table, "arm", options):
        arms = table.column(position)
        if arms.name == column.name:
            return True
        marked_arms = np.isin(arms.codes, arms.codes[marked & ~arms.blank[arms.codes]])
        if marked_arms.any() and not (marked_arms & ~marked).any() and not marked.all():
            return True
    return False


def check_one_kind(
    used: dict[str, Column], people: Ints | None, options: ReadOptions, notices: list[Notice]
) -> None:
    """Refuse to average rows of several kinds; once --where has picked a kind, only warn."""
    rewards = used["reward"]
    table, given = rewards.table, ~rewards.blank[rewards.codes]
    long = _VARIABLES if slug(rewards.name) in ("value", "values") else ()
    known = [*(name for tool in tools_of(table) for name in tool.kinds), *long[:4]]
    named = {table.slugs[position] for position, _ in _conditions(table, options)}
    taken = named | {slug(column.name) for column in used.values()}
    taken |= set(map(slug, options.covariate))
    # Without ids, only a tool's own column shows that the rows are not people.
    names = dict.fromkeys([*known, *(() if people is None else (*long, *_EVENTS))])
    for name in (name for name in names if name in table.slugs and name not in taken):
        kinds = table.column(table.slugs.index(name))
        codes = kinds.codes[given]
        groups = np.zeros_like(codes) if people is None or name in long[:4] else people[given]
        if len(np.unique(groups * len(kinds.texts) + codes)) == len(np.unique(groups)):
            continue
        message = _mixed(kinds, used, given, people, options)
        if name in long or named.isdisjoint(names):
            raise LogError(message)
        notices.append(Notice("mixed_rows", message.replace("\n  ", " ").replace("\n", ". ")))
        return


def idle_rows(rewards: Column, people: Ints) -> Bools:
    """(N,) in an export of events, those with no reward, bar one for a person who has no other."""
    table = rewards.table
    events = any(name in table.slugs for tool in tools_of(table) for name in tool.kinds)
    blank: Bools = rewards.blank[rewards.codes] & events
    if events:
        firsts = np.unique(people, return_index=True)[1]
        blank[firsts[~np.isin(people[firsts], people[~blank])]] = False
    return blank


def _conditions(table: Grid, options: ReadOptions) -> dict[tuple[int, bool], list[str]]:
    conditions = defaultdict(list)
    for where in options.where:
        name, keeps, value = condition(table, where)
        conditions[named_column(table, name, "where"), keeps].append(value.strip())
    return conditions


def _holding(column: Column, value: str) -> Bools:
    """(D,) the cells that are this value, by its code or its label."""
    if value == ANY:
        return np.ones(len(column.texts), bool)
    spellings: Sequence[Sequence[str]] = (column.words, column.unescaped, column.labels)
    for same in (lambda word: fold(value) in (fold(word), fold(printed(word))), same_value(value)):
        found = np.array([any(map(same, words)) for words in zip(*spellings, strict=True)], bool)
        if found.any():
            return found
    raise LogError(
        f"--where: none of the rows has {shown(value)} in column {shown(column.name)}. They have "
        f"{listed(column.labels)}."
    )


def _mixed(
    kinds: Column, used: dict[str, Column], given: Bools, people: Ints | None, options: ReadOptions
) -> str:
    table, rewards = kinds.table, used["reward"]
    counts = np.bincount(kinds.codes[given], minlength=len(kinds.texts))
    pairs = np.unique(kinds.codes[given] * len(rewards.texts) + rewards.codes[given])
    varied = np.bincount(pairs // len(rewards.texts), minlength=len(counts)) > 1

    def unlikely(code: int) -> tuple[bool, bool, bool, int]:
        word = slug(kinds.labels[code])
        assigns = word == slug(used["arm"].name)
        return assigns, not varied[code], not word.startswith("response"), -counts[code]

    name, choices = flag_for(table, table.names.index(kinds.name)), []
    present = sorted(np.flatnonzero(counts).tolist(), key=unlikely)
    for code in present[:_MOST_KINDS]:
        flags, rows = flag("where", f"{name}={printed(kinds.labels[code])}"), int(counts[code])
        if people is not None and options.per_participant is None:
            own = given & (kinds.codes == code)
            persons = len(np.unique(people[own]))
            # Someone in two arms has no one mean.
            one_arm = len(np.unique([people[own], used["arm"].codes[own]], axis=1).T) == persons
            flags += " --per-participant mean" * (persons < rows and one_arm)
        choices.append(f"\n  {flags}   ({rows:,} row{'s' * (rows > 1)})")
    return (
        f"Column {shown(rewards.name)} mixes {len(present):,} kinds of row, which column "
        f"{shown(kinds.name)} tells apart. Add the flags for the kind that holds the outcome:"
        f"{''.join(choices)}\nRepeat --where to keep several kinds, or keep all with "
        f"{flag('where', f'{name}={ANY}')}"
    )
