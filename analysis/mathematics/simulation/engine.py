"""The engine: runs the policy over many studies at once, one batch at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from analysis.mathematics.policies import Policy
from analysis.mathematics.simulation.chunks import begin_batch
from analysis.mathematics.simulation.schedule import Slot
from analysis.mathematics.statistics.form import Batch, share_answering, tally
from analysis.records.arrays import Bools, Floats, Ints

Draw = Callable[[Floats, int], Ints]
"""From (S, K) probabilities and a number of participants n to their (n, S) arms."""


@dataclass(frozen=True, eq=False)
class Cohort:
    """One batch's n participants in each of S studies."""

    slot: Slot
    rewards: Callable[[Ints], Floats]
    """From their (n, S) arms to their (n, S) rewards in working units."""
    present: Bools | None = None
    """(n, S) or (n, 1) who sends a reward at all (None: everyone)."""


def pick_arms(probabilities: Floats, uniforms: Floats) -> Ints:
    """(n, S) arms: where each uniform falls among the cumulative probabilities."""
    cumulative = probabilities[:, 0]
    arms = (uniforms >= cumulative).view(np.uint8)
    for arm in range(1, probabilities.shape[1] - 1):
        cumulative = cumulative + probabilities[:, arm]
        arms += (uniforms >= cumulative).view(np.uint8)
    return arms.astype(np.int64)


def independent_draws(random: np.random.Generator) -> Draw:
    """Everyone's arm drawn on its own, as the server does."""
    return lambda probabilities, n: pick_arms(probabilities, random.random((n, len(probabilities))))


@dataclass(frozen=True)
class Played(Batch):
    """A batch, with the people behind its totals. Their arrays are (n, S)."""

    cohort: Cohort
    members: slice
    """Their places among all of the study's participants."""
    arms: Ints
    rewards: Floats


class Tallies:
    """Adds up people's values in S studies: by batch, and as far as the policy has seen them.

    Arrays are laid out arm by arm, so that every operation runs along the studies.
    """

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape, self._size = shape, shape[0] * shape[1]
        self._columns = np.arange(shape[0])
        self._arriving: dict[int, tuple[Floats, Floats]] = {}
        self.seen = self._by_arm(np.zeros(self._size)), self._by_arm(np.zeros(self._size))
        self._answered, self._lost = (self._by_arm(np.zeros(self._size)) for _ in range(2))
        self.answering: Floats | None = None

    def receive(self, index: int) -> bool:
        """Take in what batch `index` is the first to see; whether there was anything."""
        if news := self._arriving.pop(index, None):
            self.seen = self.seen[0] + news[0], self.seen[1] + news[1]
        return news is not None

    def send(self, index: int, counts: Floats, sums: Floats) -> None:
        """Hold these totals back until batch `index`."""
        if earlier := self._arriving.get(index):
            counts, sums = counts + earlier[0], sums + earlier[1]
        self._arriving[index] = counts, sums

    def add(
        self, index: int, slot: Slot, arms: Ints, values: Floats, present: Bools | None
    ) -> tuple[Floats, Floats, Floats]:
        """The batch's counts, sums and squares."""
        cells = arms * self._shape[0]
        cells += self._columns
        assigned = None
        if slot.counted is not None or (present is not None and not slot.padded):
            assigned = self._by_arm(np.bincount(cells.ravel(), minlength=self._size).astype(float))
        if present is not None:
            np.copyto(cells, self._size, where=~present)  # past the end, which _by_arm drops
        members = slice(None) if slot.counted is None else slot.counted
        counts, sums, squares = map(
            self._by_arm, tally(cells[members].ravel(), values[members].ravel(), self._size)
        )
        self.count_answers(counts, assigned)
        for delay, rows in slot.feeds:
            if rows is None and slot.counted is None:
                self.send(index + delay, counts, sums)
                continue
            who = slice(None) if rows is None else rows
            fed = cells[who].ravel()
            totals = (np.bincount(fed, w, self._size) for w in (None, values[who].ravel()))
            self.send(index + delay, *(self._by_arm(total.astype(float)) for total in totals))
        return counts, sums, squares

    def count_answers(self, counts: Floats, assigned: Floats | None) -> None:
        """Bring `answering` up to date with a batch. Without `assigned`, nobody was lost in it."""
        self._answered += counts
        if assigned is not None:
            self._lost += assigned - counts
        if assigned is not None or self.answering is not None:
            self.answering = share_answering(self._answered, self._lost)

    def rescored(self, played: Played, values: Floats, known: Bools | None = None) -> Batch:
        """The same batch with other values in place of its rewards, such as residuals.

        `values` are (n, S) or (n, 1); `known` marks those that there are.
        """
        index, present = int(np.asarray(played.index)), played.cohort.present
        if known is not None:
            present = known if present is None else present & known
        self.receive(index)
        values = np.broadcast_to(values, played.arms.shape)
        totals = self.add(index, played.cohort.slot, played.arms, values, present)
        return Batch(index, played.probabilities, *totals, *self.seen, answering=self.answering)

    def _by_arm(self, flat: Floats) -> Floats:
        return flat[: self._size].reshape(self._shape[::-1]).T


def play(
    policy: Policy, cohorts: Iterable[Cohort], draw: Draw, shape: tuple[int, int]
) -> Iterator[Played]:
    """Each batch of S studies with K arms, where `shape` is (S, K)."""
    # Once a block this large has been freed, glibc keeps smaller ones for reuse. Otherwise it
    # hands each batch's arrays back to the kernel, and page faults add a third to the time.
    np.empty(2**21)

    tallies, start = Tallies(shape), 0
    for index, cohort in enumerate(cohorts):
        begin_batch()
        if tallies.receive(index) or policy.depends_on_batch(index):
            probabilities = policy.probabilities(index, *tallies.seen)
        members = slice(start, start := start + cohort.slot.size)
        arms = draw(probabilities, cohort.slot.size)
        rewards = cohort.rewards(arms)
        totals = tallies.add(index, cohort.slot, arms, rewards, cohort.present)
        yield Played(
            index,
            probabilities,
            *totals,
            *tallies.seen,
            cohort,
            members,
            arms,
            rewards,
            answering=tallies.answering,
        )
