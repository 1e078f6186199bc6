"""Batches, dates and times, which give the order of assignment and the days of collection.

Batches may be numbers, dates or labels such as "wave 3", and are put in order by value.
Dates come in mixed spellings. Where day and month could be swapped, nothing is guessed.
"""

import re
import unicodedata
import warnings
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from analysis.files.logs.fields.numbers import read_numbers
from analysis.files.logs.grid import Column, Grid
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.spelling import slug
from analysis.records.arrays import Bools, Floats, Ints
from analysis.records.errors import LogError
from analysis.records.log import NEVER, Log

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY = 86_400
_EXCEL_EPOCH = -25_569 * _DAY
_ISO = r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?"
_FIGURES = re.compile(r"(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{1,4})\.?(?:[T ,]+(.+))?", re.ASCII)
_SERIAL = re.compile(r"[2-6]\d{4}([.,]\d+)?", re.ASCII)
_SPELLED = re.compile(r".*[A-Za-z]{3}.*|\d{4}-\d\d|(19|20)\d{6}(T.+)?", re.ASCII)
_ZONED = re.compile(r"(?:GMT|UTC)(?=[+-]\d)| \([^)]*\)$")

FILE_ORDER, SHUFFLED = "the file's rows", "a fixed shuffle, as the arms or rewards come in runs"
"""What `Log.columns` says of the order where no column gave it."""

# Under the first two names any number is a time. Under the others it may be a duration.
_STARTS = (
    *("assignedat", "timestamp", "startdate", "startedat", "participanttimestartedutc"),
    *("participanttimestarted", "utctimestamp", "accepttime", "starttime", "createdat"),
    *("datetime", "time", "date"),
)
_ENDS = ("rewardedat", "enddate", "completedat", "submittime")
# Other spellings than ISO's are parsed one at a time, which a long log would feel.
_MOST_SPELLED = 20_000
_YEAR_2001, _YEAR_2100 = 1e9, 4.1e9
_FEWEST_SORTED = 20
_NUMBERED = re.compile(r"(\D*?)(\d{1,15})(\D*)", re.ASCII)
_FIRST_SERIAL_DAY = 20_000
_PACKED_DATE = r"[0-3]?[0-9][0-3][0-9]20[0-9][0-9]"
_ISO_WEEK = re.compile(r"(\d{4})-?W(\d{1,2})", re.ASCII | re.IGNORECASE)
# English, German, French and Spanish, without accents. Any start of three letters or more will do.
_MONTHS = (
    "january januar janvier enero, february februar fevrier febrero, march marz mrz mars marzo, "
    "april avril abril, may mai mayo, june juni juin junio, july juli juillet julio, "
    "august aout agosto, september septembre septiembre, october oktober octobre octubre, "
    "november novembre noviembre, december dezember decembre diciembre"
)


def read_dates(column: Column, order: str | None) -> Floats:
    """(D,) seconds since 1970, NaN where a cell is no date. A time with no zone counts as UTC."""
    seconds = np.full(len(column.texts), np.nan)
    iso = column.matching(_ISO)
    if iso.any():
        cells = pd.Series(column.texts.filter(iso).to_pandas())
        times = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        seconds[iso] = (times - _EPOCH).dt.total_seconds()
    styles: dict[tuple[str, bool, bool], dict[int, re.Match[str]]] = defaultdict(dict)
    for index in np.flatnonzero(~iso & ~column.blank):
        text = column.words[index]
        if figures := _FIGURES.fullmatch(text):
            styles[figures[2], len(figures[1]) == 4, len(figures[4]) == 4][int(index)] = figures
        elif _SERIAL.fullmatch(text):  # a date that Excel shows as its count of days
            seconds[index] = round(_EXCEL_EPOCH + float(text.replace(",", ".")) * _DAY)
        elif _SPELLED.fullmatch(text):
            seconds[index] = _spelled(text)
    # 13.01.2024 says nothing about 01/02/2024, so each style is settled by its own cells.
    for cells_of_style in styles.values():
        seconds[list(cells_of_style)] = _settle(column, cells_of_style, order)
    if column.table.sheet is not None and styles:
        _refuse_swapped(column, seconds)
    return np.round(seconds, 6)


