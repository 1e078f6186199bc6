"""Who arrives in which batch, and when the policy learns their rewards."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from analysis.mathematics.policies.allocation import batch_count, batch_numbers, first_use
from analysis.records.arrays import Bools, Ints
from analysis.records.design import Design
from analysis.records.log import Log

_NEVER = 0


@dataclass(frozen=True, eq=False)
class Slot:
    """The participants of one batch."""

    size: int
    feeds: tuple[tuple[int, Ints | None], ...]
    """Pairs of a delay in batches and the members (None: all) whose rewards arrive after it."""
    counted: Bools | None = None
    """The members who enter the statistics (None: all). The policy sees the others too."""
    answered: Bools | None = None
    """The members of a logged batch who gave a reward (None: all)."""
    padded: bool = False
    """Whether those who are absent only fill the array, and were never assigned."""

    @property
    def present(self) -> Bools | None:
        """`answered` as a column, to stand beside any number of studies."""
        return None if self.answered is None else self.answered[:, None]


@dataclass(frozen=True, eq=False)
class Schedule:
    """A slot for every batch."""

    slots: Sequence[Slot]
    dropout: float = 0.0
    overrun: int = 0
    """How many are still at work when the study's last needed reward comes in."""
    refills: bool = True
    """Whether the last batch makes up for those who dropped out."""

    @cached_property
    def participants(self) -> int:
        return sum(slot.size for slot in self.slots)

    @cached_property
    def largest_batch(self) -> float:
        refills = self.dropout * self.participants + self.overrun
        return max(slot.size for slot in self.slots) + refills

    @cached_property
    def longest_delay(self) -> int:
        return max((delay for slot in self.slots for delay, _ in slot.feeds), default=1)

    @classmethod
    def planned(cls, design: Design) -> "Schedule":
        """The study as designed.

        Under flow a reward arrives once `crowd.lag` more people have been assigned. A dropout's
        place stays taken until the last batch, which makes up the shortfall. Waves make up none.
        """
        flow, crowd = design.pacing == "flow", design.crowd
        nobody_lost = design.pacing == "wait" or design.reward.on_timeout is not None
        slots = [_slot(planned_delays(design))] * design.batches
        return cls(slots, 0.0 if nobody_lost else crowd.dropout, crowd.lag if flow else 0, flow)

    @classmethod
    def logged(cls, log: Log, rows: Ints, counted: Bools) -> "Schedule":
        """The study as it ran, for these rows in order; `counted` marks rows of the log."""
        batches, used_from = batch_count(log), first_use(log)
        batch = batch_numbers(log)
        delays = np.where(used_from < batches, used_from - batch, _NEVER)[rows]
        ends = np.searchsorted(batch[rows], np.arange(1, batches))

        @lru_cache(maxsize=1024)  # most batches of a long study are alike, and share a slot
        def slot(delays: bytes, *marks: bytes) -> Slot:
            return _slot(np.frombuffer(delays, np.int64), *(np.frombuffer(x, bool) for x in marks))

        columns = delays.astype(np.int64), counted[rows], log.rewarded[rows]
        parts = zip(*(np.split(column, ends) for column in columns), strict=True)
        return cls([slot(*(column.tobytes() for column in part)) for part in parts])


def planned_delays(design: Design) -> Ints:
    """For each place in a batch, how many batches later its reward is first used."""
    lag = 0 if design.pacing == "wait" else design.crowd.lag
    return (np.arange(design.batch_size) + lag) // design.batch_size + 1


def _slot(delays: Ints, counted: Bools | None = None, answered: Bools | None = None) -> Slot:
    given = slice(None) if answered is None else answered
    distinct = np.unique(delays[given]).tolist()
    feeds = tuple(
        (delay, None if len(distinct) == 1 else np.flatnonzero(delays == delay))
        for delay in distinct
        if delay != _NEVER
    )
    return Slot(
        len(delays),
        feeds,
        None if counted is None or counted[given].all() else counted,
        None if answered is None or answered.all() else answered,
    )
