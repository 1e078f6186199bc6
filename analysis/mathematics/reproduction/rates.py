"""The paper's set-ups, and how often each of its tests rejects at every step.

Counts add up over chunks, so memory doesn't grow with the number of studies.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.special import ndtri

from analysis.mathematics.inference.nominal import bols_reference
from analysis.mathematics.planning.budget import Budget
from analysis.mathematics.planning.results import Simulated, estimate_of, levels_around
from analysis.mathematics.policies import Policy, Scale
from analysis.mathematics.simulation.chunks import chunk_sizes, run_chunks, stream
from analysis.mathematics.simulation.engine import Draw, independent_draws, play
from analysis.mathematics.simulation.world import World, cohorts, with_schedule
from analysis.mathematics.statistics.form import Batch, Setting
from analysis.mathematics.statistics.null import Null
from analysis.mathematics.statistics.totals import RunningTotals
from analysis.records.arrays import Floats, Ints
from analysis.records.design import Design, parse_design

ALPHA = 0.05
PARTICIPANTS = 150
SMALL_STUDY = 17
"""The T of the paper's worked example."""

Measure = Callable[[Design, Iterator[Batch]], Iterator[Ints]]
"""From the batches of many studies to, for each step, how many studies fall in each bin."""

PROBABILITY_EDGES = np.linspace(0, 1, 21)
Z_EDGES = np.linspace(-6, 6, 49)


def each_arm_once(random: np.random.Generator) -> Draw:
    """C3's rule for BOLS: where a batch fell to one of two arms, its last member gets the other.

    For simulation only: the policy's probability is then not the one drawn from.
    """
    independently = independent_draws(random)

    def draw(probabilities: Floats, size: int) -> Ints:
        arms = independently(probabilities, size)
        arms[-1] ^= (arms == arms[0]).all(axis=0)
        return arms

    return draw


@dataclass(frozen=True)
class Method:
    """A test, with the restriction on Thompson sampling that it needs (C3)."""

    statistic: str
    floor: float | str = 0.0
    draws: Callable[[np.random.Generator], Draw] = independent_draws


AP = Method("ap")
BOLS = Method("bols", 0.1, each_arm_once)
AW_AIPW = Method("aw_aipw", "decaying")
METHODS = (AP, BOLS, AW_AIPW)


@dataclass(frozen=True)
class Setup:
    """Two Gaussian arms. The defaults are those of the paper's Section 4."""

    batch_size: int = 3
    batches: int = 50
    mean: float = 0.0
    effect: float = 0.5
    variance: float = 10.0
    prior_mean: float = 0.0

    def design(self, method: Method) -> Design:
        return parse_design(
            {
                "name": "paper",
                "arms": ["control", "experimental"],
                "batches": self.batches,
                "batch_size": self.batch_size,
                "reward": {"mean": self.mean, "sd": self.variance**0.5},
                "policy": {
                    "prior_mean": self.prior_mean,
                    "prior_variance": 10.0,
                    "floor": method.floor,
                },
                "test": {"statistic": method.statistic, "alpha": ALPHA, "effect": self.effect},
            }
        )

    @property
    def gains(self) -> Floats:
        """Each arm's lead over the null mean under H1."""
        return np.array([0.0, self.effect])


# The paper doesn't give the prior of its field study: its usual one, or one centred on the ratings.
FIELD_STUDIES = tuple(
    Setup(mean=4.6, effect=0.6, variance=4.0, prior_mean=prior_mean) for prior_mean in (0.0, 4.6)
)


@dataclass(frozen=True, eq=False)
class Run:
    """Many studies of one kind."""

    setup: Setup
    method: Method
    gains: Floats | None = None
    """As in World; None is the stationary null."""
    purpose: str = "fresh"
    """Runs with different purposes share no random numbers."""


def frequencies(run: Run, measure: Measure, budget: Budget) -> Ints:
    """(steps, bins) counts of studies."""
    design = run.setup.design(run.method)
    world, schedule = with_schedule(design, World(gains=run.gains))
    work = partial(_chunk, design, world, run, measure, budget.seed)
    jobs = list(enumerate(chunk_sizes(design, schedule, budget.studies)))
    counts: Ints = np.sum(run_chunks(work, jobs, "Simulating", budget.progress, budget.executor), 0)
    return counts


def _chunk(
    design: Design, world: World, run: Run, measure: Measure, seed: int, job: tuple[int, int]
) -> Ints:
    chunk, studies = job
    random = stream(design, f"reproduce {seed} {run.purpose}", chunk)
    policy, participants = (
        Policy.of(design, Scale.of(design)),
        cohorts(design, world, random, studies),
    )
    batches = play(policy, participants, run.method.draws(random), (studies, 2))
    return np.array(list(measure(design, batches)))


def on_better_arm(design: Design, batches: Iterator[Batch]) -> Iterator[Ints]:
    """For t = 0…T, the number of participants so far on the experimental arm."""
    so_far: Ints | int = 0
    for batch in batches:
        so_far = batch.counts[:, 1].astype(np.int64) + so_far
        yield np.bincount(so_far, minlength=design.participants + 1)


