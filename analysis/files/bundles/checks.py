"""The checks of a bundle. Each gives the first mismatch that it finds, or None.

They ask, in turn, whether the design, its images, the sealed null and the seed are those of the
fingerprint; whether the rows are those that were exported, and their arms those that were drawn;
whether each batch's probabilities are the policy's; whether a study run by the design's rules could
have left this log; and whether it ended as the bundle says and as test.stop_early demands.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.files.bundles import layout
from analysis.files.bundles.archive import Archive, Posteriors, Rows
from analysis.files.logs.spelling import shown
from analysis.mathematics.policies import Policy, Scale
from analysis.mathematics.policies.allocation import PROBABILITY_TOLERANCE, seen_totals
from analysis.mathematics.sealing.draws import draw_arm, hash_seed
from analysis.mathematics.sealing.seal import Seal
from analysis.mathematics.statistics.betting import follow
from analysis.records.arrays import Bools, Floats
from analysis.records.design import Design
from analysis.records.design.images import image_name, uploaded_images
from analysis.records.log import NEVER, STATUSES, Log

CLOCK_SLACK = 5.0
"""The seconds by which the clocks of a study's servers may differ."""

_DRAWS_AT_ONCE, _BETS_AT_ONCE = 10_000, 4096
_SUMMING_ERROR = 1e-12

_Breaches = Iterator[tuple[Bools, str]]
"""For each rule, (N,) the rows that break it, and what to say of such a row."""


@dataclass(frozen=True)
class Mismatch:
    """What doesn't fit, and where that is known, its line of log.csv and its batch."""

    message: str
    line: int | None = None
    batch: int | None = None


def count(number: int, noun: str) -> str:
    """`1 row`, `1,000 rows`."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _at(rows: Rows, row: int, message: str) -> Mismatch:
    return Mismatch(message, rows.line(row), int(rows.batch[row]))


def check_fingerprint(archive: Archive, expected: str | None = None) -> Mismatch | None:
    """The recomputed fingerprint against the bundle's own records and the `expected` one."""
    found = archive.seal.fingerprint
    for recorded in archive.recorded_fingerprints:
        if recorded != found:
            return Mismatch(
                "The design, the sealed null or the seed's hash changed after sealing: they give "
                f"the fingerprint {found}, and the bundle records {recorded[:64]}."
            )
    for name in uploaded_images(archive.seal.design).values():
        if name not in archive.images:
            return Mismatch(f"The design shows the image {name}, which the bundle lacks.")
        if image_name(archive.images[name]) != name:
            return Mismatch(f"{layout.image_file(name)} is not the image that was sealed.")
    if expected not in (None, found):
        return Mismatch(
            f"The bundle's fingerprint is {found}, not {expected}. It is of another study, or the "
            "study was sealed again."
        )
    return None


def check_seed(archive: Archive) -> Mismatch | None:
    """The revealed seed, if there is one, against the hash that the fingerprint covers."""
    if archive.seed is None or hash_seed(archive.seed) == archive.seal.seed_hash:
        return None
    return Mismatch(f"{layout.SEED} is not the seed that was sealed: its hash differs.")


def check_rows(rows: Rows, design: Design, recorded: list[bytes]) -> Mismatch | None:
    """Each row against its checksum, which tells a changed row from a dropped or moved one."""
    found = _checksums(rows, design.arms)
    if found == recorded:
        return None
    shared = min(len(found), len(recorded))
    row = next((i for i in range(shared) if found[i] != recorded[i]), shared)
    lacking = len(recorded) - len(found)
    sizes = f"The log has {count(len(found), 'row')}, and had {len(recorded):,} when exported."
    if row == len(found):
        place = f"after {rows.name(row - 1)}" if row else f"from {layout.LOG}"
        return Mismatch(f"A row is missing {place}. {sizes}", rows.line(row - 1) + 1 if row else 2)
    if found[row] in recorded[row : row + max(lacking, 0) + 1]:
        message = f"A row is missing before {rows.name(row)}. {sizes}"
    elif row == len(recorded) or recorded[row] in found[row : row + max(-lacking, 0) + 1]:
        message = f"The row on {rows.name(row)} was added. {sizes}"
    elif sorted(found[row:]) == sorted(recorded[row:]):
        message = f"The rows were reordered: {rows.name(row)} is the first out of its place."
    else:
        message = (
            f"The row on {rows.name(row)} was changed: its batch, arm, reward, status, "
            f"{''.join(f'{name}, ' for name in rows.added)}used_from_batch or exclusion is not as "
            "it was exported."
        )
    return _at(rows, row, message)


