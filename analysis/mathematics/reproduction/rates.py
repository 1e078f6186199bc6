"""How often each of the paper's tests rejects at every step: as it stands, and by B1 or B2."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.special import ndtri

from analysis.mathematics.inference.nominal import bols_reference
from analysis.mathematics.planning.budget import Budget
from analysis.mathematics.planning.results import Simulated, estimate_of, levels_around
from analysis.mathematics.reproduction.frequencies import (
    Measure,
    Run,
    ap_value,
    beyond,
    frequencies,
)
from analysis.mathematics.reproduction.setups import ALPHA, Method, Setup
from analysis.mathematics.statistics.null import Null
from analysis.records.arrays import Floats, Ints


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
