"""Every result that the paper states in numbers, beside what we simulate."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.mathematics.planning.budget import Budget
from analysis.mathematics.planning.results import Simulated
from analysis.mathematics.reproduction.experiments import BATCH_SIZES, Row
from analysis.mathematics.reproduction.rates import (
    ALPHA,
    AP,
    FIELD_STUDIES,
    SMALL_STUDY,
    Method,
    Run,
    Setup,
    ap_chances,
    ap_value,
    frequencies,
    mean_of,
    on_better_arm,
)
from analysis.mathematics.simulation.engine import Draw
from analysis.records.arrays import Floats, Ints

Tables = Mapping[str, Sequence[Row]]

_PAPER_STUDIES = 10_000
_ERRORS = 3  # how many standard errors apart two figures may be, and still agree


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
        *_by_step(tables["error_rates"], budget),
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


def _by_step(rates: Sequence[Row], budget: Budget) -> Iterator[Claim]:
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