def check_draws(rows: Rows, arms: Sequence[str], seed: bytes) -> Mismatch | None:
    """Each row's arm against the one that the seed draws at its position."""
    for start in range(0, len(rows.arm), _DRAWS_AT_ONCE):
        part = slice(start, start + _DRAWS_AT_ONCE)
        pairs = zip(rows.arm[part].tolist(), rows.probabilities[part].tolist(), strict=True)
        for row, (arm, probabilities) in enumerate(pairs, start):
            if (drawn := draw_arm(seed, row, probabilities)) != arm:
                message = (
                    f"The arm on {rows.name(row)} is {shown(arms[arm])}, but the seed draws "
                    f"{shown(arms[drawn])} there. The row was changed, or a row at or before it "
                    "was dropped, added or moved."
                )
                return _at(rows, row, message)
    return None


def _checksums(rows: Rows, arms: Sequence[str]) -> list[bytes]:
    columns = (rows.batch, rows.arm, rows.reward, rows.status, rows.used_from, rows.excluded)
    return [
        layout.row_checksum(
            batch, arms[arm], None if math.isnan(reward) else reward, STATUSES[status], *rest
        ).encode()
        for batch, arm, reward, status, *rest in zip(
            *(column.tolist() for column in columns), *rows.added.values(), strict=True
        )
    ]


def check_probabilities(rows: Rows, recorded: Posteriors, design: Design) -> Mismatch | None:
    """The earliest batch in which log.csv or batches.csv leaves the policy."""
    opened = len(recorded.probabilities)
    if (beyond := rows.batch >= opened).any():
        row = int(beyond.argmax())
        message = f"{layout.BATCHES} has no batch {rows.batch[row]}, as on {rows.name(row)}."
        return _at(rows, row, message)
    if not opened:
        return Mismatch(f"{layout.BATCHES} has no rows, though batch 0 opens at sealing.")
    expected = _recompute(rows, design, opened)
    strays = _strays(recorded, expected)
    wrong = _differ(recorded.probabilities, expected.probabilities)
    wrong_rows = _differ(rows.probabilities, expected.probabilities[rows.batch])
    batch = int(np.flatnonzero((strays | wrong).any(axis=1)).min(initial=opened))
    earlier = wrong_rows.any(axis=1) & (rows.batch < batch)
    if earlier.any():
        row = int(earlier.argmax())
        arm, batch = int(wrong_rows[row].argmax()), int(rows.batch[row])
        message = (
            f"The probability of {shown(design.arms[arm])} on {rows.name(row)} is "
            f"{rows.probabilities[row, arm]:.8g}, but the policy gives "
            f"{expected.probabilities[batch, arm]:.8g} in batch {batch}."
        )
        return _at(rows, row, message)
    if batch == opened:
        return None
    if strays[batch].any():
        return _other_rewards(rows, design, batch, strays[batch])
    arm = int(wrong[batch].argmax())
    return Mismatch(
        f"The probability of {shown(design.arms[arm])} in batch {batch} of {layout.BATCHES} is "
        f"{recorded.probabilities[batch, arm]:.8g}, but the policy gives "
        f"{expected.probabilities[batch, arm]:.8g}.",
        batch=batch,
    )


