"""A study as the researcher sees it while it runs: its counts, what it waits for, and warnings.

All comes from the running totals. There are no p-values here.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from analysis.presentation.layout.formats import count
from analysis.records.design import Design
from analysis.records.errors import Notice
from experiment_server.studies import answers, batches, leases, lifecycle
from experiment_server.studies.records import STATUSES, ClosedBy, Refusals, State, StudyRecord

# In the design's sd. No guess that was merely a little off comes near these.
_FAR_REWARD, _FAR_MEAN, _NARROW_RANGE = 10.0, 3.0, 0.25
_FEWEST_REWARDS = 10
_BY_CHANCE = 0.001
_LONG_WAIT = 30.0
_LONG_LULL = 600.0
_SEALED = "The design is sealed: if it is at fault, close the study and copy it to a new one."


@dataclass(frozen=True)
class NextUpdate:
    """How many more participants and rewards the next update, or the closing, waits for."""

    participants: int
    rewards: int
    message: str


def next_update(study: StudyRecord, design: Design, now: float) -> NextUpdate:
    """Of a running study. A batch of a stage that doesn't adapt updates nothing."""
    if study.closed_by is not None:
        waited = count(study.pending, "more pending assignment")
        message = f"test.stop_early is met. The study closes after the reward of {waited}."
        return NextUpdate(0, study.pending, message)
    if design.pacing == "waves":
        return _of_waves(study, design)
    batch = max(study.batches_opened, design.first_adaptive)
    closes = batch >= design.batches
    event = "The study closes" if closes else "The probabilities are next updated"
    if not closes and design.first_adaptive > 1 and not design.stage(study.batch).adapts:
        event = "The burn-in ends and the probabilities are first updated"
    rewards = (design.batches if closes else batch) * design.batch_size - study.rewarded
    places = max(0, rewards - study.pending)
    if design.pacing == "flow" and not closes:
        arrivals = count(places + 1, "more participant")
        return NextUpdate(places + 1, 0, f"{event} with the arrival of {arrivals}.")
    if design.reward.on_timeout is not None and not places and not closes:
        left = (study.timing.last_assigned_at or now) + (design.reward_timeout or 0) - now
        message = f"{event} in {duration(left)}, when the last reward's window has passed."
        return NextUpdate(0, study.pending, message)
    if rewards <= 0:
        waited = count(study.pending, "more pending assignment")
        return NextUpdate(0, study.pending, f"{event} after the reward or expiry of {waited}.")
    return NextUpdate(
        places,
        rewards,
        f"{event} after {count(rewards, 'more reward')}: {study.pending:,} pending, "
        f"{places:,} still to be assigned.",
    )


@dataclass(frozen=True)
class Counts:
    """Assignments by status; `assigned` is their total, and the number of rows in the log."""

    assigned: int
    pending: int
    rewarded: int
    expired: int
    released: int
    late: int


@dataclass(frozen=True)
class ArmStatus(Counts):
    """One arm: its probability in the open batch, and its plain mean reward so far."""

    arm: str
    probability: float | None
    mean: float | None


@dataclass(frozen=True)
class LastRefused:
    """The most recent participant call that was refused."""

    code: str
    message: str
    at: str


@dataclass(frozen=True)
class Job:
    """The seal or the report, while it is owed. After an `error` it is tried again.

    A report that a change has `overtaken` is finished, and then made again.
    """

    kind: leases.Kind
    step: str | None
    progress: float
    error: str | None
    overtaken: bool


@dataclass(frozen=True)
class Status(Counts):
    """Where a study stands. `size` is the primary test's true size; `target` is N."""

    name: str
    state: State
    fingerprint: str | None
    size: float | None
    pacing: str
    batch: int | None
    batches: int
    batch_size: int
    target: int
    open_places: int
    excluded: int
    forgotten: int
    screened_out: int
    arms: tuple[ArmStatus, ...]
    next_update: NextUpdate | None
    stale_batches: int
    refused: dict[str, int]
    last_refused: LastRefused | None
    warnings: tuple[Notice, ...]
    job: Job | None
    created_at: str
    closed_at: str | None
    closed_early: bool
    closed_by: ClosedBy | None
    closing_reason: str | None
    link_secret: str | None
    in_batch: int
    """The assignments of the open batch."""


