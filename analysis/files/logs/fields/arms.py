"""The arms of a log, and which of them is the control."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from analysis.files.logs import limits, spelling
from analysis.files.logs.grid import Column
from analysis.files.logs.spelling import flag, fold, listed, match, printed, shown, slug
from analysis.records.arrays import Bools, Ints
from analysis.records.design import Design
from analysis.records.errors import LogError, Notice

_CONTROL = re.compile(r"\b(control|ctrl|kontrolle|kontrollgruppe|contrôle|controle)\b")
_LIKE_CONTROL = {"placebo", "baseline", "none", "0", "untreated", "ctl", "holdout"} | (
    spelling.NO - {"f"}
)
_NOTE_ROWS = 20
_SEVERAL = (
    r"(multiple|multi|mixed|several|conflict(ing)?)([ _-]?(variant|variation|exposure|arm)s?)?"
)


@dataclass(frozen=True)
class Arms:
    """The K arms of a log, control first."""

    names: tuple[str, ...]
    index: Ints
    """(N,) each row's position in `names`."""
    spellings: tuple[str, ...]
    """What the log calls each, where the design calls it something else."""
    control_assumed: bool = False
    """Whether nothing but their order says which arm is the control."""


def assigned_rows(column: Column, known: Sequence[str], notices: list[Notice]) -> Column:
    """The column without the rows that have no arm. "None", "-" and a `known` "NA" are arms."""
    arms = frozenset({"none", "nil", "-", *map(str.lower, known)})
    blank = (column.blank & ~column.among(arms))[column.codes]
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


def rows_of_one_arm(column: Column, known: Sequence[str], notices: list[Notice]) -> Column:
    """The column without the rows that have a mark such as `$multiple` in place of an arm."""
    marks = column.matching(rf"(?i)[$_(<\[*#]+{_SEVERAL}[_)>\]*]*")
    several = (marks & ~column.among(frozenset(map(str.lower, known))))[column.codes]
    if not several.any() or several.all():
        return column
    message = (
        f"{shown(column.words[column.codes[several.argmax()]])} in column {shown(column.name)} "
        f"marks people who saw several arms, and is no arm. Rows left out: {several.sum():,} of "
        f"{len(several):,}. If the arm affects who comes back, that can bias the result."
    )
    notices.append(Notice("several_arms", message))
    return column.within(column.table.without(several, "Saw several arms"), ~several)


def read_arms(
    column: Column,
    labels: Sequence[str],
    undrawn: Callable[[Sequence[str]], list[str]],
    design: Design | None,
    control: str | None,
    notices: list[Notice],
    *,
    ours: bool,
) -> Arms:
    """The design's arms, or else those of the column and the `undrawn` ones that the header adds.

    `labels` are the names that the header gives arms; they keep apart arms such as 1 and 1.0.
    """
    column, control = _by_label(column, design.arms if design else labels, control)
    if design is not None:
        return _design_arms(column, design.arms, control)
    names, index = _observed_arms(column, labels)
    names += undrawn(names)
    if not names:
        raise LogError("The log has no rows, so its arms are unknown. Give them with --design.")
    arms = _order_arms(names, index, labels, control, ours=ours)
    if arms.control_assumed:
        by_header = all(spelling.match_header(name, labels) is not None for name in names)
        reason = "its probability comes first" if by_header else "it sorts first"
        message = (
            f"Nothing says which arm is the control, so {shown(arms.names[0])} was taken: "
            f"{reason}. Name another with --control."
        )
        notices.append(Notice("control_assumed", message))
    for find in () if ours else (_slip_notices, _several_notices):
        notices += islice(find(arms, column.name), _NOTE_ROWS)
    return arms


