"""The one form of data, and what a statistic is.

A statistic is a sum over batches of a few terms, followed by a formula on those sums. The rows
of a Batch are independent: the simulator passes one batch of many studies and adds up as it
goes, and the observed study passes all its batches as rows and adds up the rows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from analysis.mathematics.policies import Policy, Scale
from analysis.mathematics.policies.priors import Prior
from analysis.records.arrays import Floats, Ints
from analysis.records.design import Design
from analysis.records.hypothesis import Hypothesis


@dataclass(frozen=True)
class Batch:
    """Arrays of shape (rows, K), in working units."""

    index: int | Ints
    """t, or (rows, 1) of them."""
    probabilities: Floats
    counts: Floats
    sums: Floats
    squares: Floats
    """About each arm's own mean in this batch."""
    seen_counts: Floats
    seen_sums: Floats
    """Of the rewards from which the probabilities were computed."""
    answering: Floats | None = field(default=None, kw_only=True)
    """The share of each arm's people whose reward counts, up to this batch; None if all do."""

    @cached_property
    def inverse_counts(self) -> Floats:
        """1 / count, and 1 for an empty arm, whose sums are all 0."""
        return 1 / np.maximum(self.counts, 1)

    @cached_property
    def means(self) -> Floats:
        return self.sums * self.inverse_counts

    def less(self, shifts: Floats) -> "Batch":
        """With (rows, K) or (K,) shifts taken off each arm's rewards."""
        sums, seen = self.sums - self.counts * shifts, self.seen_sums - self.seen_counts * shifts
        return Batch(
            self.index,
            self.probabilities,
            self.counts,
            sums,
            self.squares,
            self.seen_counts,
            seen,
            answering=self.answering,
        )


def share_answering(answered: Floats, lost: Floats) -> Floats:
    """One more is counted as having answered, so that no arm's share is 0."""
    return (answered + 1) / (answered + lost + 1)


def tally(cells: Ints, rewards: Floats, size: int) -> tuple[Floats, Floats, Floats]:
    """The count, sum and sum of squares about the mean of the rewards in each of `size` cells."""
    counts = np.bincount(cells, minlength=size).astype(float)
    sums = np.bincount(cells, rewards, size).astype(float, copy=False)
    # Two passes: the one-pass formula would leave rounding noise where rewards are all equal.
    deviations = (sums / np.maximum(counts, 1)).take(cells)
    deviations -= rewards
    deviations *= deviations
    return counts, sums, np.bincount(cells, deviations, size).astype(float, copy=False)


@dataclass(frozen=True)
class Setting:
    """What statistics need of the design, in working units. The defaults hold without one."""

    batches: int
    hypotheses: tuple[Hypothesis, ...]
    """The H that are scored."""
    prior: Prior | None = None
    first_guess: float = 0.0
    """AW-AIPW's plug-in for an arm with no reward yet."""
    effect: float = 0.0
    first_adaptive: int = 1
    two_point: bool = False
    covariance: bool = False
    evidence: bool = False
    for_dropout: bool = True
    """Whether AW-AIPW allows for arms that lose different shares of their people."""
    equal_weights: bool = False
    """h = 1, for probabilities that may depend on the person."""

    @classmethod
    def of(
        cls,
        design: Design,
        scale: Scale | None = None,
        batches: int | None = None,
        legacy: bool = False,
    ) -> "Setting":
        """By default for the study as designed. `legacy`: as a seal of format 1 or 2 scored it."""
        scale = scale or Scale.of(design)
        prior = Policy.of(design, scale).prior
        return cls(
            batches or design.batches,
            design.hypotheses,
            prior,
            first_guess=prior.mean if legacy else scale.to_working(design.reward.mean),
            effect=design.test.effect,
            first_adaptive=design.first_adaptive,
            two_point=design.test.aw_aipw_weights == "two_point",
            covariance=design.test.aw_aipw_covariance,
            evidence=design.test.rule == "evidence",
            for_dropout=not legacy,
        )

    @property
    def sides(self) -> int:
        return self.hypotheses[0].sides if self.hypotheses else 2

    @cached_property
    def arms(self) -> slice | list[int]:
        """The column of each hypothesis's arm, for a statistic that compares two arms."""
        return _columns([one.pair[1] for one in self.hypotheses])

    @cached_property
    def references(self) -> slice | list[int]:
        """Likewise the column that it is compared with; a single one if they all share it."""
        columns = [one.pair[0] for one in self.hypotheses]
        return _columns(columns[:1] if len(set(columns)) == 1 else columns)


def _columns(places: list[int]) -> slice | list[int]:
    """A slice where there is one, as it copies nothing."""
    first = places[0] if places else 0
    return slice(first, first + len(places)) if np.all(np.diff(places) == 1) else places


Terms = Sequence[Floats]


@dataclass(frozen=True)
class Statistic:
    """A test statistic of hypotheses: what it is, what it needs, and what it can do."""

    title: str
    sentence: Callable[[Design], str]
    """What it is, for a methods section."""
    terms: Callable[[Batch, Setting, Floats | None], Terms]
    """One batch's share of the sums. The last argument is `carry`, summed over earlier batches."""
    score: Callable[[Terms, Setting, int], Floats]
    """(rows, H) evidence that the arm is better (direction 1) or worse (−1), on the scale on
    which it is ranked; NaN where it can't be computed."""
    undefined: str
    """When that happens, in words."""
    carry: Callable[[Batch, Setting], Floats | None] = lambda batch, setting: None
    display: Callable[[float], float] = float
    """From the score to the value that is reported."""
    discrete: bool = False
    """Whether the design's rule (coin, paper, strict or evidence) applies."""
    of_means: bool = False
    """Whether it compares the arms' means, and so can score shifted or adjusted rewards."""
    studentised: bool = False
    """Whether it divides by each arm's own spread, and so keeps its level where those differ."""
    needs: tuple[Literal["design", "batches", "probabilities", "adaptation"], ...] = ()
    """Of a log. One that needs probabilities and no batches allows them to differ by person."""
    references: tuple[str, ...] = ()
    always: bool = False
    """Whether every study is sealed with it. Setting this for another would move fingerprints."""
    headline: tuple[str, str] | None = None
    """If it stands under the verdict: what its test is called there, and what it looks at."""
    contrasts: Callable[[Terms, Setting], tuple[Floats, Floats]] | None = None
    """(rows, H) estimates and standard errors, if it has them for any contrast of arms."""
    nominal: bool = False
    """Whether it has a textbook reference distribution, and so a p-value without a design."""
    mirrored: bool = True
    """Whether its test for a worse arm looks at the other tail of the same distribution."""
    ranked_by: str | None = None
    """For a probability, which rounds to 1: the scale on which it is ranked and drawn."""
    fewest_in_batch: int = 1
    """The rewards that a batch must have to be of use."""


def count_and_sum(batch: Batch, setting: Setting, carried: Floats | None) -> Terms:
    """The terms of a statistic that looks only at the study's totals."""
    return batch.counts, batch.sums
