"""The tests take each row for one person with a draw of their own. Other columns may say no.

Rows that are totals over several people would pass for a very small study, so they are refused.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from analysis.files.logs.fields.groups import sharing_notice
from analysis.files.logs.fields.numbers import read_numbers
from analysis.files.logs.fields.participants import persons, repeated_ids
from analysis.files.logs.grid import Column
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.spelling import name_words, shown, slug
from analysis.records.arrays import Floats, Ints
from analysis.records.errors import LogError, Notice
from analysis.records.log import Log

# Groups show in a sample of a long log, and each column that is looked at has to be parsed.
_MOST_ROWS, _MOST_CHANCES, _RUN = 50_000, 1_000_000, 50

_FREQUENCY = re.compile(r"n|count|counts|freq|frequency|fweight|anzahl|häufigkeit|effectif")
_PEOPLE = re.compile(
    r"(\w+ )*(impressions|visitors|users|people|persons|participants|subjects|respondents|patients|"
    r"pupils|students|voters|customers|"
    r"recipients|sent|delivered|exposed|exposures|reach|sample size|denominator|obs)( count| n)?"
)
_TRIES = re.compile(r"(\w+ )*(total|trials|views|pageviews|visits|sessions|shown|size|n)|n \w+")
_MISSES = re.compile(r"no|nein|non|false|fail\w*|miss(es|ed)|loss(es)?|lost|(did )?no[nt]? .+")
_MEASURES = re.compile(r"\b(\w*time|duration|rt|ms|sec|seconds|age|year|id|seed|score|rating)\b")
_DAYS = re.compile(r"\b(date|day|week|month|hour|batch|wave)\b")
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}( 00:00:00.*)?"
_MOST_COLUMNS, _FEW_COLUMNS, _ARMS_NAMED = 40, 5, 4


def dependence_notices(
    log: Log, used: Mapping[str, Column], people: Ints | None, options: ReadOptions
) -> list[Notice]:
    """Warn of repeated ids and of groups that share an arm. `log` is still in its table's order."""
    table, rows = used["arm"].table, np.arange(len(log.arm))
    if people is not None:  # a person's own rows share an arm, and are told of elsewhere
        rows = np.sort(np.unique(people, return_index=True)[1])
    most = min(_MOST_ROWS, _MOST_CHANCES // len(log.arms))
    if len(rows) > most:
        # In runs, since the few members of a household often stand together.
        starts = np.linspace(0, len(rows) - _RUN, most // _RUN).astype(int)
        rows = rows[np.add.outer(starts, np.arange(_RUN)).ravel()]
    taken = {column.name for column in used.values()}
    cells = [each.take(rows) for each in table.cells]
    sample = replace(table, cells=cells, lines=table.lines[rows])
    others = [sample.column(at) for at, name in enumerate(table.names) if name not in taken]
    ids = used.get("participant")
    # Under these two names, the ids may be those of rows or responses, and not of people.
    identified = ids is not None and slug(ids.name) not in ("id", "responseid")
    if not identified and options.participant is None and len(rows) == len(log.arm):
        _refuse_totals(log, used, [each for each in others if each.name not in options.covariate])

    repeats = None
    if ids is not None or options.participant is None:
        repeats = repeated_ids(others, table, people, identified=identified)
    if repeats is not None and repeats.certain:
        firsts = np.unique(persons(repeats.column), return_index=True)[1]
        kept = np.isin(np.arange(len(rows)), firsts)
        rows, others = rows[kept], [column.within(sample, kept) for column in others]
    sharing, name = sharing_notice(log.take(rows), others) or (None, None)
    if repeats is None or repeats.column.name == name:
        return [sharing] if sharing else []
    return [repeats.notice, sharing] if sharing else [repeats.notice]


def _refuse_totals(log: Log, used: Mapping[str, Column], others: Sequence[Column]) -> None:
    """Stop at one of the `others` that counts the people in each row."""
    if not log.rewarded.any() or len(log.arms) < 2 or len(others) > _MOST_COLUMNS:
        return
    reward = used["reward"]
    numbers = {column: _whole_numbers(column) for column in others}
    long = {c: found for c, found in numbers.items() if found is not None and len(found) > 2}
    numbering = [column for column, found in long.items() if (np.diff(found) == 1).all()]
    described = [*(used[role] for role in ("batch", "reward") if role in used), *others]
    for column in sorted(others, key=lambda each: not _is_named(each)):
        counts = numbers[column]
        if counts is None or column in numbering or _MEASURES.search(name_words(column.name)):
            continue
        rest = [each for each in described if each is not column and each not in numbering]
        keys = _crossed_keys(log.arm, rest)
        known = replace(log, reward=np.where(np.isnan(counts), np.nan, log.reward))
        if not known.rewarded.any():
            continue
        if _counts_rewards(log, reward, column, rest, keys):
            raise _refusal(known, reward, column, counts, among=False)
        keys = None if keys and reward in keys else keys
        narrow, both = len(rest) <= _FEW_COLUMNS, counts + known.reward
        tries = _counts_tries(known, column, counts, keys, narrow=narrow)
        opposed = bool(_MISSES.fullmatch(name_words(column.name)))
        split = keys is not None and narrow and _adds_up(known, both, opposed=opposed)
        if split and (opposed or not _bounded(known, counts)):
            raise _refusal(known, reward, column, both, among=True, added=True)
        if tries or split:
            raise _refusal(known, reward, column, counts, among=_bounded(known, counts))


def _counts_rewards(
    log: Log, reward: Column, column: Column, rest: Sequence[Column], keys: Sequence[Column] | None
) -> bool:
    """Whether this is a frequency table, with a row for each reward in each arm."""
    if keys is not None and reward in keys:
        return _is_named(column) or all(each in keys or len(each.texts) == 1 for each in rest)
    # Where the mixes that nobody had are left out, only the column's name tells.
    factors = [each for each in rest if len(each.texts) <= 0.7 * len(log.arm)]
    possible = len(log.arms) * math.prod(len(each.texts) for each in factors)
    if not _is_named(column) or reward not in factors or possible > 4 * len(log.arm):
        return False
    mixes = np.unique([log.arm, *(each.codes for each in factors)], axis=1)
    return keys is None and len(mixes.T) == len(log.arm)


def _is_named(column: Column) -> bool:
    name = name_words(column.name)
    return bool(_FREQUENCY.fullmatch(name) or _PEOPLE.fullmatch(name))


def _whole_numbers(column: Column) -> Floats | None:
    """(N,) if the cells, but for a few that are NaN here, are numbers that could count people."""
    if column.matching(r"\pN[\pN\pZ.,'’eE+]*")[column.codes].mean() < 0.8:
        return None  # reading text as numbers is slow
    counts = read_numbers(column, "," if column.table.decimal != "." else ".")[column.codes]
    given = counts[np.isfinite(counts)]
    # Seconds since 1970 are whole numbers too.
    if len(given) < 0.8 * len(counts) or given.min() < 0 or not 1 < given.max() < 1e9:
        return None
    return None if (given % 1).any() else np.where(np.isfinite(counts), counts, np.nan)


def _crossed_keys(arm: Ints, columns: Sequence[Column]) -> list[Column] | None:
    """Columns such that each mix of their values has one row in each arm, or nearly each mix."""
    cells, keys = np.unique(arm, return_inverse=True)[1], []
    possible = int(cells.max()) + 1
    for column in sorted(columns, key=lambda each: len(each.texts)):
        if cells.max() + 1 == len(arm):
            break
        finer = np.unique(cells * len(column.texts) + column.codes, return_inverse=True)[1]
        if len(column.texts) > 1 and finer.max() + 1 >= 0.9 * possible * len(column.texts):
            cells, possible = finer, possible * len(column.texts)
            keys.append(column)
    return keys if cells.max() + 1 == len(arm) else None


def _bounded(log: Log, counts: Floats) -> bool:
    """Whether each reward could be how many of the row's people did something."""
    rewards, counts = log.reward[log.rewarded], counts[log.rewarded]
    whole = (rewards % 1 == 0).all() and rewards.max() > 1
    return bool(whole and (rewards >= 0).all() and (rewards <= counts).all())


def _counts_tries(
    log: Log, column: Column, counts: Floats, keys: Sequence[Column] | None, *, narrow: bool
) -> bool:
    """Whether the reward is a total, rate or mean over as many people as the column says.

    Age is above a rating in every row too, so that alone shows nothing.
    """
    name, bounded = name_words(column.name), _bounded(log, counts)
    arm, rewards, counts = log.arm[log.rewarded], log.reward[log.rewarded], counts[log.rewarded]
    if _is_named(column):
        return keys is not None or bool(bounded and np.median(counts) >= 10)
    summary = keys is not None and all(
        _DAYS.search(name_words(key.name)) or key.matching(_DATE).all() for key in keys
    )
    if summary and (_TRIES.fullmatch(name) or (bounded and np.median(counts) >= 50)):
        return True
    if not bounded or np.median(counts) < 30 or len(counts) < 6 or np.ptp(counts) == 0:
        return False
    # Totals grow in step with their counts, and scatter little more than coin tosses.
    ranks = pd.DataFrame({"seen": rewards, "count": counts}).groupby(arm).rank(pct=True) - 0.5
    ranks -= ranks.groupby(arm).transform("mean")
    spread = np.sqrt(np.prod((ranks**2).to_numpy().sum(axis=0)))
    in_step = ranks.prod(axis=1).sum() > (0.7 if len(arm) >= 12 else 0.9) * spread
    scatter = _scatter(arm, rewards, counts)
    if keys is not None:
        return bool(in_step and scatter < 4)
    # With no keys to go by, this must not be a score beside its total.
    return bool(in_step and scatter < 2 and _large(counts) and narrow)


def _adds_up(log: Log, both: Floats, *, opposed: bool) -> bool:
    """Whether the reward counts those who did something, and another column those who didn't.

    `both` is their sum, and the other's heading is `opposed` if it is one such as `no`.
    """
    if not _bounded(log, both):
        return False
    arm, rewards, both = log.arm[log.rewarded], log.reward[log.rewarded], both[log.rewarded]
    if opposed:
        return bool(np.median(both) >= 30)
    # A rating beside any large number would scatter as little.
    many = len(arm) >= 6 and np.median(np.minimum(rewards, both - rewards)) >= 20
    return bool(many and _large(both) and _scatter(arm, rewards, both) < 2)


def _large(counts: Floats) -> bool:
    return bool(np.median(counts) >= 150 and counts.max() >= 2 * counts.min())


def _scatter(arm: Ints, rewards: Floats, counts: Floats) -> float:
    """The rewards' variance around their arms' rates, where that of coin tosses is 1."""
    rates = (np.bincount(arm, rewards) / np.maximum(np.bincount(arm, counts), 1))[arm]
    expected = rates * counts
    return float(np.mean((rewards - expected) ** 2 / np.maximum(expected * (1 - rates), 0.5)))


def _refusal(
    log: Log, reward: Column, column: Column, counts: Floats, *, among: bool, added: bool = False
) -> LogError:
    """With `among`, each reward counts some of its row's people; else it is their mean."""
    arm, rewards, counts = log.arm[log.rewarded], log.reward[log.rewarded], counts[log.rewarded]
    people = np.bincount(arm, counts)
    means = np.bincount(arm, rewards if among else rewards * counts) / np.maximum(people, 1)
    figures = ", ".join(
        f"{f'{100 * means[k]:.3g}%' if among else f'{means[k]:.4g}'} in {shown(log.arms[k])}"
        for k in np.flatnonzero(people)[:_ARMS_NAMED]
    )
    what = f"the {'rate' if among else 'weighted mean'} of {shown(reward.name)}"
    says = f"and {shown(reward.name)} add up to" if added else "says"
    return LogError(
        f"The rows look like totals, each for as many people as column {shown(column.name)} "
        f"{says}. If so, {what} is {figures}, but the tests need a row for each person: export "
        "those. If each row is one person after all, add --participant none"
    )
