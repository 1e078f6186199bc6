"""Warnings about a running study, from its totals, while there is still time to act."""

from collections.abc import Iterator

from analysis.records.design import Design
from analysis.records.errors import Notice
from experiment_server.studies import lifecycle, waiting
from experiment_server.studies.records import StudyRecord

# In the design's sd. No guess that was merely a little off comes near these.
_FAR_REWARD, _FAR_MEAN, _NARROW_RANGE = 10.0, 3.0, 0.25
_FEWEST_REWARDS = 10
_BY_CHANCE = 0.001
_LONG_WAIT = 30.0
_LONG_LULL = 600.0
_SEALED = "The design is sealed: if it is at fault, close the study and copy it to a new one."


def alerts(study: StudyRecord, design: Design, now: float) -> Iterator[Notice]:
    """Once the study has closed, its report has those about rewards."""
    yield from _about_prolific(study)
    if study.state == "closed":
        return
    yield from _about_a_lull(study, design, now)
    if study.lowest_reward is not None and study.highest_reward is not None:
        yield from _about_rewards(study, design, study.lowest_reward, study.highest_reward)
    since, last = study.waiting_since, study.last_waited_at
    if since is None or last is None or now - last > waiting.SPELL_ENDS_AFTER:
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


def _about_prolific(study: StudyRecord) -> Iterator[Notice]:
    people = f"{study.unchecked:,} participant{'' if study.unchecked == 1 else 's'}"
    if study.prolific_error and study.state != "closed":
        yield Notice(
            "prolific_down",
            f"{study.prolific_error} The study goes on: newcomers are let in and marked as "
            f"unchecked ({people} so far), and leavers keep their places until they time out. "
            "Armwise keeps asking, and then catches up.",
        )
    elif study.unchecked and study.prolific_id:
        yield Notice(
            "prolific_unchecked",
            f"Prolific has not confirmed {people} let in while it could not be asked. The "
            f"Prolific tab and `armwise prolific status {study.name}` show who.",
        )


def _about_a_lull(study: StudyRecord, design: Design, now: float) -> Iterator[Notice]:
    """Prolific stops sending people once its places are taken, whether or not they counted."""
    uncounted = study.screened_out + sum(study.counts["late"]) + sum(study.counts["expired"])
    lull = now - (study.last_assigned_at or study.created_at)
    is_recruiting = study.state == "open" and lifecycle.wants_people(study, design)
    if study.prolific_id and is_recruiting and uncounted and lull >= _LONG_LULL:
        yield Notice(
            "prolific_lull",
            f"Nobody has been assigned for {duration(lull)}. Those who were screened out or ran "
            f"out of time ({uncounted:,} so far) may have used up Prolific's places. The Prolific "
            f"tab and `armwise prolific status {study.name}` say how many to add, if any.",
        )


def _about_rewards(study: StudyRecord, design: Design, low: float, high: float) -> Iterator[Notice]:
    reward, count = design.reward, sum(study.usable)
    if low == high and count >= _FEWEST_REWARDS:
        binary = reward.kind == "binary"
        if not binary or (reward.mean if low else 1 - reward.mean) ** count < _BY_CHANCE:
            hint = ""
            if binary and low and reward.on_timeout is None:
                hint = " If only successes are ever sent, the design needs reward.on_timeout = 0."
            yield Notice(
                "same_reward",
                f"All {count:,} rewards so far are {low:g}, so the arms can't be told apart. "
                f"Check that the survey sends each participant's own answer.{hint}",
            )
        return
    if reward.kind == "binary":
        return
    mean = reward.origin + sum(study.reward_sums) / count
    far = max(high - reward.mean, reward.mean - low) > _FAR_REWARD * reward.sd
    shifted = abs(mean - reward.mean) > _FAR_MEAN * reward.sd * (1 + count**-0.5)
    narrow = count >= _FEWEST_REWARDS and high - low < _NARROW_RANGE * reward.sd
    if far or shifted or narrow:
        yield Notice(
            "reward_scale",
            f"The rewards so far run from {low:.4g} to {high:.4g} with a mean of {mean:.4g}, but "
            f"the design expects a mean of {reward.mean:.6g} and an sd of {reward.sd:.6g}. On the "
            "wrong scale the policy settles on an arm by chance, or never adapts. Check the "
            f"units that the survey sends. {_SEALED}",
        )
