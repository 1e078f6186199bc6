"""The test statistics, each written once for the observed, simulated and replayed study."""

from importlib import import_module
from typing import get_args

from analysis.mathematics.statistics.form import Statistic
from analysis.records.design import Design
from analysis.records.design.model import StatisticName

STATISTICS: dict[str, Statistic] = {
    name: import_module(f"{__name__}.{name}").STATISTIC for name in get_args(StatisticName)
}
ESTIMATOR = next(name for name, statistic in STATISTICS.items() if statistic.contrasts)
"""The statistic whose estimates the verdicts give, and which tests any hypothesis."""


def statistics_of(design: Design | None) -> dict[str, Statistic]:
    """Those that a study is sealed with and reported by: the usual ones, and its own."""
    own = design and design.test.statistic
    return {name: one for name, one in STATISTICS.items() if one.always or name == own}
