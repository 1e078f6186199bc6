"""Whether the study ended as the bundle says, and whether test.stop_early was obeyed."""

import numpy as np

from analysis.files.bundles import layout
from analysis.files.bundles.archive import Archive
from analysis.files.bundles.checks import CLOCK_SLACK, Mismatch
from analysis.files.bundles.tables import Rows
from analysis.mathematics.sealing.seal import Seal
from analysis.mathematics.statistics.betting import follow
from analysis.records.design import Design

_ROWS_AT_ONCE = 4096


def check_ending(archive: Archive, rows: Rows) -> Mismatch | None:
    """The verdict rests on how the study ended, so the log must bear that out."""
    design, closing = archive.seal.design, archive.closing
    closed = archive.seed is not None
    if closing is None and closed and archive.seal.format > 1:
        return Mismatch(f"{layout.MANIFEST} doesn't say how the study ended.")
    if not closed and (closing is not None or _closes_by_itself(rows, design)):
        return Mismatch(
            f"The study {'has all its rewards, so it ' * (closing is None)}has closed, but "
            f"{layout.SEED} is missing. Without it the draws can't be checked."
        )
    by = closing.by if closing else None
    if by == "plan" and not _is_complete(rows, design):
        return Mismatch(f"{layout.MANIFEST} says that the study ran to its end, but it is short.")
    met = _row_that_meets_the_rule(rows, archive.seal) if design.test.stop_early else None
    if met is None:
        claim = f"{layout.MANIFEST} says that test.stop_early closed the study"
        return Mismatch(f"{claim}, but the log never meets that rule.") if by == "rule" else None
    if _went_on(rows, design, met, by):
        return Mismatch(
            f"test.stop_early was met with the row on {rows.name(met)}, but didn't stop the study.",
            rows.line(met),
            int(rows.batch[met]),
        )
    return None


def _is_complete(rows: Rows, design: Design) -> bool:
    if design.pacing == "waves":
        return bool((rows.batch == design.batches - 1).any())
    return bool(rows.rewarded.sum() >= design.participants)


def _closes_by_itself(rows: Rows, design: Design) -> bool:
    if design.pacing == "waves" and (rows.batch == design.batches - 1).sum() < design.batch_size:
        return False
    return bool(rows.rewarded.sum() >= design.participants and not rows.pending.any())


def _row_that_meets_the_rule(rows: Rows, seal: Seal) -> int | None:
    counted = np.flatnonzero(rows.rewarded & ~np.isnan(rows.reward))
    state: list[float] = []
    start, size = 0, _ROWS_AT_ONCE
    while start < len(counted):
        part = counted[start : start + size]
        arms, rewards, chances = (
            x[part].tolist() for x in (rows.arm, rows.reward, rows.probabilities)
        )
        after, stop = follow(seal.design, state, arms, rewards, chances, seal.legacy)
        if not stop:
            state, start = after, start + size
        elif size == 1:
            return int(part[0])
        else:  # the peak only rises, so halving finds the row
            size //= 2
    return None


def _went_on(rows: Rows, design: Design, met: int, by: str | None) -> bool:
    """Whether anything shows that the server knew all rows up to `met`, and didn't stop.

    The log doesn't say when a place was released, so the study has the benefit of any doubt.
    """
    known, held = slice(met + 1), design.reward.on_timeout is not None
    if rows.pending[known].any():
        return False
    if design.pacing == "wait" and rows.batch[-1] > rows.batch[met]:
        return True
    used, never_stopped = (rows.used_from[known] > 0).all(), by in ("hand", None) and not held
    if rows.rewarded[known].all() and (used or never_stopped):
        return True
    if rows.times is None:
        return False
    assigned, answered = rows.times
    due = assigned + (design.reward_timeout or np.inf)
    settled = due if held else np.fmin(due, answered)
    # Under reward.on_timeout the open windows run out after the stop.
    activity = assigned if held else np.fmax(assigned, np.where(rows.rewarded, answered, np.nan))
    return bool(activity.max() > settled[known].max() + CLOCK_SLACK)
