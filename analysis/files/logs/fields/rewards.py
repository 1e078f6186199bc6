"""Rewards, and the statuses and exclusions that say which of them count."""

import numpy as np

from analysis.files.logs import spelling
from analysis.files.logs.fields import numbers
from analysis.files.logs.fields.roles import candidates, find_column, the_one
from analysis.files.logs.grid import Column, Grid
from analysis.files.logs.options import NONE, ReadOptions
from analysis.files.logs.spelling import NO, YES, denies, flag, listed, printed, shown, slug
from analysis.files.logs.tools import is_prolific
from analysis.records.arrays import Bools, Floats, Ints
from analysis.records.design.limits import MAX_REWARD
from analysis.records.design.model import Reward
from analysis.records.errors import Notice
from analysis.records.log import STATUSES

REWARDED, MISSING = STATUSES.index("rewarded"), STATUSES.index("missing")
_UNKNOWN = -1
_KIN = {
    "rewarded": "complete completed finished done ok approved submitted awaitingreview "
    "partiallyapproved live",
    "pending": "active inprogress started assigned reserved working unknown",
    "expired": "timedout timeout",
    "released": "returned abandoned cancelled canceled withdrawn rejected screenedout",
}
_STATUS_OF = {word: index for index, word in enumerate(STATUSES)} | {
    word: STATUSES.index(status) for status, kin in _KIN.items() for word in kin.split()
}
# One of these makes a column called "status" a matter of rewards; "active" or "ok" alone doesn't.
_TELLING = {
    *STATUSES,
    *("complete", "completed", "approved", "timedout", "timeout", "returned"),
    *("awaitingreview", "partiallyapproved", "screenedout"),
}
_MISSING_CODES = (
    *(-999999, -99999, -9999, -9998, -999, -998, -888, -777, -99, -98, -97, -88, -77, -66, -9),
    *(77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 7777, 8888, 9997, 9998, 9999, 99999, 999999),
)


def status_column(table: Grid, options: ReadOptions) -> Column | None:
    """The column that --status names, or else one called "status" that is about rewards."""
    if options.status is not None:
        named = find_column(table, "status", options)
        return named and named.labelled()
    columns = {at: table.column(at).labelled() for at in candidates(table, "status", options)}
    found = [
        position
        for position, column in columns.items()
        if not len(table.lines)
        or _TELLING.intersection(map(slug, column.words))
        or (
            (table.slugs[position].endswith("tstatus") or is_prolific(table.slugs))
            and max(map(_status, column.words)) >= 0
        )
    ]
    found = [position for position in found if table.slugs[position] == "status"] or found
    return columns[the_one(table, found, "status")] if found else None


def read_rewards(
    column: Column,
    statuses: Column | None,
    rule: Reward | None,
    options: ReadOptions,
    notices: list[Notice],
) -> tuple[Floats, Ints, dict[str, int]]:
    """A Log's `reward` and `status`, and how many rows have no reward for each reason."""
    given = ~column.blank[column.codes]
    status = np.full(len(given), REWARDED) if statuses is None else _statuses(statuses, given)
    counted = column.only(status == REWARDED)
    values = _values(counted, options, notices)
    vouched = statuses is not None and "rewarded" in statuses.words
    if not vouched:
        _refuse_missing_code(counted, values, rule, options)
    _check_range(counted, values, rule)
    rewards, left_out = values[counted.codes], {}
    if statuses is not None:
        counts = np.bincount(statuses.codes[status != REWARDED])
        tally = {statuses.words[code]: int(counts[code]) for code in np.flatnonzero(counts)}
        left_out = {f"Status {shown(word)}": count for word, count in sorted(tally.items())}
        if (unused := given & (status != REWARDED)).any():
            names = listed(sorted(statuses.words[c] for c in np.unique(statuses.codes[unused])))
            message = f"Rewards not used because their status is {names}: {unused.sum():,}."
            notices.append(Notice("unused_rewards", message))
    if (absent := (status == REWARDED) & np.isnan(rewards)).any():
        status[absent], left_out["No reward"] = MISSING, int(absent.sum())
    if (blank := status == MISSING).any():
        message = (
            f"Rows with no reward in column {shown(column.name)}: {blank.sum():,} of "
            f"{len(blank):,}. They count as assigned, and add nothing to any mean or test."
        )
        notices.append(Notice("blank_rewards", message))
    return rewards, status, left_out


