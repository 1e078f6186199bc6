"""A log beside its design: which rewards count, and which probabilities they were drawn with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analysis.mathematics.policies import Scale
from analysis.mathematics.policies.allocation import (
    PROBABILITY_TOLERANCE,
    batch_count,
    batch_numbers,
    first_use,
    recompute_probabilities,
)
from analysis.mathematics.simulation.replay import Recording
from analysis.mathematics.statistics.form import Batch, Setting, share_answering, tally
from analysis.mathematics.statistics.totals import observed_batches, observed_scale
from analysis.records.arrays import Bools, Floats, Ints
from analysis.records.design import Design
from analysis.records.errors import LogError, Notice
from analysis.records.hypothesis import Hypothesis, against_control
from analysis.records.log import STATUSES, Log

USUAL_LEVEL = 0.05
# Rewards in each of two arms, and in both, for a figure that leans on their spread.
_FEWEST_EACH, _FEWEST_BOTH = 3, 10

# The most that an honest study risks of being called impossible.
_CHANCE = 1e-6
_CONSEQUENCE = (
    "Simulating or replaying that policy would test another study, so there are no sealed or "
    "replay p-values and no decision. Check the design's mean, sd, prior, floor and burn-in, and "
    "that no rows are missing or altered."
)


@dataclass(frozen=True, eq=False)
class Study:
    """What the tests and diagnostics work from."""

    log: Log
    design: Design | None
    hypotheses: tuple[Hypothesis, ...]
    """Those under examination: at first, the primary ones."""
    scale: Scale
    counted: Bools
    """(N,) the rewards that enter the statistics."""
    probabilities: Floats | None
    """(batches, K), where each batch has one known set of them."""
    contradiction: Notice | None
    """Set when the design's policy can't have produced this log."""
    running: bool = False
    """Whether it is known that the study has yet to close."""
    legacy: bool = False
    """Whether its seal is of format 1 or 2."""

    @classmethod
    def of(
        cls, log: Log, design: Design | None, running: bool = False, legacy: bool = False
    ) -> "Study":
        # Closing settles every place, so somebody still at work shows an open study.
        running = running or (design is not None and STATUSES.index("pending") in log.status)
        scale = observed_scale(design, log)
        # Without a design nobody has named a side.
        hypotheses = design.hypotheses if design else against_control(log.arms, USUAL_LEVEL, 2)
        study = cls(log, design, hypotheses, scale, log.rewarded, None, None, running, legacy)
        if design is not None and design.reward.kind == "binary":
            odd = log.reward[log.rewarded & (log.reward != 0) & (log.reward != 1)]
            if len(odd):
                raise LogError(f"The design's rewards are binary, but the log has {odd[0]:g}.")
        if not study.batches:
            return study
        if design is not None:
            expected = recompute_probabilities(design, log)
            study = replace(study, contradiction=find_contradiction(log, expected))
            if study.contradiction is None:
                # These have every digit, where the logged ones may have been rounded.
                return replace(study, probabilities=expected)
        return replace(study, probabilities=_logged_by_batch(log))

    def over(self, rows: Bools | None) -> "Study":
        """With only these rows in the statistics. The policy has still seen the rest."""
        return self if rows is None else replace(self, counted=self.counted & rows)

    def about(self, hypotheses: Sequence[Hypothesis]) -> "Study":
        """As these hypotheses see it, which share their rows."""
        if tuple(hypotheses) == self.hypotheses:
            return self
        return replace(self.over(hypotheses[0].rows), hypotheses=tuple(hypotheses))

    def of_outcome(self, hypothesis: Hypothesis) -> "Study":
        """With the hypothesis's outcome in place of the reward, for its counts and its bounds."""
        values = self.log.outcomes[str(hypothesis.outcome)].values
        log = replace(self.log, reward=np.where(self.log.rewarded, values, np.nan))
        return Study(log, None, (hypothesis,), Scale(), self.counted & log.rewarded, None, None)

    @cached_property
    def recording(self) -> Recording:
        """What replays hold fixed. Only a `simulable` study has one."""
        assert self.design is not None
        return Recording.of(self.design, self.log, self.scale, self.counted)

    @cached_property
    def work(self) -> float:
        """The rough cost of one replay."""
        return self.recording.design.work(len(self.log.arm), self.batches)

    def plain_lead(self, hypothesis: Hypothesis) -> float:
        """The contrast of the plain means, in working units."""
        return float(sum(hypothesis.weights[k] * self.arm_means[k] for k in hypothesis.arms))

    @cached_property
    def batches(self) -> int | None:
        return None if self.log.batch is None else batch_count(self.log)

    @property
    def simulable(self) -> bool:
        """Whether the design's policy can stand for the one that ran."""
        ran = bool(self.batches) and bool(self.counted.any())
        return ran and self.design is not None and self.contradiction is None

    @cached_property
    def short(self) -> bool:
        """Whether it ended, or was looked at, before the design said that it would end."""
        log, design = self.log, self.design
        if design is None or self.batches is None or (log.closing and log.closing.by == "plan"):
            return False
        if design.pacing == "waves" and self.running:
            return True
        if log.rewarded.sum() >= design.participants:
            return False
        if self.batches < design.batches:
            return True
        # Waves have any size, and another tool may not have replaced those who left.
        known = self.running or log.closing is not None
        return design.pacing != "waves" and (known or len(log.arm) < design.participants)

    @cached_property
    def overran(self) -> bool:
        """Whether it went on past the design's last batch, to an end that somebody chose."""
        design = self.design
        if design is None or (self.batches or 0) <= design.batches:
            return False
        return bool(self.log.rewarded.sum() > design.participants)

    def in_reward_units(
        self, lead: float | None, low: float | None, high: float | None
    ) -> tuple[float | None, ...]:
        """A lead and its interval, within the scale's span and turned back if lower is better."""
        sign, span = self.scale.sign, self.bounds[1] - self.bounds[0]
        figures = lead, *(low, high)[::sign]
        return tuple(None if x is None else sign * min(max(x, -span), span) + 0.0 for x in figures)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest reward there can be, in reward units; infinite if unknown."""
        if self.design is not None:
            return self.design.reward.bounds
        yes_no = np.isin(self.log.reward[self.counted], (0, 1)).all()
        return (0.0, 1.0) if yes_no else (-np.inf, np.inf)

    @cached_property
    def personal(self) -> bool:
        """Whether the logged probabilities may depend on the person.

        They may if they differ within a batch, or differ at all with no batches to tell by.
        """
        log = self.log
        if self.probabilities is not None or not len(log.arm):
            return False
        cells = _drawn_alike(log)
        if log.probabilities is not None:
            return _vary(log.probabilities, cells, log.rounding)
        chosen = log.chosen_probability
        return chosen is not None and _vary(chosen, cells * len(log.arms) + log.arm, log.rounding)

    @cached_property
    def setting(self) -> Setting:
        batches = self.batches or len(self.log.arm)
        setting = Setting(batches, (), first_guess=self.scale.to_working(0.0))
        if self.design is not None:
            setting = Setting.of(self.design, self.scale, batches)
        setting = replace(setting, hypotheses=self.hypotheses)
        if self.personal:  # weights of √π would tilt the arms toward different people
            return replace(setting, equal_weights=True, two_point=False, covariance=True)
        return setting

    @cached_property
    def sealed_setting(self) -> Setting:
        """For scores that are compared with the sealed null."""
        if not (self.legacy and self.simulable):
            return self.setting
        setting = Setting.of(self.recording.design, self.scale, self.batches, legacy=True)
        return replace(setting, hypotheses=self.hypotheses)

    @cached_property
    def arm_totals(self) -> tuple[Floats, Floats, Floats]:
        """(K,) each arm's count, sum and sum of squares about its mean, in working units."""
        rewards = self.scale.to_working(self.log.reward[self.counted])
        return tally(self.log.arm[self.counted], rewards, len(self.log.arms))

    @cached_property
    def arm_means(self) -> Floats:
        """(K,) in working units; NaN for an arm without a reward."""
        counts, sums, _ = self.arm_totals
        return sums / np.where(counts > 0, counts, np.nan)

    @cached_property
    def pooled_sd(self) -> float | None:
        """The sd of rewards within arms."""
        counts, _, squares = self.arm_totals
        freedom = counts.sum() - np.count_nonzero(counts)
        return float(np.sqrt(squares.sum() / freedom)) if freedom else None

    @cached_property
    def rewards_vary(self) -> bool:
        rewards = self.log.reward[self.counted]
        return len(rewards) > 0 and bool(rewards.min() < rewards.max())

    @cached_property
    def row_probabilities(self) -> Floats | None:
        """(N, K) what each participant's arm was drawn from."""
        if self.probabilities is None:
            return self.log.probabilities
        return self.probabilities[batch_numbers(self.log)]

    @cached_property
    def by_batch(self) -> Batch:
        """The batches as rows; all in one if the log has none. Unknown probabilities are NaN."""
        log = self.log
        if not self.batches:
            log = replace(log, batch=np.zeros(len(log.arm), dtype=np.int64), used_from=None)
        if self.probabilities is None:
            unknown = np.full((batch_count(log), len(log.arms)), np.nan)
            return observed_batches(log, self.scale, self.counted, unknown)
        return observed_batches(log, self.scale, self.counted, _positive(self.probabilities))

    @cached_property
    def by_draw(self) -> Batch | None:
        """Rows that each have one set of probabilities: batches, or else single participants."""
        log = self.log
        if self.probabilities is not None:
            return self.by_batch
        if log.probabilities is None:
            return None
        used_from = None if log.batch is None else np.searchsorted(log.batch, first_use(log))
        singles = replace(log, batch=np.arange(len(log.arm)), used_from=used_from)
        rows = observed_batches(singles, self.scale, self.counted, _positive(log.probabilities))
        if log.batch is None:
            # Such a file may be sorted by arm or by reward, so "the rewards so far" could mislead.
            # The plug-in is the arm's mean with each reward weighted by 1 / π.
            weights = rows.counts / rows.probabilities
            total = np.maximum(weights.sum(axis=0), 1e-300)
            means = np.broadcast_to((weights / total * rows.sums).sum(axis=0), weights.shape)
            rows = replace(rows, seen_counts=np.ones_like(weights), seen_sums=means)
        if rows.answering is None:
            return rows
        # The order of single rows means nothing here, so the whole study's shares serve them all.
        lost = np.bincount(log.arm[~self.counted], minlength=len(log.arms)).astype(float)
        return replace(rows, answering=share_answering(self.arm_totals[0], lost)[None])

    @cached_property
    def as_planned(self) -> bool:
        """Whether the study has the size and shape for which a null is sealed."""
        log, design = self.log, self.design
        if design is None or self.batches != design.batches:
            return False
        if not np.array_equal(self.counted, log.rewarded):
            return False
        batch = batch_numbers(log)[self.counted]
        so_far = np.bincount(batch, minlength=design.batches).cumsum()
        places = design.batch_size * np.arange(1, design.batches + 1)
        if design.pacing == "flow":
            return bool((so_far[:-1] <= places[:-1]).all() and so_far[-1] >= places[-1])
        prompt = first_use(log)[self.counted] == batch + 1
        return bool((so_far == places).all() and prompt.all())


