"""The paper's experiments, as rows of CSV files, and each result that it states beside ours."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from analysis.mathematics.planning.budget import Budget
from analysis.mathematics.planning.rejections import fading
from analysis.mathematics.planning.results import Simulated
from analysis.mathematics.reproduction.rates import (
    ALPHA,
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
    ap_chances,
    ap_value,
    frequencies,
    mean_of,
    on_better_arm,
    probability,
    rejection_rates,
    z_value,
)
from analysis.mathematics.simulation.engine import Draw
from analysis.records.arrays import Floats, Ints

Row = dict[str, Any]

BATCH_SIZES = (1, 3, 10, 20)
POLICIES = {"standard": AP, "restricted_bols": BOLS, "restricted_aw_aipw": AW_AIPW}
_LAST_STEP = 50  # at least; D2 makes a claim about t ≥ 40 for every batch size

Tables = Mapping[str, Sequence[Row]]

_PAPER_STUDIES = 10_000
_ERRORS = 3  # how many standard errors apart two figures may be, and still agree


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


@dataclass(frozen=True)
class Claim:
    """`paper` is the figure or the bound as printed there, and `section` is where."""

    quantity: str
    section: str
    paper: str
    ours: float
    ours_se: float
    agrees: bool


@dataclass(frozen=True)
class Reproduction:
    """The paper's figures beside ours."""

    claims: tuple[Claim, ...]
    simulations: int
    seed: int


def claims(tables: Tables, budget: Budget) -> tuple[Claim, ...]:
    return (
        *_small_study(tables, budget),
        *_claims_by_step(tables["error_rates"], budget),
        *_field_study(tables, budget),
        *_closed_forms(budget),
    )


def equals(quantity: str, section: str, paper: str, ours: Simulated, simulated: bool) -> Claim:
    """Equal within the paper's rounding, our error and, for a `simulated` rate, its error too."""
    value = float(paper)
    rounding = 0.5 * 10.0 ** -len(paper.partition(".")[2])
    error = math.hypot(ours.se, math.sqrt(value * (1 - value) / _PAPER_STUDIES) if simulated else 0)
    agrees = abs(ours - value) <= rounding + _ERRORS * error
    return Claim(quantity, section, paper, float(ours), ours.se, agrees)


def at_most(quantity: str, section: str, bound: float, ours: Simulated) -> Claim:
    agrees = ours <= bound + _ERRORS * ours.se
    return Claim(quantity, section, f"≤ {bound:g}", float(ours), ours.se, agrees)


def _small_study(tables: Tables, budget: Budget) -> Iterator[Claim]:
    rows = _where(tables["error_rates"], batch_size=3, step=SMALL_STUDY)
    ap, bols, aw_aipw = (_where(rows, statistic=name) for name in ("ap", "bols", "aw_aipw"))
    at = f"at T = {SMALL_STUDY}, n = 3"
    yield equals(f"AP's type-I error {at}", "3.2", "0.073", _highest(ap, "size"), True)
    yield equals(f"AP's power {at}", "3.2", "0.25", _highest(ap, "power"), True)
    yield equals(f"AW-AIPW's power {at}", "4", "0.14", _highest(aw_aipw, "power"), True)
    yield equals(f"BOLS's power {at}", "4", "0.06", _highest(bols, "power"), True)
    size, gamma = _highest(ap, "size"), ap[0]["gamma"]
    yield equals(f"B1's γ {at}", "B1", "0.68", Simulated(gamma, gamma * size.se / size), False)
    yield equals(
        f"AP's type-I error by B1 {at}", "B1", "0.050", _highest(ap, "adjusted_size"), False
    )
    thinned = _highest(aw_aipw, "adjusted_size")
    yield equals(f"AW-AIPW's type-I error by B2 {at}", "4", "0.050", thinned, False)

    null = frequencies(Run(Setup(batches=SMALL_STUDY + 1), AP), ap_value, budget)[-1]
    critical = Simulated(_critical_value(null, 0.1, "strict"))
    yield equals(f"Eq. 6's critical value for α = 0.1 {at}", "3.2", "16", critical, False)
    centre = mean_of(null, np.arange(len(null), dtype=float))
    yield equals(f"Centre of AP's null {at}, given as T/2 + 1", "3.2", "9.5", centre, False)
    yield equals(f"Centre of AP's null {at}, given as T/2", "A4", "8.5", centre, False)