def read_exclusions(column: Column, *, ours: bool) -> dict[int, str]:
    """The reason for each row that is excluded."""
    # In our JSON and Parquet only an empty cell says no, and "NA" is a reason like any other.
    literal = ours and not column.table.escaped
    excluded = np.array(
        [bool(word) if literal else not denies(word) for word in column.words], bool
    )
    plain = (spelling.unescape(word, spelling.escape_reason).strip() for word in column.words)
    reasons = column.words if literal else list(plain)
    return {int(row): reasons[column.codes[row]] for row in np.flatnonzero(excluded[column.codes])}


def _status(word: str) -> int:
    # Gorilla gives the reason too, as in rejectedTimeLimit.
    return _STATUS_OF.get("rejected" if slug(word).startswith("rejected") else slug(word), _UNKNOWN)


def _statuses(column: Column, given: Bools) -> Ints:
    known = np.array([_status(word) for word in column.words], np.int64)
    status = np.where(column.blank, REWARDED, known)[column.codes]
    if (doubtful := (status == _UNKNOWN) & given).any():
        unknown = (column.words[code] for code in np.unique(column.codes[doubtful])[:12])
        flags = (flag("where", f"{printed(column.name)}!={printed(word)}") for word in unknown)
        # Doing without the column would also let in rewards that it does turn away.
        safe = not (given & (status > REWARDED)).any()
        remedy = "pass --status none" if safe else "change it to rewarded"
        column.refuse_rows(
            doubtful,
            f"doesn't say whether the row's reward counts. If it does, {remedy}. "
            f"To leave such rows out, add {' '.join(flags)}",
        )
    return np.where(status == _UNKNOWN, MISSING, status)


def _values(column: Column, options: ReadOptions, notices: list[Notice]) -> Floats:
    """(D,) NaN for a blank or a code for one."""
    values = numbers.read_numbers(column, options.decimal) + 0.0  # -0.0 is 0
    blank = column.blank | missing_cells(column, values, options)
    if options.scale is not None:
        scaled, named = numbers.on_scale(column, options)
        values[named], blank[named] = scaled[named], np.isnan(scaled[named])
    if (odd := np.isnan(values) & ~blank).any():
        plain = np.where(blank, np.nan, values)
        yes, no = column.among(YES) & odd, column.among(NO) & odd
        if options.scale is None and ((yes | no) == odd).all():
            if ((plain != 0) & (plain != 1) & ~np.isnan(plain)).any():
                column.refuse(odd, "stands among rewards that are not just 0 and 1. Correct it.")
            values[yes], values[no] = 1, 0
        else:
            values[odd] = _worded(column, odd, plain, options, notices)[odd]
            blank |= np.isin(values, options.missing_numbers) & odd
    if odd.any() or column.name in column.table.labels:
        _refuse_non_answers(column, blank, options)
    values[blank] = np.nan
    percent = column.matching(".*%")
    if (~percent & (np.abs(values) > 1)).any():
        column.refuse(percent, "is a percentage among plain numbers. Write them all one way.")
    return values


def missing_cells(column: Column, plain: Floats, options: ReadOptions) -> Bools:
    """(D,) the cells that --missing lists: by number, by label or as a message printed them."""
    missing = np.isin(plain, options.missing_numbers)
    if options.missing_codes:
        missing |= column.among(frozenset(options.missing_codes))
        # The list is split at commas, which a word may hold too.
        codes = f",{','.join(options.missing_codes)},"
        worded = np.isnan(plain) | (column.name in column.table.labels)
        for index in np.flatnonzero(worded & ~missing):
            spellings = (column.labels[index], printed(column.labels[index]))
            parts = (",".join(map(str.strip, each.lower().split(","))) for each in spellings)
            missing[index] = any(f",{each}," in codes for each in parts)
    return missing


def _worded(
    column: Column, cells: Bools, plain: Floats, options: ReadOptions, notices: list[Notice]
) -> Floats:
    """(D,) the numbers of cells that hold words too, or else advice on what to do with them."""
    values = numbers.labelled_numbers(column, cells, plain, options.decimal)
    if np.isnan(values[cells]).any():
        first = column.words[int(column.codes[cells[column.codes]][0])]
        codes = ",".join([*options.missing_codes, printed(first)])
        # As a code, "1,2" would make every 1 and 2 missing.
        splits = "," in first and ReadOptions(missing=first).missing_numbers
        listing = "" if splits else f" If it stands for no reward, add {flag('missing', codes)}"
        advice = numbers.scale_advice(column, cells, plain, options) or (
            f"Correct it, or name another column with --reward.{listing}"
        )
        column.refuse(cells, f"is not {'on the scale' if options.scale else 'a number'}. {advice}")
    example = int(cells.argmax())
    message = (
        f"Rewards read as the number beside their words: {cells[column.codes].sum():,}. "
        f"{shown(column.words[example])} is {values[example]:g}."
    )
    notices.append(Notice("labelled_rewards", message))
    return values


