"""The replay: the study's own rewards and timing, with the arms drawn again."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from analysis.mathematics.policies import Policy, Scale
from analysis.mathematics.simulation.chunks import chunk_sizes, run_chunks, split, stream
from analysis.mathematics.simulation.engine import Cohort, Draw, Played, pick_arms, play
from analysis.mathematics.simulation.schedule import Schedule
from analysis.mathematics.simulation.world import World, reward_model
from analysis.mathematics.statistics.totals import Scores
from analysis.records.arrays import Bools, Floats, Ints
from analysis.records.design import Design
from analysis.records.hypothesis import Hypothesis
from analysis.records.log import Log
from analysis.records.progress import Progress, silent

Outcomes = Callable[[slice, Ints], Floats]
"""From some of a recording's participants and their (n, S) new arms to their (n, S) rewards."""

Judge = Callable[[Iterator[Played], Ints], Scores]
"""From the batches of S studies, and which set of levels each has, to a row of scores for each."""

_GROUP = 8  # sets of levels replayed side by side

Uniforms = Callable[[int], Floats]
"""From a number of people n to (n, S) uniform draws."""


@dataclass(frozen=True, eq=False)
class Recording:
    """What a replay holds fixed. The arrays run over everyone who was assigned, in order."""

    design: Design
    scale: Scale
    schedule: Schedule
    rows: Ints
    """Their rows in the log."""
    rewards: Floats
    """0 for the silent, whose arms are drawn again too."""
    arms: Ints

    @classmethod
    def of(cls, design: Design, log: Log, scale: Scale, counted: Bools) -> "Recording":
        """`counted` marks the rows that enter the statistics; the policy sees the rest too."""
        # Only the bets behind an early stop depend on the order within a batch.
        rows = log.in_order if design.test.stop_early else np.arange(len(log.arm))
        rewards = np.nan_to_num(scale.to_working(log.reward[rows]))
        return cls(design, scale, Schedule.logged(log, rows, counted), rows, rewards, log.arm[rows])

    def unchanged(self, members: slice, arms: Ints) -> Floats:
        """The sharp null: everyone gives the same reward in any arm."""
        return np.repeat(self.rewards[members, None], arms.shape[1], axis=1)

    def replay(self, outcomes: Outcomes, draw: Draw, studies: int) -> Iterator[Played]:
        policy = Policy.of(self.design, self.scale)
        return play(policy, self._cohorts(outcomes), draw, (studies, len(self.design.arms)))

    def _cohorts(self, outcomes: Outcomes) -> Iterator[Cohort]:
        start = 0
        for slot in self.schedule.slots:
            members = slice(start, start := start + slot.size)
            yield Cohort(slot, partial(outcomes, members), slot.present)