def _several_notices(arms: Arms, column: str) -> Iterator[Notice]:
    """Rare arms that are called "multiple" or the like, or that list other arms."""
    counts = np.bincount(arms.index, minlength=len(arms.names))
    names = set(map(fold, arms.names))
    for name, count in zip(arms.names, counts.tolist(), strict=True):
        parts = {fold(part.strip(" []{}()'\"")) for part in re.split(r"[,;|/+&]| and ", name)}
        # "email+text" beside "email" and "text" is an arm, but nobody adds a control to anything.
        lists = len(parts) > 1 and parts <= names
        sure = lists and fold(arms.names[0]) in parts and not arms.control_assumed
        rare = len(names) > 2 and 0 < 2 * count <= np.sort(counts)[-2]
        if sure or (rare and (lists or re.fullmatch(f"{_SEVERAL}|both", fold(name)))):
            message = (
                f"{shown(name)} (rows: {count:,}) looks like a mark for people who saw several "
                "arms. It was kept as an arm. If it is none, add "
                f"{flag('where', f'{printed(column)}!={printed(name)}')}"
            )
            yield Notice("several_arms", message)


def _by_label(
    column: Column, known: Sequence[str], control: str | None
) -> tuple[Column, str | None]:
    """The arms and the control by their value labels, unless the `known` names are the codes."""
    labelled = column.labelled()
    if labelled is column or all(match(word, known) is not None for word in column.words):
        at = None if control is None or labelled is column else match(control, labelled.words)
        return column, control if at is None else column.words[at]
    if control is None and not known and _obvious_control(labelled.words) is None:
        at = match("0", column.words)
    else:
        named = control is None or match(control, labelled.words) is not None
        at = None if named else match(control or "", column.words)
    return labelled, control if at is None else labelled.words[at]


def _slip_notices(arms: Arms, column: str) -> Iterator[Notice]:
    """Arms whose names differ by punctuation alone, or by one letter where one of them is rare."""
    counts = np.bincount(arms.index, minlength=len(arms.names))
    seen: dict[str, int] = {}
    for arm in np.argsort(-counts, kind="stable").tolist():
        # Figures, signs and lone letters are how arms are told apart on purpose.
        name = fold(arms.names[arm])
        marks = re.findall(r"\d+(?:[.,]\d+)?|[+<>=]|^-|-$|(?<![^\W_])[^\W_](?![^\W_])", name)
        marks += re.findall(r"(?<=[a-z])[A-Z]$", arms.names[arm])
        whole = slug(name)
        shorter = [whole[:at] + whole[at + 1 :] for at in range(len(whole)) if 3 < len(whole) < 100]
        keys = [f"{marks}{key}" for key in (whole, *shorter) if whole]
        for other in dict.fromkeys(seen[key] for key in keys if key in seen):
            if slug(arms.names[other]) == whole or 0 < 2 * counts[arm] <= counts[other]:
                message = (
                    f"The arm {shown(arms.names[arm])} (rows: {counts[arm]:,}) looks like a slip "
                    f"for {shown(arms.names[other])} (rows: {counts[other]:,}). They were kept "
                    "apart. Correct the file, or leave it out with "
                    f"{flag('where', f'{printed(column)}!={printed(arms.names[arm])}')}"
                )
                yield Notice("similar_arms", message)
                break
        for key in keys:
            seen.setdefault(key, arm)


def _design_arms(column: Column, names: Sequence[str], control: str | None) -> Arms:
    """Each row's arm among a design's. `control` can pair two arms that the log names otherwise."""
    cells = _cells(column)
    found = [match(cell, names) for cell in cells]
    if control is not None and (position := match(control, names)) != 0:
        if position is not None:
            raise LogError(
                f"--control is {shown(control)}, but the design's control is its first arm, "
                f"{shown(names[0])}. Leave the flag out, or reorder the design's arms."
            )
        is_control = [match(cell, [control]) == 0 for cell in cells]
        if not any(is_control):
            raise _no_such_control(control, cells)
        found = [0 if first else arm for first, arm in zip(is_control, found, strict=True)]
    strangers = {fold(cell) for cell, arm in zip(cells, found, strict=True) if arm is None}
    unseen = set(range(len(names))).difference(found)
    if control is not None and len(strangers) == len(unseen) == 1 and 0 not in unseen:
        found = [min(unseen) if arm is None else arm for arm in found]
    pairing = len(names) == len({fold(cell) for cell in cells}) == 2
    column.refuse(
        np.array([arm is None for arm in found], bool),
        f"is not one of the design's arms, {listed(names)}. Name the arms in the design as the "
        f"log does{', or say which is the control with --control' if pairing else ''}.",
    )
    spelled = dict(zip(found, cells, strict=True))
    spellings = tuple(spelled.get(arm, name) for arm, name in enumerate(names))
    return Arms(tuple(names), np.array(found, np.int64)[column.codes], spellings)