def _refuse_non_answers(column: Column, blank: Bools, options: ReadOptions) -> None:
    """A code such as "8 = Don't know", which nobody declared as missing."""
    refused = np.array([bool(numbers.NO_ANSWER.search(label)) for label in column.labels]) & ~blank
    if options.scale is not None:
        refused &= ~numbers.on_scale(column, options)[1]
    if NONE not in options.missing_codes:
        labels = (printed(column.labels[index]) for index in np.flatnonzero(refused))
        codes = [*options.missing_codes, *labels]
        column.labelled().refuse(
            refused,
            f"looks like no answer. Add {flag('missing', ','.join(codes))} if it is none, or "
            f"--missing {NONE} if its number is a reward.",
        )


def suspect_codes(
    column: Column, values: Floats, rule: Reward | None, options: ReadOptions
) -> Bools:
    """(D,) which values are a -99, a -1 or the like that lies apart from every other."""
    if NONE in options.missing_codes:
        return np.zeros(len(values), bool)
    suspect = np.isin(values, _MISSING_CODES)
    others = values[~suspect & ~np.isnan(values)]
    if len(others) < 2:
        return np.zeros_like(suspect)
    low, high = others.min(), others.max()
    suspect &= (np.abs(values) > 4 * max(high, -low)) | ((values < 0) & (low >= 0))
    # A design's lowest reward settles whether -1 is one.
    if low < 0 and (rule is None or rule.min is None):
        rest = np.where(suspect, np.nan, values)
        if _negatives_are_codes(rest[column.codes]):
            suspect |= rest < 0
    return suspect


def _negatives_are_codes(rewards: Floats) -> bool:
    """Whether all below 0 are -1 to -9, and stand apart as the low end of a scale would not."""
    codes, others = rewards[rewards < 0], rewards[rewards >= 0]
    points, counts = np.unique(others, return_counts=True)
    if len(points) < 3 or not np.isin(codes, range(-9, 0)).all():
        return False
    if (points % 1 == 0).all() and points[-1] < max(4, 2 - codes.min()):
        return False  # such as -3 to 3, which may have no 0
    most = np.unique(codes, return_counts=True)[1].max()
    if most < 3 and -1 not in codes and points[0] < 100:
        return False
    low, high = np.percentile(others, (25, 75))
    far = points[0] - codes.max() > max(2, high - low) or points[0] >= 100
    # Several codes are a survey's, beside a rating. Beside a wide range they are just its tail.
    coded = most == len(codes) or points[-1] <= 11
    skips_zero = coded and points[0] > 0 and most >= 2 and most + counts[0] >= 5
    piled = len(points) >= 10 and most == len(codes) and most > 2 * counts[:2].sum()
    return bool(far or skips_zero or piled)


def _refuse_missing_code(
    column: Column, values: Floats, rule: Reward | None, options: ReadOptions
) -> None:
    suspect, known = suspect_codes(column, values, rule, options), options.missing_codes
    if suspect.any():
        others, codes = values[~suspect], [f"{code:g}" for code in np.unique(values[suspect])]
        column.refuse(
            suspect,
            f"looks like a code for no answer, since the other rewards lie from "
            f"{np.nanmin(others):g} to {np.nanmax(others):g}. Pass "
            f"--missing={','.join([*known, *codes])} if it is one, or "
            f"--missing={','.join([*known, NONE])} if it is a reward.",
        )


def _check_range(column: Column, values: Floats, rule: Reward | None) -> None:
    column.refuse(np.abs(values) > MAX_REWARD, f"is not a reward within ±{MAX_REWARD:g}.")
    if rule is None:
        return
    present = np.unique(values[~np.isnan(values)])
    # Only the extremes can break a range; a third value can break "0 or 1".
    for value in (*present[:3], *present[-1:]):
        if refusal := rule.refusal(float(value)):
            column.refuse(
                values == value,
                f"{refusal}. Correct it or the design, or list it with --missing if it stands for "
                "no reward.",
            )