@dataclass(frozen=True, eq=False)
class Replays:
    """A number of replays under any levels of the arms, all with the same random numbers.

    A test then doesn't flicker with noise from one shift to the next.
    """

    recording: Recording
    count: int
    purpose: str
    """Picks the random stream."""
    sweeping: bool = False
    """Whether they will be run under many sets of levels at once."""
    fresh: bool = False
    """Draw the rewards anew from the design's distribution, as the sealed null does."""

    def score(
        self, levels: Floats | None, scorer: Judge, step: str = "", progress: Progress = silent
    ) -> Scores:
        """(R, 1 + count, …) scores under (K, R) levels of the arms, or under the sharp null.

        The first under each set is the study itself, so that one scorer serves both.
        """
        design, schedule = self.recording.design, self.recording.schedule
        width = self.count * (_GROUP if self.sweeping else 1)
        sizes = split(self.count, len(chunk_sizes(design, schedule, width, self.sweeping)))
        sets = np.arange(1 if levels is None else levels.shape[1])
        groups = np.array_split(sets, -(-len(sets) // _GROUP))
        jobs = [(group, *chunk) for group in groups for chunk in enumerate(sizes)]
        parts = run_chunks(
            lambda job: self._chunk(levels, scorer, *job),
            jobs,
            step,
            progress,
            batches=len(schedule.slots),
        )

        def joined(name: str, first: int) -> Floats:
            chunks = [part[name] for part in parts[first : first + len(sizes)]]
            return np.concatenate([chunks[0], *(chunk[:, 1:] for chunk in chunks[1:])], axis=1)

        firsts = range(0, len(parts), len(sizes))
        return {name: np.concatenate([joined(name, at) for at in firsts]) for name in parts[0]}

    def _chunk(
        self, levels: Floats | None, scorer: Judge, group: Ints, chunk: int, replays: int
    ) -> Scores:
        recording, design = self.recording, self.recording.design
        random, width = stream(design, self.purpose, chunk), 1 + replays
        which, drawn = np.repeat(group, width), 0
        own = None if levels is None else np.ascontiguousarray(levels[:, which])
        binary = design.reward.kind == "binary"
        if self.fresh and own is not None:
            simulated = reward_model(design, World(), random)((own - own[0]).ravel())
            origin = recording.scale.to_working(Scale.of(design).origin)

        def uniforms(n: int) -> Floats:
            shared = np.zeros((n, len(group), width))
            shared[:, :, 1:] = random.random((n, 1, replays))
            return shared.reshape(n, len(which))

        def draw(probabilities: Floats, n: int) -> Ints:
            nonlocal drawn
            arms = pick_arms(probabilities, uniforms(n))
            arms[:, ::width] = recording.arms[drawn : (drawn := drawn + n), None]
            return arms

        def outcomes(members: slice, arms: Ints) -> Floats:
            if own is None:
                return recording.unchanged(members, arms)
            given, before = recording.rewards[members, None], recording.arms[members, None]
            if not self.fresh:
                return moved(own, given, before, arms, uniforms if binary else None)
            rewards = simulated(cells_of(arms)) + origin
            rewards[:, ::width] = given
            return rewards

        scores = scorer(recording.replay(outcomes, draw, len(which)), which)
        return {name: x.reshape(len(group), width, *x.shape[1:]) for name, x in scores.items()}


def arm_levels(
    counts: Floats, sums: Floats, hypothesis: Hypothesis, shift: float | Floats, binary: bool
) -> Floats:
    """(K, S) each arm's mean if the contrast were `shift`, from (S or 1, K) totals.

    These are the nearest means to those observed, weighted by the counts: a pair keeps its pooled
    mean. Measuring from the control alone would let its few rewards skew every replay.
    """
    weights, own = np.array(hypothesis.weights)[:, None], hypothesis.arms
    pooled = sums[:, own].sum(axis=1) / np.maximum(counts[:, own].sum(axis=1), 1)
    means = np.where(counts > 0, sums / np.maximum(counts, 1), pooled[:, None]).T
    give = weights / np.maximum(counts.T, 1e-9)
    levels = means - give * ((weights * means).sum(axis=0) - shift) / (weights * give).sum(axis=0)
    reference, arm = hypothesis.pair
    if binary and len(own) == 2:
        levels[reference] = levels[reference].clip(np.maximum(0, -shift), np.minimum(1, 1 - shift))
    if len(own) == 2:  # exactly, so that arms that are to be alike tie
        levels[arm] = levels[reference] + shift
    return np.asarray(levels)


def moved(
    levels: Floats, rewards: Floats, before: Ints, after: Ints, uniforms: Uniforms | None
) -> Floats:
    """(n, S) rewards in the arms `after`, of people who gave `rewards` in the arms `before`.

    Those two are (n, S) or (n, 1). Binary rewards can't be shifted, and need `uniforms`: each
    person has a threshold that a rate must pass for a success, drawn to agree with what they did.
    """
    own = levels[before[:, 0]] if before.shape[1] == 1 else level_of(levels, before)
    other = level_of(levels, after)
    if uniforms is None:
        other -= own
        other += rewards
        return other
    place = uniforms(len(after))
    threshold = np.where(rewards == 1, place * own, own + place * (1 - own))
    return np.where(other == own, rewards, threshold < other)


def level_of(levels: Floats, arms: Ints) -> Floats:
    """From (K, S) levels and (n, S) arms to (n, S) levels."""
    return levels.take(cells_of(arms))


def cells_of(arms: Ints) -> Ints:
    """Where each of (n, S) arms stands in a flattened (K, S) array."""
    cells: Ints = arms * arms.shape[1]
    cells += np.arange(arms.shape[1])
    return cells
