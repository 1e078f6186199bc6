"""Can the design's policy have produced this log? If not, its nulls would test another study."""

import numpy as np

from analysis.mathematics.policies.allocation import PROBABILITY_TOLERANCE, batch_numbers
from analysis.records.arrays import Floats, Ints
from analysis.records.errors import Notice
from analysis.records.log import Log

# The most that an honest study risks of being called impossible.
_CHANCE = 1e-6
_CONSEQUENCE = (
    "Simulating or replaying that policy would test another study, so there are no sealed or "
    "replay p-values and no decision. Check the design's mean, sd, prior, floor and burn-in, and "
    "that no rows are missing or altered."
)


def find_contradiction(log: Log, by_batch: Floats) -> Notice | None:
    """`by_batch` holds the (batches, K) probabilities that the policy gives on these rewards."""
    batch = batch_numbers(log)
    return _other_probabilities(log, batch, by_batch) or _impossible_draw(log, batch, by_batch)


def _other_probabilities(log: Log, batch: Ints, by_batch: Floats) -> Notice | None:
    if log.probabilities is not None:
        logged, expected = log.probabilities, by_batch[batch]
    elif log.chosen_probability is not None:
        logged, expected = log.chosen_probability[:, None], by_batch[batch, log.arm][:, None]
    else:
        return None
    gaps = np.abs(logged - expected)
    wrong = np.flatnonzero(gaps.max(axis=1) > log.rounding + PROBABILITY_TOLERANCE)
    if not len(wrong):
        return None
    row = wrong[0]
    # Two arms are off by the same amount; name the tested one.
    column = logged.shape[1] - 1 - int(gaps[row, ::-1].round(9).argmax())
    arm = log.arms[log.arm[row] if log.probabilities is None else column]
    return Notice(
        "probabilities_contradict_design",
        f"The logged probabilities are not those of the design's policy in "
        f"{len(np.unique(batch[wrong])):,} of {len(by_batch):,} batches. In the first, batch "
        f"{_label(log, batch[row])}, “{arm}” has {logged[row, column]:.6g} where the policy gives "
        f"{expected[row, column]:.6g}. {_CONSEQUENCE}",
    )


def _impossible_draw(log: Log, batch: Ints, by_batch: Floats) -> Notice | None:
    """Catches the wrong design where the log has no probabilities to compare."""
    chosen = by_batch[batch, log.arm]
    row = int(chosen.argmin())
    if chosen[row] * len(chosen) * len(log.arms) > _CHANCE:
        return None
    return Notice(
        "assignment_contradicts_design",
        f"In batch {_label(log, batch[row])} someone was assigned to “{log.arms[log.arm[row]]}”, "
        f"to which the design's policy gives a probability of {chosen[row]:.2g}. {_CONSEQUENCE}",
    )


def _label(log: Log, batch: int) -> str:
    return log.batch_labels[batch] if len(log.batch_labels) else str(batch)
