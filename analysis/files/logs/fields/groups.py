"""Whole groups that share an arm, such as villages or sessions, whose rows are not independent."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from analysis.files.logs.grid import Column
from analysis.files.logs.spelling import flag, name_words, printed, shown
from analysis.records.arrays import Floats, Ints
from analysis.records.errors import Notice
from analysis.records.log import Log

FALSE_ALARMS = 0.004
"""The most often that a file of independent draws is warned of, whatever its columns."""

# The shape finds groups. Names only settle what it can't: ten pictures in each arm look like ten
# villages, and so do the ten points of a rating that the arm decides.
_GROUPS = re.compile(
    r"\b(village|school|class(room)?|cluster|site|team|household|hh|family|session|clinic|hospital|"
    r"ward|district|community|neighbou?rhood|store|branch|teacher|cohort|dyad|pair|couple|market|"
    r"lab|room|town|city|county|precinct|group (id|no|nr|number|code))s?\b"
)
_CONTENTS = re.compile(
    r"\b(stim\w*|image|img|picture|photo|video|audio|file\w*|url|text|message|msg|headline|item|"
    r"vignette|scenario|question|word|prompt|template|creative|ad|content|condition|cond|cell|arm|"
    r"variant|variation|version|treatment|order|do|list|counterbalance|dose|price|check|"
    r"choice|answer|response)s?\b"
)
_TIMES = re.compile(
    r"\b(\w*date|\w*time\w*|day|week|month|year|hour|minute|at|started|batch|wave|round|period)s?\b"
)
_CONTENT_CELL = r"(?s).*(\.[a-zA-Z][a-zA-Z0-9]{1,3}|[?!]|://.*|</?\w+>.*)|(\S+\s+){4,}\S+"
_TIME_CELL = r".*(\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|\d\d?:\d\d).*|1\d{9}(\d{3})?"
_ANSWER_CELL = (
    r"(?i)[^\pL]*|\d.*|.*\b((dis)?agree|(un)?likely|(dis)?satisfied|very|somewhat|slightly|quite|"
    r"strongly|not|never|seldom|rarely|little|often|mostly|always|good|bad|poor|low|high)\b.*"
)
_FOLLOWING = (0.75, 0.99)
_BATCH_ROWS, _SCALE_POINTS, _MOST_PAIRED = 30, 11, 6


@dataclass(frozen=True, eq=False)
class _Groups:
    columns: tuple[Column, ...]
    rows: Ints
    """Those that are in a group."""
    index: Ints
    """Each such row's group, from 0."""

    @property
    def count(self) -> int:
        return int(self.index.max(initial=-1)) + 1

    @property
    def named(self) -> bool:
        """Whether the heading itself speaks of groups."""
        return names_groups(self.columns[0].name)


def names_groups(name: str) -> bool:
    """Whether a heading is one such as `school_id`."""
    return bool(_GROUPS.search(name_words(name))) and not _TIMES.search(name_words(name))


def names_contents(name: str) -> bool:
    """Whether a heading is of something that people were shown, such as `stimulus`."""
    return bool(_CONTENTS.search(name_words(name))) and not names_groups(name)


def sharing_notice(log: Log, columns: Sequence[Column]) -> tuple[Notice, str] | None:
    """A notice and the column that it names, if any of these gives groups that share an arm."""
    if len(log.arms) < 2:
        return None
    possible = [each for each in _groupings(columns) if _may_be_groups(each, log)]
    chances = _chances(log) if possible else np.empty(0)
    needed = np.log(max(1, len(possible)) / FALSE_ALARMS)
    sharing = [each for each in possible if _shares(each, log.arm, chances, needed)]
    contents = [each for each in sharing if _is_content(each, log)]
    found = [
        each
        for each in sharing
        if each not in contents
        and not _drifts(each, log)
        and (each.named or not _restates(each, log, contents))
    ]
    if not found:
        return None
    # Of a village and its size, the village has the more values; of two kinds of group, the
    # larger is the one that was drawn.
    best = min(found, key=lambda g: (len(g.columns), not g.named, g.count if g.named else -g.count))
    first, *outer = best.columns
    where = "".join(f" within {shown(column.name)}" for column in outer)
    remedy = (
        "join the two in one column, name that with --participant, and add"
        if outer
        else f"add {flag('participant', printed(first.name))}"
    )
    message = (
        f"Whole groups share an arm: column {shown(first.name)}{where} has {best.count:,} "
        "groups, whose members have the same arm far more often than separate draws would "
        "give. Each row was counted as a draw of its own, so the intervals may be far "
        f"too narrow and the p-values too small. For one value from each group, {remedy} "
        "--per-participant mean"
    )
    return Notice("groups_share_arm", message), first.name


