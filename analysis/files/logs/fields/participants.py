"""Participants' ids, which stay text whatever they look like, and people with several rows."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from analysis.files.logs.fields.groups import names_contents, names_groups
from analysis.files.logs.fields.roles import candidates, find_column, the_one
from analysis.files.logs.grid import Column, Grid
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.spelling import flag, name_words, printed, shown, unescape
from analysis.files.logs.tools import tools_of
from analysis.records.arrays import Bools, Floats, Ints
from analysis.records.errors import LogError, Notice
from analysis.records.log import NEVER, Log, Variable

# What a survey records when the link to it carried no id.
_PLACEHOLDER = r"undefined|BLIND(ED)?|\{\{.*\}\}|\$\{.*\}"
# Prolific's ids, MTurk's, and e-mail addresses.
_PERSONS_ID = r"(?i)[0-9a-f]{24}|A[0-9A-Z]{11,20}|[^@\s]+@[^@\s]+\.\w+"
_ANY_ID = r"[\w-]{8,64}"
_NAMES_PERSON = re.compile(
    r"\b(prolific|mturk|sona|e ?mail|vp|vpn|pid|ppt|username|netid|matrikel\w*|person$|"
    r"(person(al)?|participant|subject|worker|respondent|student|panel\w*|customer|visitor|member|"
    r"patient|user|learner|employee|teilnehmer|proband|your) ?(id|code|number|nr|no|nummer))\b"
)


class Repeats(NamedTuple):
    """A column that was not taken for the ids, and seems to show that people came again."""

    column: Column
    certain: bool
    """Whether the cells have a form that only people's ids have."""
    notice: Notice


def id_column(table: Grid, options: ReadOptions) -> Column | None:
    """The flag's column, or else the best that tells people apart: a person's id comes first."""
    if options.participant is not None:
        return find_column(table, "participant", options)
    found: dict[str, list[int]] = {}
    for position in candidates(table, "participant", options):
        found.setdefault(table.slugs[position].rstrip("0123456789"), []).append(position)
    best = None
    for positions in found.values():
        column = table.column(positions[0] if best else the_one(table, positions, "participant"))
        unknown = _unknown(column)
        if best is None or (_unknown(best).all() and not unknown.all()):
            best = column
        elif not unknown.any() and len(column.texts) < len(column.codes):
            best = column  # the better id was asked for once, and this one is in all of their rows
        if not _unknown(best).any():
            break
    return best


def persons(column: Column) -> Ints:
    """(N,) a number for each person. Each row with no id, or with NA, is a person of its own."""
    own = len(column.texts) + np.arange(len(column.codes))
    return np.where(_unknown(column)[column.codes], own, column.codes)


def read_ids(column: Column) -> NDArray[np.object_]:
    """(N,) each row's id as text, or None."""
    ids = np.array(column.texts.to_numpy(zero_copy_only=False), dtype=object)
    if column.table.escaped:
        for index in np.flatnonzero(column.starting("'")):
            ids[index] = unescape(ids[index]).strip()
    ids[column.empty] = None
    return ids[column.codes]


def repeat_notices(log: Log, people: Ints) -> list[Notice]:
    """A notice if anyone has several rows."""
    counts = np.bincount(people)
    rows = counts[people] > 1
    if log.participants is None or not rows.any():
        return []
    remedy = (
        "Some are in more than one arm: add --per-participant first to keep each one's first row."
        if _changes_arm(log, people).any()
        else "Add --per-participant mean for one value each (or sum, first or last)."
    )
    message = (
        f"Participants with more than one row: {(counts > 1).sum():,}, in {rows.sum():,} rows; "
        f"{shown(min(log.participants[rows]))} is one. Every row was kept as if it were another "
        f"person, so the intervals may be far too narrow and the p-values too small. {remedy}"
    )
    return [Notice("repeated_participants", message)]


def nameless_repeat_notices(table: Grid, rewarded: Bools) -> list[Notice]:
    """Where no ids were found, a notice if the rewards are from several trials or rounds."""
    for counter in (table.find(tool.counter) for tool in tools_of(table) if tool.counter):
        if counter is not None and len(np.unique(counter.codes[rewarded])) > 1:
            message = (
                f"Column {shown(counter.name)} suggests that a person has several rows, but no "
                "column of ids was found, so the intervals may be far too narrow. Name it with "
                "--participant, and add --per-participant mean."
            )
            return [Notice("repeated_participants", message)]
    return []


