"""Batches, which may be numbers, dates or labels such as "wave 3", put in order by value."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from analysis.files.logs.fields.numbers import read_numbers
from analysis.files.logs.fields.times import read_dates
from analysis.files.logs.grid import Column
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.spelling import slug
from analysis.records.arrays import Bools, Floats, Ints
from analysis.records.log import NEVER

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