def describe(study: StudyRecord, design: Design, warnings: Sequence[Notice], now: float) -> Status:
    """The status, from the running totals alone."""
    running = study.state in ("open", "paused")
    return Status(
        assigned=study.assigned,
        **{status: sum(study.counts[status]) for status in STATUSES},
        name=study.name,
        state=study.state,
        fingerprint=study.fingerprint,
        size=study.size,
        pacing=design.pacing,
        batch=study.batch if study.batches_opened else None,
        batches=design.batches,
        batch_size=design.batch_size,
        target=design.participants,
        open_places=batches.open_places(study, design) if running else 0,
        excluded=study.excluded,
        forgotten=study.forgotten,
        screened_out=study.screened_out,
        arms=tuple(_arm(study, design, arm) for arm in range(len(design.arms))),
        next_update=next_update(study, design, now) if running else None,
        stale_batches=study.stale_batches,
        refused=dict(study.refusals.counts),
        last_refused=_last_refused(study.refusals),
        warnings=(*alerts(study, design, now), *warnings),
        job=_job(study),
        created_at=_iso(study.created_at),
        closed_at=None if study.closed_at is None else _iso(study.closed_at),
        closed_early=study.state == "closed" and not lifecycle.is_complete(study, design),
        closed_by=study.closed_by if study.state == "closed" else None,
        closing_reason=study.closing_reason,
        link_secret=study.link_secret,
        in_batch=batches.in_batch(study),
    )


def alerts(study: StudyRecord, design: Design, now: float) -> Iterator[Notice]:
    """Once the study has closed, its report has those about rewards."""
    yield from _about_prolific(study)
    if study.state == "closed":
        return
    yield from _about_a_lull(study, design, now)
    if study.lowest_reward is not None and study.highest_reward is not None:
        yield from _about_rewards(study, design, study.lowest_reward, study.highest_reward)
    since, last = study.timing.waiting_since, study.timing.last_waited_at
    if since is None or last is None or now - last > answers.SPELL_ENDS_AFTER:
        return
    if last - since >= _LONG_WAIT:
        cause = "the batch is full" if design.pacing == "wait" else "max_pending is reached"
        yield Notice(
            "people_waiting",
            f"Newcomers have been kept waiting for {duration(last - since)}, because {cause} "
            f"({study.pending:,} pending). Release those who left, or let fewer start at once.",
        )