def _groupings(columns: Sequence[Column]) -> Iterator[_Groups]:
    """Each column, and pairs of them: classes are often numbered afresh in each school."""
    named = [column for column in columns if names_groups(column.name)][:_MOST_PAIRED]
    for chosen in (*((column,) for column in columns), *permutations(named, 2)):
        first, last = chosen[0], chosen[-1]
        rows = np.flatnonzero(~first.blank[first.codes] & ~last.blank[last.codes])
        keys = first.codes[rows] * len(last.texts) + last.codes[rows]
        yield _Groups(chosen, rows, np.unique(keys, return_inverse=True)[1])


def _may_be_groups(groups: _Groups, log: Log) -> bool:
    """Many rows have company, in more groups than there are arms, and not by time or measure."""
    column, sizes = groups.columns[0], np.bincount(groups.index)
    if 5 * sizes[sizes > 1].sum() < len(log.arm) or groups.count <= len(log.arms):
        return False
    if _TIMES.search(name_words(column.name)):
        return False
    return groups.named or not _mostly(column, rf"{_TIME_CELL}|-?\d*[.,]\d*[1-9]\d*")


def _chances(log: Log) -> Floats:
    """(N, K) each row's chance of each arm: as logged, or else the shares in and near its batch."""
    if log.probabilities is not None:
        return log.probabilities
    strata = np.zeros(len(log.arm), np.int64)
    if log.batch is not None:
        sizes = np.bincount(log.batch)
        strata = ((np.cumsum(sizes) - sizes) // _BATCH_ROWS)[log.batch]
    counts = _counts(strata, log.arm, len(log.arms))[strata]
    return np.asarray(counts / counts.sum(axis=1, keepdims=True))


def _shares(groups: _Groups, every_arm: Ints, chances: Floats, needed: float) -> bool:
    """Whether neither the rows' own chances nor the arms' overall shares explain the sharing."""
    arm, arms = every_arm[groups.rows], chances.shape[1]
    counts = _counts(groups.index, arm, arms)
    overall = np.broadcast_to(counts.sum(axis=0) / len(arm), (len(arm), arms))
    return all(
        _excess(groups.index, counts, each) >= 0.5 and _evidence(groups.index, arm, each) >= needed
        for each in (overall, chances[groups.rows])
    )


def _excess(index: Ints, counts: Floats, chances: Floats) -> float:
    """Of the pairs in a group that chance would part, the share that are in one arm even so."""
    sizes = counts.sum(axis=1)
    weights = 1 / np.maximum(sizes - 1, 1)  # each row counts once, however large its group
    alike = (_sums(index, chances) ** 2).sum(axis=1) - np.bincount(index, (chances**2).sum(axis=1))
    parted = weights @ (sizes**2 - (counts**2).sum(axis=1))
    expected = weights @ (sizes * (sizes - 1) - alike)
    return float(1 - parted / expected) if expected > 1e-9 else 0.0


def _evidence(index: Ints, arm: Ints, chances: Floats) -> float:
    """The log likelihood ratio of an arm for each group, which most members follow, to row draws.

    Under row draws the ratio has mean 1, so it passes 1 / a with probability at most a.
    """
    sizes = np.bincount(index)
    own = np.maximum(chances[np.arange(len(arm)), arm], 1e-3)
    drawn = np.log(np.maximum(_sums(index, chances) / sizes[:, None], 1e-300))
    ratios = []
    for share in _FOLLOWING:
        gains = np.log1p(share / (own * (1 - share)))
        by_arm = drawn + _counts(index, arm, chances.shape[1], gains)
        ratios.append(np.logaddexp.reduce(by_arm, axis=1).sum() + len(arm) * np.log1p(-share))
    return float(np.logaddexp.reduce(ratios) - np.log(len(ratios)))


def _is_content(groups: _Groups, log: Log) -> bool:
    """Whether the column holds what people were shown: files, sentences, or kinds of an arm."""
    column = groups.columns[0]
    names = "|".join(re.escape(arm) for arm in log.arms if len(arm) > 2 and not arm.isdigit())
    of_arm = bool(names) and _mostly(column, f"(?i).*({names}).*")
    shaped = of_arm or _mostly(column, _CONTENT_CELL)
    return names_contents(column.name) or (shaped and not groups.named)


def _drifts(groups: _Groups, log: Log) -> bool:
    """Whether neighbouring groups merely lean the same way, as under a policy that adapts."""
    leading, whole = _leading(groups, log)
    in_file = np.argsort(np.unique(groups.index, return_index=True)[1])
    return log.probabilities is None and not whole and _in_runs(leading[in_file], 0.6)


def _restates(groups: _Groups, log: Log, contents: Sequence[_Groups]) -> bool:
    """Whether the column follows from the arm, from the arm and batch, or from what was shown."""
    column, arms = groups.columns[0], len(log.arms)
    (leading, whole), sizes = _leading(groups, log), np.bincount(groups.index)
    if groups.count < 3 * arms or (np.bincount(leading) > 1).sum() < 2:
        return True
    even = sizes.max() <= 5 * (sizes.min() - 1)
    if groups.count <= _SCALE_POINTS and not (whole and (even or _are_names(column, sizes))):
        return True  # the answers to a question about the arm, of which some are rare
    causes = [each.columns[0].codes for each in contents]
    causes += [] if log.batch is None else [log.batch * arms + log.arm]
    for cause in (each[groups.rows] for each in causes):
        if len(np.unique(cause * groups.count + groups.index)) == len(np.unique(cause)):
            return True
    if not (column.matching(r"-?\d{1,15}(\.0*)?") | column.blank).all():
        return False
    # A measure that the arm moves has one arm at its low end and another at its high end. So have
    # groups that were numbered arm by arm, but they leave no gap and no stray row.
    values = np.array([float(column.words[code]) for code in np.unique(column.codes[groups.rows])])
    if whole and _SCALE_POINTS < groups.count == np.ptp(values) + 1:
        return False
    ordered, share = leading[np.argsort(values)], 0.25 if whole else 0.4
    return any(_in_runs(ordered == arm, share) for arm in np.flatnonzero(np.bincount(ordered) > 2))


def _are_names(column: Column, sizes: Ints) -> bool:
    """Whether these are no points of a scale, and have rows enough for one to have strayed."""
    return bool(sizes.sum() >= 50) and not _mostly(column, _ANSWER_CELL)


def _leading(groups: _Groups, log: Log) -> tuple[Ints, bool]:
    """(G,) each group's commonest arm, and whether next to nobody is in another."""
    counts = _counts(groups.index, log.arm[groups.rows], len(log.arms))
    return counts.argmax(axis=1), bool(counts.max(axis=1).sum() >= 0.99 * len(groups.rows))


def _in_runs(arms: Ints, share: float) -> bool:
    """Whether the arm changes at most this share as often as it would in a random order."""
    by_chance = len(arms) * (1 - ((np.bincount(arms) / len(arms)) ** 2).sum())
    return bool(np.count_nonzero(np.diff(arms)) <= max(1, share * by_chance))


def _mostly(column: Column, pattern: str) -> bool:
    return bool(2 * column.matching(pattern).sum() > (~column.blank).sum())


def _counts(index: Ints, arm: Ints, arms: int, weights: Floats | None = None) -> Floats:
    """(G, K) the rows, or the sum of their weights, in each group and arm."""
    cells = (index.max(initial=-1) + 1) * arms
    return np.bincount(index * arms + arm, weights, cells).reshape(-1, arms).astype(float)


def _sums(index: Ints, chances: Floats) -> Floats:
    """(G, K) the rows that chance would put in each group and arm."""
    return np.column_stack([np.bincount(index, each) for each in chances.T])