def _refuse_swapped(column: Column, seconds: Floats) -> None:
    """A spreadsheet set to the other order swaps day and month where it can, and keeps the rest
    as text. The sign of it is that swapping back brings the dates much closer together."""
    converted = column.matching(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d") & ~np.isnan(seconds)
    days = [column.words[index][:10].split("-") for index in np.flatnonzero(converted)]
    if not days or any(int(day) > 12 for _, _, day in days):
        return
    swapped = seconds.copy()
    swapped[converted] = [_since_1970(datetime(int(y), int(d), int(m))) for y, m, d in days]
    span, swapped_span = (np.nanmax(each) - np.nanmin(each) for each in (seconds, swapped))
    if 2 * swapped_span < span:
        column.refuse(
            converted & (np.abs(swapped - seconds) >= _DAY),
            "seems to have had its day and month swapped by the spreadsheet, which left other "
            "dates as text. Give the file that it was opened from, or write all as 2024-01-31.",
        )


def _settle(column: Column, cells: dict[int, re.Match[str]], order: str | None) -> Floats:
    """The cells' values in the one order of day, month and year that suits them all."""
    first = next(iter(cells.values()))
    if len(first[1]) == 4:
        orders = ["ymd"]
    elif order is not None:
        orders = [order]
    else:
        same_year = len({cell[4] for cell in cells.values()}) == 1
        orders = ["dmy", "mdy"] if len(first[4]) == 4 or same_year else ["dmy", "mdy", "ymd"]
    readings = np.array([[_in_order(cell, each) for cell in cells.values()] for each in orders])
    possible = ~np.isnan(readings).all(axis=0)
    suitable = ~np.isnan(readings[:, possible]).any(axis=1)
    readings = readings[suitable] if suitable.any() else readings
    earliest, latest = np.fmin.reduce(readings), np.fmax.reduce(readings)
    doubtful = np.zeros(len(column.texts), bool)
    doubtful[list(cells)] = earliest < latest
    column.refuse(
        doubtful,
        "can be read as more than one date. Say which comes first, the day or the month, with "
        "--date-order dmy or --date-order mdy (or ymd).",
    )
    return np.asarray(earliest)


def _in_order(figures: re.Match[str], order: str) -> float:
    parts = dict(zip(order, (figures[1], figures[3], figures[4]), strict=True))
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year < 69 else 1900
    elif len(parts["y"]) != 4:
        return np.nan
    try:
        day = datetime(year, int(parts["m"]), int(parts["d"]))
    except ValueError:
        return np.nan
    return _spelled(f"{day.date()} {figures[5]}") if figures[5] else _since_1970(day)


def _spelled(text: str) -> float:
    """A date with its year and month in full; a month alone counts as its first day."""
    try:
        with warnings.catch_warnings(action="error", category=parser.UnknownTimezoneWarning):
            # dateutil fills in what is missing from the default, and reads GMT+1 as GMT-1.
            one, other = (
                parser.parse(_ZONED.sub("", text), default=datetime(year, month, 1))
                for year, month in ((2001, 1), (2002, 3))
            )
        return _since_1970(one) if one == other else np.nan
    except (ValueError, OverflowError, parser.UnknownTimezoneWarning):
        return np.nan


def _since_1970(time: datetime) -> float:
    return (time.replace(tzinfo=time.tzinfo or UTC) - _EPOCH) / timedelta(seconds=1)


def time_column(table: Grid, options: ReadOptions) -> tuple[str, Floats] | None:
    """The name and (N,) values of the first column that gives every row's time of assignment."""
    slugs = table.slugs
    for name in (name for name in _STARTS if name in slugs):
        times = _seconds(table, slugs.index(name), options)
        dated = name in _STARTS[:2] or (times > _YEAR_2001).all()
        if len(times) and dated and not np.isnan(times).any():
            return table.names[slugs.index(name)], times
    return None


def collected(table: Grid, starts: Floats, options: ReadOptions) -> tuple[str, str] | None:
    """The ISO dates of the first assignment, and of the last assignment or reward."""
    first, last = starts.min(), starts.max()
    if not _YEAR_2001 < first <= last < _YEAR_2100:
        return None
    for position, name in enumerate(table.slugs):
        if name in _ENDS:
            ends = _seconds(table, position, options)
            last = ends.max(where=ends < _YEAR_2100, initial=last)
    start, end = (date(1970, 1, 1) + timedelta(days=time // _DAY) for time in (first, last))
    return start.isoformat(), end.isoformat()


def assignment_order(log: Log, time: tuple[str, Floats] | None, *, ours: bool) -> tuple[Ints, str]:
    """(N,) ranks for a log still in the file's order, and what they were taken from.

    The anytime p-value is valid in any order that is blind to the arms and rewards. So where
    nothing but a file sorted by those could break a tie, a shuffle does.
    """
    order = np.arange(len(log.arm))
    source, times = time or (FILE_ORDER, np.zeros(len(order)))
    if (np.diff(times) < 0).any():
        order = np.argsort(times, kind="stable")
    if not ours and log.batch is not None and _sorted_by_contents(log, log.batch, times):
        order = np.lexsort((np.random.default_rng(0).permutation(len(order)), times))
        source = source if time else SHUFFLED
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    return ranks, source


def read_times(column: Column, options: ReadOptions) -> Floats:
    """(N,) from a column that must hold times, unless it is blank throughout."""
    times = read_numbers(column, options.decimal)
    if np.isnan(times).any():
        times = read_dates(column, options.date_order)
    if not column.blank.all():
        column.refuse(
            np.isnan(times),
            "is not a time, and with no batches the times put the rows in order. Correct it, or "
            "name the batches with --batch.",
        )
    return times[column.codes]


def _sorted_by_contents(log: Log, batch: Ints, times: Floats) -> bool:
    """Whether, among rows of one batch and time, arms come in blocks or rewards run one way."""
    rows = np.lexsort((times, batch))
    tied = (np.diff(batch[rows]) == 0) & (np.diff(times[rows]) == 0)
    if tied.sum() < _FEWEST_SORTED:
        return False
    steps = np.diff(log.reward[rows])[tied]
    if (steps > 0).any() != (steps < 0).any():
        return True
    groups = np.concatenate([[0], np.cumsum(~tied)]) * len(log.arms) + log.arm[rows]
    blocks = groups[np.concatenate([[True], np.diff(groups) != 0])]
    return bool(np.bincount(blocks).max() == 1)


def _seconds(table: Grid, position: int, options: ReadOptions) -> Floats:
    """(N,) since 1970, NaN where a cell is no time. A count that is no date stays as it is."""
    cells = table.cells[position]
    if not pa.types.is_integer(cells.type) and not pa.types.is_floating(cells.type):
        if pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type):
            cells = pc.if_else(pc.equal(cells, ""), None, cells)
        for zone in ("UTC", None):
            with suppress(pa.ArrowException):
                cells.slice(0, 100).cast(pa.timestamp("us", zone))  # failing on all is slow
                micros = cells.cast(pa.timestamp("us", zone)).cast(pa.int64())
                return np.asarray(micros.to_numpy(zero_copy_only=False) / 1e6, float)
    column = table.column(position)
    with suppress(LogError):
        times = read_numbers(column, options.decimal)
        if (np.isnan(times) & ~column.blank).any() and len(times) <= _MOST_SPELLED:
            times = read_dates(column, options.date_order)
        return (times / 1000 if (times > 100 * _YEAR_2100).any() else times)[column.codes]
    return np.full(len(table.lines), np.nan)


@dataclass(frozen=True)
class Batches:
    """The B batches of a log."""

    index: Ints
    """(N,) each row's batch, from 0."""
    values: Floats
    """(B,) rising."""
    labels: tuple[str, ...]
    dated: bool


def read_batches(column: Column, options: ReadOptions) -> Batches | None:
    """The batches that a column gives, or None if it is blank throughout."""
    if len(column.codes) and column.blank.all():
        return None
    column.refuse(
        column.blank,
        "is no batch. Fill it in (merged cells leave such gaps), or pass --batch none to do "
        "without batches.",
    )
    values, dated = _values(column, options)
    ordered, firsts, ranks = np.unique(values, return_index=True, return_inverse=True)
    labels = tuple(column.texts.take(firsts).to_pylist())
    return Batches(ranks[column.codes], ordered, labels, dated)


def read_used_from(column: Column, batches: Batches, rewarded: Bools, options: ReadOptions) -> Ints:
    """(N,) the first batch that saw each reward, numbered as `batches` are, or NEVER."""
    column = column.only(rewarded)
    values, dated = _values(column, options)
    remedy = "Correct the column, or remove it if each batch saw all earlier rewards."
    if dated != batches.dated:
        column.refuse(~column.blank, f"is not spelled like the batches. {remedy}")
    # A blank sorts last, like a batch that opened and got no rows.
    used_from = np.searchsorted(batches.values, values)[column.codes]
    column.refuse_rows(used_from <= batches.index, f"is not after the row's own batch. {remedy}")
    return np.where(used_from < len(batches.values), used_from, NEVER)


def _values(column: Column, options: ReadOptions) -> tuple[Floats, bool]:
    """(D,) values that put the cells in order, NaN for a blank; and whether they are dates."""
    numbers = read_numbers(column, options.decimal)
    if (np.isfinite(numbers) | column.blank).all():
        if options.decimal is None:
            # Larger ones are times, in days or seconds.
            column.refuse(
                (np.nan_to_num(numbers) % 1 != 0) & (numbers < _FIRST_SERIAL_DAY),
                "could be a number, a day and month, or a label in two parts, which sort "
                "differently. Write dates with their year, or if it is a number, say which is "
                "the decimal mark, with --decimal . or --decimal ,",
            )
        years, month = numbers // 10_000, numbers // 100 % 100
        year_first = np.isnan(numbers) | ((years >= 1900) & (years < 2100) & (month <= 12))
        if column.matching(_PACKED_DATE)[~column.blank].all() and not year_first.all():
            column.refuse(
                ~column.blank,
                "looks like a date with its year last, which doesn't sort as a number. Write it "
                "as 2024-01-31.",
            )
        return numbers, False
    counted = _counted(column)
    if counted is not None:
        return counted, False
    if (months := _months(column)) is not None:
        return months, False
    dates = read_dates(column, options.date_order)
    # Blame the odd one out, not a plain number that stands before it.
    odd = np.isnan(dates) & ~column.blank
    neither = odd & ~np.isfinite(numbers)
    column.refuse(
        neither if neither.any() else odd,
        "can't be put in order with the other batches. They must all be numbers, dates with a "
        "year, months, or one word with a number. Correct it, or name another column with --batch.",
    )
    return dates, True


def _months(column: Column) -> Floats | None:
    """Months with no year, which are taken to span the shortest time that they can."""
    names = [month.split() for month in _MONTHS.split(",")]
    months = np.full(len(column.texts), np.nan)
    for index in np.flatnonzero(~column.blank):
        word = unicodedata.normalize("NFD", slug(column.words[index]))
        word = "".join(letter for letter in word if not unicodedata.combining(letter))
        found = [at for at, each in enumerate(names) if any(n.startswith(word) for n in each)]
        if len(word) < 3 or len(found) != 1:
            return None
        months[index] = found[0]
    present = np.unique(months[~column.blank])
    # Of equal gaps, the one over New Year comes first.
    start = present[np.diff(present, prepend=present[-1] - 12).argmax()]
    # The distinct cells stand in the order in which the file first has them.
    seen = np.array(list(dict.fromkeys(months[~column.blank])))
    in_turn = (np.diff((seen - seen[0]) % 12) > 0).all()
    blocks = np.count_nonzero(np.diff(months[column.codes])) == len(seen) - 1
    if start != present[0]:
        doubtful = not (in_turn and seen[0] == start)
    else:
        doubtful = in_turn and blocks and len(seen) > 2 and seen[0] != start and np.ptp(seen) > 6
    column.refuse(
        ~column.blank & doubtful,
        "may come before or after the other months, as the study may have run over New Year. Add "
        "the year, as in March 2024.",
    )
    return np.asarray((months - start) % 12)


def _counted(column: Column) -> Floats | None:
    """The numbers in labels that are otherwise alike, such as W9 and W10, or 2024-W09."""
    cells = [text for text, blank in zip(column.words, column.blank, strict=True) if not blank]
    values = np.full(len(column.texts), np.nan)
    if all(weeks := [_ISO_WEEK.fullmatch(cell) for cell in cells]):
        values[~column.blank] = [int(week[1]) * 100 + int(week[2]) for week in weeks if week]
        return values
    labels = [label for cell in cells if (label := _NUMBERED.fullmatch(cell))]
    # A hyphen counts, since T-1 is not T1.
    words = {re.sub(r"[\s_#.]", "", label[1] + label[3]).casefold() for label in labels}
    if len(labels) < len(cells) or len(words) > 1 or not all(map(slug, words)):
        return None
    values[~column.blank] = [int(label[2]) for label in labels]
    return values
