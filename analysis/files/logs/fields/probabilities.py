"""Every arm's probability in every row, from whichever columns of probabilities the log has."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.files.logs import limits
from analysis.files.logs.fields.arms import Arms
from analysis.files.logs.fields.numbers import read_numbers
from analysis.files.logs.fields.roles import find_column, named_column, switched_off, the_one
from analysis.files.logs.grid import Column, Grid
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.spelling import listed, match, match_header, shown, slug
from analysis.records.arrays import Floats, Ints
from analysis.records.errors import LogError, Notice

_WITHOUT = "pass --probability none to do without probabilities"

_WORD = "(?:p|pi|pr|prob|probs|probability|probabilities|propensity)"
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?P<kind>{_WORD})(?:[_ .:-]|(?=\d))(?P<arm>.+)",
        rf"(?P<kind>{_WORD}) ?[(\[](?P<arm>.+)[)\]]",
        rf"(?P<arm>.+)[_ .-](?P<kind>{_WORD})",
    )
]
_NOT_ARMS = {"value", "val", "chosen", "assigned", "score"}

_CHOSEN = "chosen"
# Covers single precision, in which some tools keep probabilities.
_SLACK = 1e-6
# The assignments must be this many times likelier to count against a reading.
_ODDS = 100


@dataclass(frozen=True)
class Labelled:
    """A column whose name, such as p_control, may say whose probability it holds."""

    position: int
    arm: str
    kind: str
    """The rest of the name, which is the same for all the arms of a set."""


def _flagged_columns(table: Grid, options: ReadOptions) -> list[int]:
    """The positions of the columns that --probability names."""
    flag = options.probability
    if flag is None or switched_off(flag):
        return []
    parts = [flag] if flag.strip() in table.names else flag.split(",")
    return [named_column(table, part, "probability") for part in parts]


def labelled_columns(table: Grid, options: ReadOptions) -> list[Labelled]:
    """The columns that could each be one arm's, in the header's order and without repeats."""
    found: dict[tuple[str, str], list[int]] = {}
    flagged = _flagged_columns(table, options)
    # In our log, what follows `excluded` is the study's own: y_p is an outcome called p.
    last = table.names.index("excluded") if "excluded" in table.names else len(table.names)
    for position in flagged or range(len(table.names)):
        name = table.names[position]
        if not flagged and position > last and name.startswith(("x_", "y_", "q_")):
            continue
        parts = next(filter(None, (pattern.fullmatch(name) for pattern in _PATTERNS)), None)
        if parts:
            found.setdefault((parts["arm"].strip(), parts["kind"].lower()), []).append(position)
        elif flagged:
            found.setdefault((name, ""), []).append(position)
    if switched_off(options.probability):
        return [Labelled(positions[0], *key) for key, positions in found.items()]
    return [Labelled(the_one(table, each, "probability"), *key) for key, each in found.items()]


def _arm_columns(
    table: Grid, labelled: Sequence[Labelled], arms: Arms, options: ReadOptions
) -> dict[int, int]:
    """For each arm that has one, its column's position: by name, else in the flag's order."""
    by_arm = _by_name(labelled, list(zip(arms.spellings, arms.names, strict=True)))
    flagged, count = _flagged_columns(table, options), len(arms.names)
    kinds = {column.kind for column in labelled if column.position in by_arm.values()}
    # With arms 0 and 1, and columns p1 and p2, the name p1 says nothing.
    numbered = [c for c in labelled if c.kind in kinds and c.arm.isdecimal()]
    shifted = len(by_arm) < count and any(c.position not in by_arm.values() for c in numbered)
    if not shifted and (len(flagged) < 2 or len(by_arm) == len(flagged)):
        return by_arm
    in_order = dict(enumerate(flagged))
    if len(flagged) == count and (shifted or by_arm.items() <= in_order.items()):
        return in_order
    found = listed([table.names[at] for at in flagged or [c.position for c in numbered]])
    raise LogError(
        f"The columns {found} don't pair off with the arms. With --probability, name one for each "
        f"of {listed(arms.spellings)}, in that order and separated by commas; or {_WITHOUT}."
    )


def _by_name(labelled: Sequence[Labelled], names: Sequence[Sequence[str]]) -> dict[int, int]:
    """For each arm that has one, its column's position; `names` has each arm's spellings."""
    sets = []
    for kind in dict.fromkeys(column.kind for column in labelled):
        family = [column for column in labelled if column.kind == kind]
        labels = [column.arm for column in family]
        found = {}
        for arm, spellings in enumerate(names):
            places = (match_header(spelling, labels) for spelling in spellings)
            if (place := next((p for p in places if p is not None), None)) is not None:
                found[arm] = family[place].position
        if len(set(found.values())) == len(found):
            sets.append((len(found), kind == "p", found))
    sets.sort(key=lambda each: each[:2], reverse=True)
    if len(sets) > 1 and sets[0][0] and sets[0][:2] == sets[1][:2]:
        raise LogError(
            "More than one set of columns could be the probabilities. Name the right ones with "
            "--probability, separated by commas."
        )
    return sets[0][2] if sets else {}


def undrawn_arms(
    table: Grid,
    labelled: Sequence[Labelled],
    drawn: Sequence[str],
    options: ReadOptions,
    *,
    ours: bool,
) -> list[str]:
    """Arms that have a column of probabilities, though no row was assigned to them."""
    taken = set(_by_name(labelled, [[name] for name in drawn]).values())
    kinds = {column.kind for column in labelled if column.position in taken} or {"p"}
    family = [column for column in labelled if column.kind in kinds]
    others = [c for c in family if c.position not in taken]
    others = [c for c in others if ours or slug(c.arm) not in _NOT_ARMS]
    if len(taken) < len(drawn) or not others:
        return []
    # A column such as p_age is told from an arm's by spoiling the sum.
    columns = [table.column(position) for position in (*taken, *(c.position for c in others))]
    totals = sum(read_numbers(column, options.decimal)[column.codes] for column in columns)
    whole = np.isclose(totals, 1, rtol=0.03).all() or np.isclose(totals, 100, rtol=0.03).all()
    return [column.arm for column in others] if whole else []


def _read_cells(columns: Sequence[Column], options: ReadOptions) -> tuple[Floats, float] | None:
    """(N, C) probabilities and how far rounding may have moved them; None if all are blank."""
    if len(columns[0].codes) and all(column.blank.all() for column in columns):
        return None
    values = [read_numbers(column, options.decimal) for column in columns]
    for column, numbers in zip(columns, values, strict=True):
        column.refuse(np.isnan(numbers), f"is not a probability. Correct it, or {_WITHOUT}.")
    cells = np.column_stack([v[c.codes] for c, v in zip(columns, values, strict=True)])
    # One stray 1.5 among fractions is a mistake; it doesn't make percentages of the rest.
    signed = any(column.matching(".*%").any() for column in columns)
    scale = 100 if not signed and 2 * (cells.max(axis=1) > 1.5).sum() > len(cells) else 1
    for column, numbers in zip(columns, values, strict=True):
        column.refuse(
            (numbers < 0) | (numbers > scale),
            f"is not a probability from 0 to {scale}. Correct it, or {_WITHOUT}.",
        )
    cells /= scale
    return cells, _rounding(np.concatenate(values) / scale)


def _rounding(values: Floats) -> float:
    """Half a unit of the last decimal. Large values show it, also under significant digits."""
    largest = values[values >= 0.1] if (values >= 0.1).any() else values
    for decimals in range(1, 12):
        if (np.abs(np.round(largest, decimals) - largest) < 1e-15).all():
            return float(0.5 / 10**decimals)
    return 0.0


@dataclass(frozen=True)
class Probabilities:
    """The fields of a Log of the same names, and where they came from."""

    every: Floats | None = None
    chosen: Floats | None = None
    rounding: float = 0.0
    source: str | None = None
    notices: tuple[Notice, ...] = ()


def read_probabilities(
    table: Grid, labelled: Sequence[Labelled], arms: Arms, batch: Ints | None, options: ReadOptions
) -> Probabilities:
    """From a column per arm, or for all arms but one, or from one column of whichever kind."""
    if switched_off(options.probability):
        return Probabilities()
    count = len(arms.names)
    by_arm = _arm_columns(table, labelled, arms, options)
    all_but_one = 0 < len(by_arm) == count - 1 and not options.probability_of
    if len(by_arm) == count > 1 or all_but_one:
        return _from_columns({arm: table.column(at) for arm, at in by_arm.items()}, arms, options)
    column = find_column(table, "probability", options)
    if column is not None:
        return _from_one_column(column, arms, batch, options)
    if options.probability_of is not None:
        raise LogError("--probability-of needs a column. Name it with --probability.")
    if len(labelled) < 2 and not by_arm:
        return Probabilities()
    message = (
        f"The columns {listed([table.names[each.position] for each in labelled])} were not used, "
        f"since their names don't cover the arms {listed(arms.names)}. If they are probabilities, "
        "list them in that order with --probability, separated by commas."
    )
    return Probabilities(notices=(Notice("probabilities_unmatched", message),))


def _from_columns(columns: dict[int, Column], arms: Arms, options: ReadOptions) -> Probabilities:
    read = _read_cells(list(columns.values()), options)
    if read is None:
        return Probabilities()
    cells, rounding = read
    count, totals = len(arms.names), cells.sum(axis=1)
    excess = totals - 1 if len(columns) < count else np.abs(totals - 1)
    # With one decimal, 0.5 and 0.6 are a mistake and not a matter of rounding.
    wrong = excess > (count - 1) * rounding + (rounding if count > 2 else 0) + _SLACK
    wrong &= excess > min(2 * rounding, 0.01) + _SLACK
    source = ", ".join(
        column.name
        if slug(arms.spellings[arm]) in slug(column.name)
        else f"{column.name} (that of {arms.names[arm]})"
        for arm, column in columns.items()
    )
    table = next(iter(columns.values())).table
    if wrong.any():
        row = int(wrong.argmax())
        raise LogError(
            f"{table.place(row).capitalize()}: the probabilities in {shown(source)} add up to "
            f"{totals[row]:.6g}, not 1. Correct them, name others with --probability, or "
            f"{_WITHOUT}."
        )
    if len(columns) < count:
        lacking = min(set(range(count)).difference(columns))
        stray = arms.index == lacking
        if count > 2 and stray.any() and (1 - totals[stray] <= min(rounding, 0.005) + _SLACK).all():
            raise LogError(
                f"{table.place(int(stray.argmax())).capitalize()} has the arm "
                f"{shown(arms.spellings[lacking])}, for which {shown(source)} leave no "
                f"probability. Correct its spelling, or {_WITHOUT}."
            )
        cells = np.insert(cells, lacking, np.clip(1 - totals, 0, 1), axis=1)
        rounding *= len(columns)
    return _of_every_arm(cells, rounding, source)


def _from_one_column(
    column: Column, arms: Arms, batch: Ints | None, options: ReadOptions
) -> Probabilities:
    read = _read_cells([column], options)
    if read is None:
        return Probabilities()
    values, rounding = read[0][:, 0], read[1]
    whose = _stated_owner(column, arms, options.probability_of)
    if len(arms.names) != 2:
        if whose not in (None, _CHOSEN):
            raise LogError(
                f"Column {shown(column.name)} can't give the probabilities of {len(arms.names)} "
                "arms. Name a column for each with --probability, or pass --probability-of chosen "
                "if it holds the assigned arm's."
            )
        source = f"{column.name} (the assigned arm's)"
        every = None if batch is None else _assemble(values, arms, batch, rounding)
        if every is None:
            return Probabilities(chosen=values, rounding=rounding, source=source)
        return _of_every_arm(every, rounding * (len(arms.names) - 1), source)
    if whose is None:
        whose = _evident_owner(column, values, arms, batch, rounding)
    second = arms.index == 1 if whose == _CHOSEN else np.full(len(values), whose == 1)
    every = np.column_stack(
        [np.where(second, 1 - values, values), np.where(second, values, 1 - values)]
    )
    owner = "the assigned arm's" if isinstance(whose, str) else f"that of {arms.names[whose]}"
    return _of_every_arm(every, rounding, f"{column.name} ({owner})")


def _of_every_arm(every: Floats, rounding: float, source: str) -> Probabilities:
    # Equal shares are short because they are exact.
    exact = (every == 1 / every.shape[1]).all()
    return Probabilities(every, rounding=0.0 if exact else rounding, source=source)


def _stated_owner(column: Column, arms: Arms, flag: str | None) -> int | str | None:
    """Whose probability the flag or the column's name says it is: an arm, or _CHOSEN."""
    if flag is None:
        name = slug(column.name)
        return _CHOSEN if _CHOSEN in name or "assigned" in name else None
    if flag.strip().lower() == _CHOSEN:
        return _CHOSEN
    for names in (arms.spellings, arms.names):
        if (arm := match(flag, names)) is not None:
            return arm
    raise LogError(f"--probability-of must be chosen or one of {listed(arms.spellings)}.")