def duration(seconds: float) -> str:
    """Roughly, in the largest unit of which there are two or more."""
    for unit, length in (("days", 86_400), ("hours", 3_600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return "1 second" if round(seconds) == 1 else f"{seconds:.0f} seconds"


def _of_waves(study: StudyRecord, design: Design) -> NextUpdate:
    people = batches.in_batch(study)
    wave = f"Wave {study.batches_opened:,} of {design.batches:,}"
    new = count(sum(study.usable) - study.rewards_seen, "more reward")
    if not people:
        message = f"{wave} is open, and nobody is in it yet."
        if sum(study.usable) > study.rewards_seen:
            message += f" Open it again before assigning, and it will use {new}."
    elif batches.in_last_batch(study, design):
        message = f"{wave} is the last. Close the study once the rewards are in."
    elif not design.stage(study.batches_opened).adapts:
        message = f"{wave} is open. The next has equal probabilities too."
    else:
        message = f"{wave} is open. If you open the next now, it will use {new}."
        if held := sum(study.held):
            message += f" It can't use the {held:,} whose window is still open."
    return NextUpdate(batches.open_places(study, design), study.pending, message)


def _arm(study: StudyRecord, design: Design, arm: int) -> ArmStatus:
    counts: dict[str, int] = {status: study.counts[status][arm] for status in STATUSES}
    usable = study.usable[arm]
    return ArmStatus(
        assigned=sum(counts.values()),
        **counts,
        arm=design.arms[arm],
        probability=study.probabilities[arm] if study.probabilities else None,
        mean=design.reward.origin + study.reward_sums[arm] / usable if usable else None,
    )


def _job(study: StudyRecord) -> Job | None:
    if (kind := leases.owed(study)) is None:
        return None
    overtaken = leases.is_overtaken(study)
    return Job(kind, study.job.step, study.job.progress, study.job.error, overtaken)


def _last_refused(last: Refusals) -> LastRefused | None:
    code, message, at = last.code, last.message, last.at
    return LastRefused(code, message, _iso(at)) if code and message and at else None


def _iso(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _about_prolific(study: StudyRecord) -> Iterator[Notice]:
    people = count(study.prolific.unchecked, "participant")
    if study.prolific.error and study.state != "closed":
        yield Notice(
            "prolific_down",
            f"{study.prolific.error} The study goes on: newcomers are let in and marked as "
            f"unchecked ({people} so far), and leavers keep their places until they time out. "
            "Armwise keeps asking, and then catches up.",
        )
    elif study.prolific.unchecked and study.prolific.id:
        yield Notice(
            "prolific_unchecked",
            f"Prolific has not confirmed {people} let in while it could not be asked. The "
            f"Prolific tab and `armwise prolific status {study.name}` show who.",
        )


def _about_a_lull(study: StudyRecord, design: Design, now: float) -> Iterator[Notice]:
    """Prolific stops sending people once its places are taken, whether or not they counted."""
    uncounted = study.screened_out + sum(study.counts["late"]) + sum(study.counts["expired"])
    lull = now - (study.timing.last_assigned_at or study.created_at)
    is_recruiting = study.state == "open" and lifecycle.wants_people(study, design)
    if study.prolific.id and is_recruiting and uncounted and lull >= _LONG_LULL:
        yield Notice(
            "prolific_lull",
            f"Nobody has been assigned for {duration(lull)}. Those who were screened out or ran "
            f"out of time ({uncounted:,} so far) may have used up Prolific's places. The Prolific "
            f"tab and `armwise prolific status {study.name}` say how many to add, if any.",
        )


def _about_rewards(study: StudyRecord, design: Design, low: float, high: float) -> Iterator[Notice]:
    reward, n = design.reward, sum(study.usable)
    if low == high and n >= _FEWEST_REWARDS:
        binary = reward.kind == "binary"
        if not binary or (reward.mean if low else 1 - reward.mean) ** n < _BY_CHANCE:
            hint = ""
            if binary and low and reward.on_timeout is None:
                hint = " If only successes are ever sent, the design needs reward.on_timeout = 0."
            yield Notice(
                "same_reward",
                f"All {n:,} rewards so far are {low:g}, so the arms can't be told apart. "
                f"Check that the survey sends each participant's own answer.{hint}",
            )
        return
    if reward.kind == "binary":
        return
    mean = reward.origin + sum(study.reward_sums) / n
    far = max(high - reward.mean, reward.mean - low) > _FAR_REWARD * reward.sd
    shifted = abs(mean - reward.mean) > _FAR_MEAN * reward.sd * (1 + n**-0.5)
    narrow = n >= _FEWEST_REWARDS and high - low < _NARROW_RANGE * reward.sd
    if far or shifted or narrow:
        yield Notice(
            "reward_scale",
            f"The rewards so far run from {low:.4g} to {high:.4g} with a mean of {mean:.4g}, but "
            f"the design expects a mean of {reward.mean:.6g} and an sd of {reward.sd:.6g}. On the "
            "wrong scale the policy settles on an arm by chance, or never adapts. Check the "
            f"units that the survey sends. {_SEALED}",
        )