def probability(design: Design, batches: Iterator[Batch]) -> Iterator[Ints]:
    """For t = 0…T, π_t,1 between PROBABILITY_EDGES."""
    for batch in batches:
        yield np.histogram(batch.probabilities[:, 1], PROBABILITY_EDGES)[0]


def ap_value(design: Design, batches: Iterator[Batch]) -> Iterator[Ints]:
    """For t = 1…T, the value of AP_t."""
    for scores in _scores(design, batches):
        yield np.bincount(scores.astype(np.int64), minlength=design.batches)


def z_value(design: Design, batches: Iterator[Batch]) -> Iterator[Ints]:
    """For t = 1…T, the statistic between Z_EDGES. Those outside, or undefined, are in no bin."""
    for scores in _scores(design, batches):
        yield np.histogram(scores, Z_EDGES)[0]


def beyond(cut_offs: Floats, design: Design, batches: Iterator[Batch]) -> Iterator[Ints]:
    """For t = 1…T, whether the statistic is above that step's cut-off."""
    for cut_off, scores in zip(cut_offs, _scores(design, batches), strict=True):
        yield np.bincount(scores > cut_off, minlength=2)


def _scores(design: Design, batches: Iterator[Batch]) -> Iterator[Floats]:
    """The design's statistic after each step. Like the paper (C2), it leaves out batch 0."""
    name = design.test.statistic
    totals = RunningTotals([name], Setting.of(design))
    next(batches)
    for batch in batches:
        totals.add(batch)
        yield totals.scores()[name][:, 0, 0]


@dataclass(frozen=True)
class Rate:
    """A test's rejections after one step."""

    raw: Simulated
    adjusted: Simulated
    gamma: float
    """The chance with which the adjusted test rejects at its boundary."""


def rejection_rates(
    setup: Setup, method: Method, truths: Mapping[str, Floats | None], budget: Budget
) -> dict[str, list[Rate]]:
    """For each named truth, the rates at t = 1…T.

    Critical values and γ come from stationary null studies that are used for nothing else.
    """
    discrete = method.statistic == "ap"
    measure: Measure = ap_value
    if not discrete:
        measure = partial(beyond, _nominal_cut_offs(method.statistic, setup))
    null = frequencies(Run(setup, method, purpose="cut-off"), measure, budget)
    return {
        name: list(
            map(
                _by_coin if discrete else _by_thinning,
                null,
                frequencies(Run(setup, method, gains, name), measure, budget),
            )
        )
        for name, gains in truths.items()
    }


def ap_chances(null_counts: Ints, level: float | Floats, rule: str) -> Floats:
    """The chance of rejecting at AP = 0, 1, …, given how often null studies had each value."""
    values = np.arange(len(null_counts), dtype=float)
    null = Null(np.repeat(values, null_counts)[None])
    return null.rejection_chance(values[:, None], level, rule)


def mean_of(counts: Ints, values: Floats, shifts: Floats | float = 0.0) -> Simulated:
    """The mean of a figure that has these values so many times each."""
    return estimate_of(*(float((counts * term).sum()) for term in (1, values, values**2, shifts)))


def _by_coin(null_counts: Ints, counts: Ints) -> Rate:
    """Eq. 6 with its fallback, and B1."""
    levels, shrink = levels_around(ALPHA, int(null_counts.sum()))
    raw, coin = (ap_chances(null_counts, levels, rule) for rule in ("paper", "coin"))
    rates = [mean_of(counts, rows[0], shrink * (rows[2] - rows[1])) for rows in (raw, coin)]
    return Rate(rates[0], rates[1], gamma=float(coin[0][coin[0] > 0][0]))


def _by_thinning(null_counts: Ints, counts: Ints) -> Rate:
    """The nominal test, and B2: γ = α / ᾱ. A test that is conservative stays as it is."""
    size, raw = (mean_of(tally, np.array([0.0, 1.0])) for tally in (null_counts, counts))
    if size <= ALPHA:
        return Rate(raw, raw, 1.0)
    gamma = ALPHA / size
    return Rate(
        raw, Simulated(gamma * raw, gamma * math.hypot(raw.se, raw * size.se / size)), gamma
    )


def _nominal_cut_offs(statistic: str, setup: Setup) -> Floats:
    """For t = 1…T. With each arm in every batch, BOLS has t terms of n − 2 degrees of freedom."""
    steps = np.arange(1, setup.batches)
    if statistic == "aw_aipw":
        return np.full(len(steps), -ndtri(ALPHA))
    # On log scales the cut-off is straight for n = 3 and all but level above that.
    knots = list(_powers_of_four(steps[-1]))
    heights = [_bols_cut_off(setup.batch_size - 2, terms) for terms in knots]
    cut_offs: Floats = np.exp(np.interp(np.log(steps), np.log(knots), np.log(heights)))
    return cut_offs


def _powers_of_four(reach: int) -> Iterator[int]:
    power = 1
    while power < 4 * reach:
        yield power
        power *= 4


@cache
def _bols_cut_off(freedom: int, terms: int) -> float:
    return float(np.quantile(bols_reference({freedom: terms}), 1 - ALPHA))