def _recompute(rows: Rows, design: Design, opened: int) -> Posteriors:
    rewarded = rows.rewarded & (rows.used_from > 0)
    # One row more, with no reward, stands in the last batch, which may have opened for nobody.
    log = Log(
        arms=tuple(design.arms),
        arm=np.append(rows.arm, 0),
        reward=np.append(np.where(rewarded, rows.reward, np.nan), np.nan),
        status=np.append(rows.status, STATUSES.index("pending")),
        batch=np.append(rows.batch, opened - 1),
        used_from=np.append(rows.used_from, NEVER),
    )
    scale = Scale.of(design)
    policy = Policy.of(design, scale)
    counts, sums = seen_totals(log, scale)
    means, variances = policy.prior.moments(counts, sums)
    probabilities = policy.probabilities(np.arange(opened)[:, None], counts, sums)
    return Posteriors(probabilities, scale.to_reward(means), np.sqrt(variances))


def _differ(found: Floats, expected: Floats) -> Bools:
    return ~(np.abs(found - expected) <= PROBABILITY_TOLERANCE)


def _strays(recorded: Posteriors, expected: Posteriors) -> Bools:
    """(B, K) posteriors that differ. They show a change that a floor hides in the probabilities."""
    slack = PROBABILITY_TOLERANCE * expected.sds
    means = np.abs(recorded.means - expected.means) - _SUMMING_ERROR * np.abs(expected.means)
    return ~((means <= slack) & (np.abs(recorded.sds - expected.sds) <= slack))


def _other_rewards(rows: Rows, design: Design, batch: int, arms: Bools) -> Mismatch:
    """The batches before were right, so the fault is in the rewards that this one first used."""
    suspects = np.flatnonzero((rows.used_from == batch) & (batch > 0) & arms[rows.arm])
    if len(suspects) == 1:
        cause = f"The row on {rows.name(int(suspects[0]))} was changed, or one like it dropped."
    elif len(suspects):
        *first, last = map(str, rows.table.lines[suspects[:6]])
        more = f"{len(suspects) - 5:,} more"
        lines = f"{', '.join(first)} and {more if len(suspects) > 6 else last}"
        cause = f"One of the lines {lines} of {layout.LOG} was changed, or one like them dropped."
    else:
        cause = f"A reward that this batch was the first to use is missing from {layout.LOG}."
    return Mismatch(
        f"In batch {batch}, the posterior of {shown(design.arms[int(arms.argmax())])} in "
        f"{layout.BATCHES} doesn't follow from the log's rewards. {cause}",
        rows.line(int(suspects[0])) if len(suspects) == 1 else None,
        batch,
    )


def check_rules(rows: Rows, design: Design, opened: int, *, closed: bool) -> Mismatch | None:
    """The first row that breaks a rule, when `opened` batches have opened."""
    breaches = _breaches(rows, design, opened, closed=closed)
    broken = [(int(marked.argmax()), rule) for marked, rule in breaches if marked.any()]
    if not broken:
        return None
    row, rule = min(broken, key=lambda breach: breach[0])
    return _at(rows, row, f"The row on {rows.name(row)} {rule}.")


