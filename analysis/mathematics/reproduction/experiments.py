"""The paper's experiments. Each gives the rows of one CSV file."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from analysis.mathematics.planning.budget import Budget
from analysis.mathematics.planning.rejections import fading
from analysis.mathematics.planning.results import Simulated
from analysis.mathematics.reproduction.rates import (
    AP,
    AW_AIPW,
    BOLS,
    FIELD_STUDIES,
    METHODS,
    PARTICIPANTS,
    PROBABILITY_EDGES,
    SMALL_STUDY,
    Z_EDGES,
    Measure,
    Method,
    Run,
    Setup,
    ap_value,
    frequencies,
    mean_of,
    on_better_arm,
    probability,
    rejection_rates,
    z_value,
)
from analysis.records.arrays import Floats, Ints

Row = dict[str, Any]

BATCH_SIZES = (1, 3, 10, 20)
POLICIES = {"standard": AP, "restricted_bols": BOLS, "restricted_aw_aipw": AW_AIPW}
_LAST_STEP = 50  # at least; D2 makes a claim about t ≥ 40 for every batch size


def regret(budget: Budget) -> Iterator[Row]:
    """Figure 1."""
    setup = Setup(variance=1.0)
    for policy, method in POLICIES.items():
        for step, benefit in enumerate(_benefits(setup, method, budget)):
            yield {"policy": policy, **_when(setup, step), **benefit}


def ap_distribution(budget: Budget) -> Iterator[Row]:
    """Figure 2, and its counterpart in A4 with less noise."""
    for setup in (Setup(batches=SMALL_STUDY + 1), Setup(variance=1.0)):
        for hypothesis, counts in _last_step(setup, AP, ap_value, budget):
            for value, share in enumerate(_shares(counts, budget)):
                where = {"variance": setup.variance, "step": setup.batches - 1}
                yield {**where, "hypothesis": hypothesis, "ap": value, **_figures(share=share)}


def aw_aipw_distribution(budget: Budget) -> Iterator[Row]:
    """Figure 3."""
    setup = Setup(batches=SMALL_STUDY + 1)
    for hypothesis, counts in _last_step(setup, AW_AIPW, z_value, budget):
        for row in _bins(Z_EDGES, counts, budget):
            yield {"hypothesis": hypothesis, **row}


def probability_distribution(budget: Budget) -> Iterator[Row]:
    """A4: π_t after one batch, after 30 rewards and after 150."""
    for effect, batch_size in product((0.0, 0.25, 0.5), BATCH_SIZES[:3]):
        setup = Setup(batch_size, PARTICIPANTS // batch_size + 1, variance=1.0)
        counts = frequencies(Run(setup, AP, np.array([0, effect])), probability, budget)
        for step in (1, 30 // batch_size, PARTICIPANTS // batch_size):
            where = {"batch_size": batch_size, "step": step, "rewards_seen": step * batch_size}
            for row in _bins(PROBABILITY_EDGES, counts[step], budget):
                yield {"effect": effect, **where, **row}


def error_rates(budget: Budget) -> Iterator[Row]:
    """Figure 4 and D2."""
    for batch_size, method in product(BATCH_SIZES, METHODS):
        if method is not BOLS or batch_size >= 3:
            setup = Setup(batch_size, max(PARTICIPANTS // batch_size, _LAST_STEP + 1))
            for row in _by_step(setup, method, None, setup.gains, budget):
                yield {"batch_size": batch_size, **row}


def clipping(budget: Budget) -> Iterator[Row]:
    """A4: both tests under each fixed floor, in the setting of the field study."""
    for setup, method, floor in product(FIELD_STUDIES, (AP, AW_AIPW), (0.0, 0.05, 0.1)):
        for row in _by_step(setup, replace(method, floor=floor), None, setup.gains, budget):
            yield {"prior_mean": setup.prior_mean, "floor": floor, **row}


def non_stationarity(budget: Budget) -> Iterator[Row]:
    """D1. The tests keep the critical values of the stationary null."""
    setup = Setup()
    trend = fading(setup.batches, 1.0)
    alternatives = {"ns1": trend + setup.gains, "ns2": trend * [0, 1]}
    for (scenario, gains), method in product(alternatives.items(), METHODS):
        for row in _by_step(setup, method, trend, gains, budget):
            means = dict(zip(("control_mean", "arm_mean"), gains[row["step"]], strict=True))
            yield {"scenario": scenario, **row, **means}


def field_study(budget: Budget) -> Iterator[Row]:
    """Figure 6: the three methods at the end of a study like the one on MTurk."""
    for setup, method in product(FIELD_STUDIES, METHODS):
        *_, tests = _by_step(setup, method, None, setup.gains, budget)
        *_, benefit = _benefits(setup, method, budget)
        yield {"prior_mean": setup.prior_mean, **tests, **benefit}


EXPERIMENTS = (
    *(regret, ap_distribution, aw_aipw_distribution, probability_distribution),
    *(error_rates, clipping, non_stationarity, field_study),
)


def _by_step(
    setup: Setup, method: Method, null: Floats | None, alternative: Floats, budget: Budget
) -> Iterator[Row]:
    rates = rejection_rates(setup, method, {"H0": null, "H1": alternative}, budget)
    for step, (size, power) in enumerate(zip(rates["H0"], rates["H1"], strict=True), 1):
        yield {
            "statistic": method.statistic,
            **_when(setup, step),
            **_figures(size=size.raw, power=power.raw),
            "gamma": size.gamma,
            **_figures(adjusted_size=size.adjusted, adjusted_power=power.adjusted),
        }


def _benefits(setup: Setup, method: Method, budget: Budget) -> Iterator[Row]:
    counts = frequencies(Run(setup, method, setup.gains), on_better_arm, budget)
    served = np.arange(counts.shape[1], dtype=float)
    for step, tally in enumerate(counts):
        everyone = (step + 1) * setup.batch_size
        yield _figures(
            regret=mean_of(tally, setup.effect * (everyone - served)),
            share_better=mean_of(tally, served / everyone),
        )


def _last_step(
    setup: Setup, method: Method, measure: Measure, budget: Budget
) -> Iterator[tuple[str, Ints]]:
    for hypothesis, gains in (("H0", None), ("H1", setup.gains)):
        yield hypothesis, frequencies(Run(setup, method, gains, hypothesis), measure, budget)[-1]


def _bins(edges: Floats, counts: Ints, budget: Budget) -> Iterator[Row]:
    for (low, high), share in zip(pairwise(edges), _shares(counts, budget), strict=True):
        yield {"low": low, "high": high, **_figures(share=share)}


def _shares(counts: Ints, budget: Budget) -> list[Simulated]:
    hit = np.array([0.0, 1.0])
    return [mean_of(np.array([budget.studies - count, count]), hit) for count in counts]


def _when(setup: Setup, step: int) -> Row:
    return {"step": step, "participants": (step + 1) * setup.batch_size}


def _figures(**estimates: Simulated) -> Row:
    """A column for each figure, and one for its Monte Carlo error."""
    return {
        name + suffix: float(number)
        for name, estimate in estimates.items()
        for suffix, number in (("", estimate), ("_se", estimate.se))
    }