def repeated_ids(
    sampled: Sequence[Column], table: Grid, people: Ints | None, *, identified: bool
) -> Repeats | None:
    """The first column, under any name, whose cells look like people's ids and repeat.

    The `sampled` columns have some of the table's rows. Where the people are `identified`
    already, only a form such as Prolific's counts.
    """
    for column in sampled:
        named = _NAMES_PERSON.search(name_words(column.name))
        if not named and (names_contents(column.name) or names_groups(column.name)):
            continue
        given = ~column.blank & ~column.matching(_PLACEHOLDER)
        rows = int(given[column.codes].sum())
        mixed = column.matching(r".*\d.*") & column.matching(r".*[a-zA-Z].*")
        formed = column.matching(_PERSONS_ID) & (mixed | column.matching(r".*@.*|\d{24}"))
        coded = column.matching(_ANY_ID) & mixed & ~column.matching(r"\d+-\w+-\d+|\d+-W\d+")
        certain = formed.sum() >= 0.7 * given.sum()
        likely = not identified and (named or coded.sum() >= 0.9 * given.sum())
        # A study's id has the form of a person's, but few values.
        many = given.sum() >= max(5, rows / 2) or (certain and given.sum() >= max(10, rows / 20))
        if not (many and (certain or likely)):
            continue
        whole = table.column(table.names.index(column.name))
        if notice := _repeat_notice(whole, people, _PERSONS_ID if certain else r".*\w.*"):
            return Repeats(column, bool(certain), notice)
    return None


def _repeat_notice(column: Column, people: Ints | None, form: str) -> Notice | None:
    """Letter case is ignored, as these ids are often typed."""
    folded = np.asarray(pc.dictionary_encode(pc.utf8_lower(column.texts)).indices, np.int64)
    given = (column.matching(form) & ~_unknown(column))[column.codes]
    rows = np.flatnonzero(given)
    if people is not None:
        rows = rows[np.unique(people[rows], return_index=True)[1]]
    counts = np.bincount(folded[column.codes[rows]])
    again = rows[counts[folded[column.codes[rows]]] > 1]
    if not len(again):
        return None
    example = column.texts[column.codes[again[0]]].as_py()
    message = (
        f"Column {shown(column.name)} looks like people's ids, and some repeat: "
        f"{(counts > 1).sum():,}, in {len(again):,} rows; {shown(example)} is one. Every row "
        "was kept as if it were another person, so the result may be biased and the intervals too "
        f"narrow. To keep each one's first row, add {flag('participant', printed(column.name))} "
        "--per-participant first"
    )
    return Notice("repeated_participants", message)


def one_row_each(log: Log, people: Ints, times: Floats | None, how: str) -> tuple[Log, Ints]:
    """The log with one row for each person, and which of its rows stand for them.

    That is a person's first row with a reward, or the last, by batch, then time, then line.
    """
    keys = [key for key in (np.arange(len(people)), times, log.batch) if key is not None]
    rows = np.lexsort([*(-key if how == "last" else key for key in keys), ~log.rewarded, people])
    _, firsts, person = np.unique(people[rows], return_index=True, return_inverse=True)
    pooled = how in ("mean", "sum")
    if pooled and log.participants is not None and (moved := _changes_arm(log, people)).any():
        raise LogError(
            f"{shown(min(log.participants[moved]))} has rewards in more than one arm, so their "
            f"{how} belongs to none. Pass --per-participant first to keep each person's first row."
        )
    file_order = np.argsort(rows[firsts])
    kept = rows[firsts][file_order]

    def total(values: Floats) -> Floats:
        given = ~np.isnan(values[rows])
        counts, sums = (np.bincount(person, np.where(given, v, 0)) for v in (1.0, values[rows]))
        divisors = np.where(counts > 0, counts if how == "mean" else 1, np.nan)
        return np.asarray(sums / divisors)[file_order]

    merged = log.take(kept)
    if pooled:
        standing = np.argsort(file_order)[person[np.argsort(rows)]]
        merged = replace(
            merged,
            reward=total(log.reward),
            outcomes={name: Variable(total(each.values)) for name, each in log.outcomes.items()},
            exclusions={int(standing[row]): reason for row, reason in log.exclusions.items()},
        )
    return _without_empty_batches(merged), kept


def _without_empty_batches(log: Log) -> Log:
    if log.batch is None:
        return log
    present, batch = np.unique(log.batch, return_inverse=True)
    used_from = None if log.used_from is None else np.searchsorted(present, log.used_from)
    if used_from is not None:
        used_from[used_from == len(present)] = NEVER
    labels = tuple(log.batch_labels[each] for each in present)
    return replace(log, batch=batch, used_from=used_from, batch_labels=labels)


def _changes_arm(log: Log, people: Ints) -> Bools:
    """(N,) rows with a reward whose person has one in another arm too."""
    arms = np.zeros(people.max(initial=0) + 1, np.int64)
    arms[people[log.rewarded]] = log.arm[log.rewarded]
    return np.asarray(log.rewarded & (arms[people] != log.arm))


def _unknown(column: Column) -> Bools:
    """(D,) the cells that are nobody's id."""
    if len(column.texts) == len(column.codes):  # nothing repeats, so nothing is at stake
        return column.empty
    return column.blank | column.matching(_PLACEHOLDER)