def _breaches(rows: Rows, design: Design, opened: int, *, closed: bool) -> _Breaches:
    batch, used_from, rewarded = rows.batch, rows.used_from, rows.rewarded
    step = np.diff(batch, prepend=0)
    yield (step < 0) | (step > 1), "is in a batch that doesn't follow the previous row's"
    yield batch >= design.batches, f"is past the design's last batch, {design.batches - 1}"
    yield rewarded == np.isnan(rows.reward), "has a reward that doesn't go with its status"
    yield rows.pending & closed, "is pending, though the study has closed"
    too_soon = ~rewarded | (used_from <= batch) | (used_from >= opened)
    yield (used_from > 0) & too_soon, "has a used_from_batch that can't have used its reward"

    earlier_rewards, places = rewarded.cumsum() - rewarded, design.batch_size * (batch + 1)
    waits = design.pacing == "wait"
    # A wave has any size, and under flow the last batch takes newcomers until the rewards are in.
    limited = waits | ((design.pacing == "flow") & (batch < design.batches - 1))
    yield limited & rewarded & (earlier_rewards >= places), "is a reward more than its batch holds"
    if waits:
        short = earlier_rewards < design.batch_size * batch
        yield short, "is in a batch that opened before the previous one had all its rewards"
        skipped = rewarded & (batch + 1 < opened) & (used_from != batch + 1)
        yield skipped, "has a reward that the next batch didn't use"
    if design.reward.on_timeout is not None:
        yield from _breaches_of_the_window(rows, design)
    if design.max_pending is not None and rows.times is not None:
        assigned, answered = rows.times
        # The log doesn't say when the others left, so only these are known to have been pending.
        known = rows.timed_out if design.reward.on_timeout is not None else rewarded
        until = np.where(rows.pending, np.inf, np.where(known, answered, assigned))
        gone = np.searchsorted(np.sort(until), assigned + CLOCK_SLACK, side="right")
        crowded = np.arange(len(batch)) - gone >= design.max_pending
        yield crowded, f"was assigned while {design.max_pending:,} others were pending"


def _breaches_of_the_window(rows: Rows, design: Design) -> _Breaches:
    yield ~(rows.rewarded | rows.pending), "has no reward, though reward.on_timeout gives one"
    wrong = rows.timed_out & (rows.reward != design.reward.on_timeout)
    yield wrong, "timed out, but its reward is not reward.on_timeout"
    if design.pacing != "waves":
        yield np.arange(len(rows.arm)) >= design.participants, "is past the planned sample"
    if rows.times is not None and design.reward_timeout is not None:
        assigned = rows.times[0]
        # A batch opened no later than its first assignment.
        opened_by = np.append(assigned, np.inf)[np.searchsorted(rows.batch, rows.used_from)]
        early = (rows.used_from > 0) & (opened_by + CLOCK_SLACK < assigned + design.reward_timeout)
        yield early, "has a reward that was used before its window had passed"


def check_ending(archive: Archive, rows: Rows) -> Mismatch | None:
    """The verdict rests on how the study ended, so the log must bear that out."""
    design, closing = archive.seal.design, archive.closing
    closed = archive.seed is not None
    if closing is None and closed and archive.seal.format > 1:
        return Mismatch(f"{layout.MANIFEST} doesn't say how the study ended.")
    enough, last = rows.rewarded.sum() >= design.participants, rows.batch == design.batches - 1
    filled = design.pacing != "waves" or last.sum() >= design.batch_size
    closes_by_itself = filled and enough and not rows.pending.any()
    if not closed and (closing is not None or closes_by_itself):
        return Mismatch(
            f"The study {'has all its rewards, so it ' * (closing is None)}has closed, but "
            f"{layout.SEED} is missing. Without it the draws can't be checked."
        )
    by = closing.by if closing else None
    if by == "plan" and not (last.any() if design.pacing == "waves" else enough):
        return Mismatch(f"{layout.MANIFEST} says that the study ran to its end, but it is short.")
    met = _row_that_meets_the_rule(rows, archive.seal) if design.test.stop_early else None
    if met is None:
        claim = f"{layout.MANIFEST} says that test.stop_early closed the study"
        return Mismatch(f"{claim}, but the log never meets that rule.") if by == "rule" else None
    if _went_on(rows, design, met, by):
        claim = f"test.stop_early was met with the row on {rows.name(met)}"
        return _at(rows, met, f"{claim}, but didn't stop the study.")
    return None


def _row_that_meets_the_rule(rows: Rows, seal: Seal) -> int | None:
    counted = np.flatnonzero(rows.rewarded & ~np.isnan(rows.reward))
    state: list[float] = []
    start, size = 0, _BETS_AT_ONCE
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