def _claims_by_step(rates: Sequence[Row], budget: Budget) -> Iterator[Claim]:
    bols = _highest(_where(rates, statistic="bols", batch_size=3), "power")
    yield at_most("BOLS's highest power at n = 3", "1", 0.1, bols)
    for size in BATCH_SIZES:
        rows = _where(rates, statistic="ap", batch_size=size)
        late = _highest([row for row in rows if row["step"] >= 40], "size")
        yield at_most(f"AP's highest type-I error for t ≥ 40, n = {size}", "D2", ALPHA, late)
    whole = _highest(_where(rates, statistic="ap", batch_size=3, step=49), "size")
    yield at_most("AP's type-I error at N = 150, n = 3", "5", ALPHA, whole)

    nulls = frequencies(Run(Setup(batches=1000), AP), ap_value, budget)
    hits = [
        _critical_value(null[: t + 1], ALPHA, "paper") == t - 1 for t, null in enumerate(nulls, 1)
    ]
    share = float(np.mean(hits))
    quantity = "Share of T < 1000 whose critical value is T − 1, n = 3"
    yield Claim(quantity, "3.2", "most", share, 0.0, share > 0.5)

    widest = _widest_error(rates, adjusted=False)
    yield at_most("Largest standard error of a power", "4", 0.005, widest)


def _field_study(tables: Tables, budget: Budget) -> Iterator[Claim]:
    for setup in FIELD_STUDIES:
        prior = f"prior mean {setup.prior_mean:g}"
        row = _where(tables["field_study"], statistic="ap", prior_mean=setup.prior_mean)
        yield at_most(
            f"AP's type-I error in the field study, {prior}", "5", ALPHA, _highest(row, "size")
        )
        # The paper's count is one study's, so it is held against the spread of ours.
        counts = frequencies(Run(setup, AP, setup.gains), on_better_arm, budget)[-1]
        low, median, high = np.searchsorted(counts.cumsum() / counts.sum(), [0.025, 0.5, 0.975])
        quantity = f"N₁ there, {prior} (our median; 95% in {low}–{high})"
        yield Claim(quantity, "5", "137", float(median), 0.0, bool(low <= 137 <= high))
    widest = _widest_error(tables["clipping"], adjusted=True)
    yield at_most("Largest standard error of a power under clipping", "A4", 0.002, widest)


def _closed_forms(budget: Budget) -> Iterator[Claim]:
    def at_top(run: Run) -> Simulated:
        counts = frequencies(run, ap_value, budget)[-1]
        return mean_of(counts, np.eye(len(counts))[-1])

    one = Setup(batch_size=1, batches=2, variance=1.0)
    yield equals("P(AP = 1) at T = 1, n = 1 under H0", "A2", "0.50", at_top(Run(one, AP)), False)
    power = at_top(Run(one, AP, one.gains))
    yield equals("P(AP = 1) at T = 1, n = 1 with an effect of 0.5 sd", "A2", "0.6", power, False)
    both = at_top(Run(replace(one, batches=3), Method("ap", draws=_experimental_only)))
    yield equals("P(AP = 2) at T = 2, n = 1 if both draws were arm 1", "A2", "0.375", both, False)


def _experimental_only(random: np.random.Generator) -> Draw:
    def draw(probabilities: Floats, size: int) -> Ints:
        return np.ones((size, len(probabilities)), dtype=np.int64)

    return draw


def _critical_value(null_counts: Ints, level: float, rule: str) -> int:
    """The highest AP that does not reject."""
    return int(np.flatnonzero(ap_chances(null_counts, level, rule) == 0)[-1])


def _where(rows: Sequence[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if wanted.items() <= row.items()]


def _highest(rows: Sequence[Row], column: str) -> Simulated:
    row = max(rows, key=lambda row: row[column])
    return Simulated(row[column], row[f"{column}_se"])


def _widest_error(rows: Sequence[Row], adjusted: bool) -> Simulated:
    """From as many studies as the paper ran, with γ taken as known, to its three decimals."""
    power, gamma = np.array([(row["power"], row["gamma"] if adjusted else 1) for row in rows]).T
    return Simulated(round(max(gamma * np.sqrt(power * (1 - power) / _PAPER_STUDIES)), 3))
