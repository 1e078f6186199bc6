"""What has to happen before the probabilities next change, or the study closes."""

from dataclasses import dataclass

from analysis.records.design import Design
from experiment_server.studies import batches
from experiment_server.studies.alerts import duration
from experiment_server.studies.records import StudyRecord


@dataclass(frozen=True)
class NextUpdate:
    """How many more participants and rewards the next update, or the closing, waits for."""

    participants: int
    rewards: int
    message: str


def next_update(study: StudyRecord, design: Design, now: float) -> NextUpdate:
    """Of a running study. Batches of the burn-in open with the same equal probabilities."""
    if study.closed_by is not None:
        waited = _more(study.pending, "pending assignment")
        message = f"test.stop_early is met. The study closes after the reward of {waited}."
        return NextUpdate(0, study.pending, message)
    if design.pacing == "waves":
        return _of_waves(study, design)
    batch = max(study.batches_opened, design.policy.burn_in)
    closes = batch >= design.batches or design.policy.kind == "uniform"
    event = "The study closes" if closes else "The probabilities are next updated"
    if not closes and study.batches_opened <= design.policy.burn_in:
        event = "The burn-in ends and the probabilities are first updated"
    rewards = (design.batches if closes else batch) * design.batch_size - study.rewarded
    places = max(0, rewards - study.pending)
    if design.pacing == "flow" and not closes:
        arrivals = _more(places + 1, "participant")
        return NextUpdate(places + 1, 0, f"{event} with the arrival of {arrivals}.")
    if design.reward.on_timeout is not None and not places and not closes:
        left = (study.last_assigned_at or now) + (design.reward_timeout or 0) - now
        message = f"{event} in {duration(left)}, when the last reward's window has passed."
        return NextUpdate(0, study.pending, message)
    if rewards <= 0:
        waited = _more(study.pending, "pending assignment")
        return NextUpdate(0, study.pending, f"{event} after the reward or expiry of {waited}.")
    return NextUpdate(
        places,
        rewards,
        f"{event} after {_more(rewards, 'reward')}: {study.pending:,} pending, "
        f"{places:,} still to be assigned.",
    )


def _of_waves(study: StudyRecord, design: Design) -> NextUpdate:
    people = batches.in_batch(study)
    wave = f"Wave {study.batches_opened:,} of {design.batches:,}"
    new = _more(sum(study.usable) - study.rewards_seen, "reward")
    if not people:
        message = f"{wave} is open, and nobody is in it yet."
        if sum(study.usable) > study.rewards_seen:
            message += f" Open it again before assigning, and it will use {new}."
    elif batches.in_last_batch(study, design):
        message = f"{wave} is the last. Close the study once the rewards are in."
    elif study.batches_opened < design.policy.burn_in:
        message = f"{wave} is open. The next is in the burn-in too, with equal probabilities."
    else:
        message = f"{wave} is open. If you open the next now, it will use {new}."
        if held := sum(study.held):
            message += f" It can't use the {held:,} whose window is still open."
    return NextUpdate(batches.open_places(study, design), study.pending, message)


def _more(count: int, noun: str) -> str:
    return f"{count:,} more {noun}{'' if count == 1 else 's'}"