def _evident_owner(
    column: Column, values: Floats, arms: Arms, batch: Ints | None, rounding: float
) -> int | str:
    """With two arms: the reading under which each batch has one set of probabilities."""
    treated = arms.index == 1
    if_chosen = np.where(treated, values, 1 - values)
    if (np.abs(if_chosen - values) <= _SLACK).all():
        return 1  # the two readings agree
    if batch is not None:
        # One number, rounded once, is the same in every row; its complement may be off by a unit.
        as_treatment = _spread(values, batch) <= _SLACK
        as_chosen = _spread(if_chosen, batch) <= 2 * rounding + _SLACK
        if as_chosen and not as_treatment:
            return _CHOSEN
        if as_treatment and _spread(if_chosen, batch) > min(2 * rounding, 0.01) + _SLACK:
            # It would be as steady if it were the control's, which the assignments would show.
            assigned = np.clip(if_chosen, 0.001, 0.999)
            odds = 1 if arms.control_assumed else _ODDS
            if np.log((1 - assigned) / assigned).sum() < np.log(odds):
                return 1
    row = int(np.abs(if_chosen - values).argmax())
    raise LogError(
        f"Column {shown(column.name)} could be the probability of the assigned arm, or always "
        f"that of one arm: {column.table.place(row)} has {values[row]:.6g} in arm "
        f"{shown(arms.spellings[0])}. Pass --probability-of chosen, or name the arm, as in "
        f"--probability-of {shown(arms.spellings[1])}."
    )


def _spread(values: Floats, groups: Ints) -> float:
    """The widest range of the values within any one group."""
    highest = np.zeros(groups.max(initial=0) + 1)
    np.maximum.at(highest, groups, values)
    return float((highest[groups] - values).max(initial=0))


def _assemble(chosen: Floats, arms: Arms, batch: Ints, rounding: float) -> Floats | None:
    """(N, K) where every batch shows the probabilities of all its arms, or all but one."""
    count = len(arms.names)
    if not len(batch) or len(batch) * count > limits.MAX_PROBABILITIES:
        return None
    if _spread(chosen, batch * count + arms.index) > _SLACK:
        return None
    table = np.full((batch.max() + 1, count), np.nan)
    table[batch, arms.index] = chosen
    unseen, rest = np.isnan(table).sum(axis=1), 1 - np.nansum(table, axis=1)
    excess = np.where(unseen == 0, np.abs(rest), -rest)
    if (unseen > 1).any() or (excess > count * rounding + _SLACK).any():
        return None
    return np.asarray(np.where(np.isnan(table), np.clip(rest, 0, 1)[:, None], table)[batch])