def _observed_arms(column: Column, labels: Sequence[str]) -> tuple[list[str], Ints]:
    """The names in the column, each in its commonest spelling, and (N,) each row's position."""
    cells = _cells(column)
    counts = np.bincount(column.codes, minlength=len(cells))
    column.refuse(
        column.among(spelling.SUMS.difference(map(fold, labels))) & (counts == 1),
        "looks like a row of totals, not an assignment. Remove the row.",
    )
    if column.table.escaped:  # text and sheets, which people type into
        _refuse_notes(column, counts == 1)
    groups: dict[int | str, Counter[str]] = defaultdict(Counter)
    keys = [fold(cell) if (label := match(cell, labels)) is None else label for cell in cells]
    for key, cell, count in zip(keys, cells, counts, strict=True):
        groups[key][cell if cell in labels else spelling.plain(cell)] += int(count)
    names = [max(sorted(group, reverse=True), key=group.__getitem__) for group in groups.values()]
    positions = {key: position for position, key in enumerate(groups)}
    return names, np.array([positions[key] for key in keys], np.int64)[column.codes]


def _order_arms(
    names: Sequence[str], index: Ints, labels: Sequence[str], control: str | None, *, ours: bool
) -> Arms:
    """Put the control first, and the others as the header has them or else sorted.

    The header of one of `ours` lists the arms as the design did, whatever they are called.
    """
    places = [spelling.match_header(name, labels) for name in names]
    by_header = None not in places
    order = sorted(range(len(names)), key=lambda arm: (spelling.natural(names[arm]), names[arm]))
    if by_header:
        order.sort(key=lambda arm: places[arm] or 0)
    if control is not None:
        first = match(control, names)
        if first is None:
            raise _no_such_control(control, names)
    else:
        first = order[0] if ours and by_header else _obvious_control(names)
    order.sort(key=lambda arm: arm != first)  # with no control found, the order stands
    ordered = tuple(names[arm] for arm in order)
    return Arms(ordered, np.argsort(order)[index], ordered, first is None and len(names) > 1)


def _cells(column: Column) -> list[str]:
    if len(column.texts) > limits.MAX_ARMS:
        raise LogError(
            f"Column {shown(column.name)} holds {len(column.texts):,} different values, and the "
            f"limit is {limits.MAX_ARMS:,} arms. Name the column of arms with --arm."
        )
    return list(map(spelling.unescape, column.words)) if column.table.escaped else column.words


def _refuse_notes(column: Column, once: Bools) -> None:
    """A line of text below the table would pass for an arm, were the arms its first column."""
    for row in np.flatnonzero(once[column.codes])[-_NOTE_ROWS:]:
        if sum(map(bool, column.table.row(int(row)))) == 1:
            column.refuse_rows(
                np.arange(len(column.codes)) == row,
                "stands alone in its row and is in no other, so it looks like a note. Remove the "
                "row, or if it is an assignment, write NA for its reward.",
            )


def _obvious_control(names: Sequence[str]) -> int | None:
    words = [fold(name).replace("_", " ") for name in names]
    # "Control group" is a control; "anger control" is a treatment.
    bare = [re.sub(r"[ -]?\b(group|arm|condition)\b[ -]?", "", word) for word in words]
    for found in (
        [arm for arm, word in enumerate(words) if _CONTROL.fullmatch(word)],
        [arm for arm, word in enumerate(bare) if _CONTROL.fullmatch(word)],
        [arm for arm, word in enumerate(words) if word in _LIKE_CONTROL],
    ):
        if found:
            return found[0] if len(found) == 1 else None
    return None


def _no_such_control(control: str, names: Sequence[str]) -> LogError:
    return LogError(f"--control: no arm is called {shown(control)}. The log has {listed(names)}.")