def too_few(counts: Floats, hypothesis: Hypothesis) -> str | None:
    """From (K,) counts, why the hypothesis's arms can't support a figure of their spread."""
    pair = counts[hypothesis.arms]
    if pair.min() >= _FEWEST_EACH and pair.sum() >= _FEWEST_BOTH:
        return None
    return (
        f"An approximate test or interval needs {_FEWEST_EACH} values in each arm, and "
        f"{_FEWEST_BOTH} in the two together."
    )


def _positive(probabilities: Floats) -> Floats:
    """A log may round a probability to 0, by which the estimators would divide."""
    return np.maximum(probabilities, 1e-300)


def _logged_by_batch(log: Log) -> Floats | None:
    batch = batch_numbers(log)
    if log.probabilities is None or _vary(log.probabilities, _drawn_alike(log), log.rounding):
        return None
    return log.probabilities[np.searchsorted(batch, np.arange(batch_count(log)))]


def _drawn_alike(log: Log) -> Ints:
    """(N,) groups that must share their probabilities. Batches of one show nothing of that."""
    if log.batch is None or 2 * (np.bincount(log.batch) == 1).sum() > len(log.batch):
        return np.zeros_like(log.arm)
    return log.batch


def _vary(probabilities: Floats, cells: Ints, rounding: float) -> bool:
    """Whether rows of one cell differ by more than their rounding."""
    _, firsts, cell = np.unique(cells, return_index=True, return_inverse=True)
    return bool(np.abs(probabilities[firsts[cell]] - probabilities).max() > 2 * rounding + 1e-9)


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
