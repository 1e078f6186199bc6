"""A design's operating characteristics: each test's errors and power, and participants' benefit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from analysis.mathematics.planning import rejections
from analysis.mathematics.planning.budget import Budget, Replaying, pools_well
from analysis.mathematics.planning.results import (
    EqualAllocation,
    ExpectedSample,
    HighestCount,
    Performance,
    Plan,
    Simulations,
    Stress,
)
from analysis.mathematics.planning.variants import equally_allocated, sharpened
from analysis.mathematics.sealing.seal import library_versions
from analysis.mathematics.statistics import ESTIMATOR
from analysis.mathematics.statistics.null import Null
from analysis.records.design import Design
from analysis.records.errors import Notice

_REPLAY_LEFT_OUT = Notice(
    "replay_left_out",
    "Replaying every simulated study many times would take too long here, so the studies share "
    "their replays. For this statistic and floor that can understate the power. "
    "`armwise plan --replay` takes the time.",
)


def characteristics(
    design: Design, nulls: Mapping[str, Null], replay_all: bool, budget: Budget
) -> Plan:
    """The core of a plan, against these sealed nulls of every statistic."""
    test, replays = design.test, None
    figures = _figures(design, nulls, nulls, budget.during("Measuring errors and power"))
    tests = [_performance(name, "sealed", figures) for name in nulls]
    tests.append(_performance(ESTIMATOR, "nominal", figures))
    ap_max = HighestCount(rejections.highest_ap(design), figures[0]["ap_max"], figures[1]["ap_max"])

    if names := list(nulls) if replay_all else [test.statistic] * (test.null == "replay"):
        sizing, replays = (
            Replaying.of(design, budget, names, p, replay_all) for p in (False, True)
        )
        replayed = _figures(design, sizing, replays, budget.during("Replaying the studies"))
        tests += [_performance(name, "replay", replayed) for name in names]
        if test.stop_early:  # only the replay test stops
            figures = replayed

    place = [(row.statistic, row.null) for row in tests].index((test.statistic, test.null))
    how, finer = replays if test.null == "replay" else None, budget.during("Refining the power")
    tests[place] = replace(tests[place], power=sharpened(design, tests[place].power, finer, how))

    none, one = figures[:2]
    replayed_studies, each = (replays.studies, replays.each) if replays else (None, None)
    pooled = bool(replays and replays.pooled)
    return Plan(
        design,
        tests[place],
        tuple(tests),
        ap_max,
        *(one["share_better"], one["regret"], rejections.names_best(design, budget)),
        ExpectedSample(none["participants"], one["participants"]) if test.stop_early else None,
        _equal_allocation(design, budget.during("Allocating equally")),
        Simulations(
            budget.studies, budget.null_studies, replayed_studies, each, pooled, budget.seed
        ),
        library_versions(),
        (_REPLAY_LEFT_OUT,) if pooled and not pools_well(design, names) else (),
    )


def stress_table(
    design: Design, nulls: Mapping[str, Null], insist: bool, budget: Budget
) -> tuple[Stress, ...]:
    """The primary test in worlds that are not as the design guessed."""
    name, null = str(design.test.statistic), design.test.null
    budget = budget.share(design, 1 / 5, 1 / 20).during("Trying wrong guesses")
    rows, *truths = zip(*rejections.wrong_guesses(design), strict=True)
    columns = []
    for power, scenarios in enumerate(truths):
        replays = Replaying.of(design, budget, [name], bool(power), insist)
        against = replays if null == "replay" else {name: nulls[name]}
        columns.append(
            [f[name, null, "each"] for f in rejections.measure(design, against, scenarios, budget)]
        )
    return tuple(map(Stress, rows, *columns))


def _equal_allocation(design: Design, budget: Budget) -> EqualAllocation:
    equal = equally_allocated(design)
    budget = budget.share(equal, design.work() / equal.work() / 2)
    name, null = equal.test.statistic, equal.test.null
    replays = Replaying.of(equal, budget, [name], power=True) if null == "replay" else None
    against = replays or rejections.cut_offs(equal, [name], budget)
    figures = _figures(equal, against, against, budget)
    test, one = _performance(name, null, figures), figures[1]
    test = replace(test, power=sharpened(equal, test.power, budget, replays))
    return EqualAllocation(
        test, one["share_better"], one["regret"], rejections.names_best(equal, budget)
    )


def _figures(
    design: Design,
    for_size: Mapping[str, Null] | Replaying,
    for_power: Mapping[str, Null] | Replaying,
    budget: Budget,
) -> list[rejections.Figures]:
    """With no arm better, one arm better and, if that is something else, every arm better."""
    better = [rejections.better_arms(design, count) for count in sorted({1, len(design.arms) - 1})]
    none = rejections.measure(design, for_size, [rejections.no_difference(design)], budget)
    return none + rejections.measure(design, for_power, better, budget)


def _performance(statistic: str, null: str, figures: Sequence[rejections.Figures]) -> Performance:
    none, one, *every = figures
    size, power = none[statistic, null, "each"], one[statistic, null, "each"]
    if not every:
        return Performance(statistic, null, size, power)
    powers = (every[0][statistic, null, event] for event in ("each", "any", "all"))
    return Performance(statistic, null, size, power, none[statistic, null, "any"], *powers)
