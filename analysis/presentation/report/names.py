"""What readers call the tests, nulls, estimates and rows, and how an estimate is written."""

import math

from analysis.mathematics import statistics
from analysis.mathematics.inference.results import Best, Decision, Effect, Results, Secondary
from analysis.presentation.layout.formats import MISSING, count, exact, number
from analysis.records.log import Reading

STATISTICS = {name: statistic.title for name, statistic in statistics.STATISTICS.items()}
ESTIMATES = {
    "adjusted": "Adjusted for covariates",
    "replay": "Plain, by replay",
    "aw_aipw": "AW-AIPW",
    "bols": "BOLS",
    "difference": "Plain",
}
"""From the most trustworthy down."""

Finding = Best | Decision | Effect | Secondary


def null_name(null: str, results: Results) -> str:
    """A null is called sealed only if it was fixed before the study."""
    provenance = results.provenance
    afterwards = not provenance.fingerprint or (
        provenance.simulations and not provenance.sealed_in_advance
    )
    return "simulated" if null == "sealed" and afterwards else null


def planned_test(results: Results) -> str:
    """`AW-AIPW by replay`, `AP against the sealed null`."""
    test = results.primary[0]
    null = f"against the {null_name(test.null, results)} null"
    return f"{STATISTICS[test.statistic]} {'by replay' if test.null == 'replay' else null}"


def sides(results: Results) -> str:
    """`one-sided` or `two-sided`. Without a design nobody has named a side."""
    return "one-sided" if results.design and not results.design.test.two_sided else "two-sided"


def verdict(one: Decision) -> str:
    """A verdict in a table's cell."""
    if one.p_verdict is None:
        return "Set aside" if one.fault else "Not tested"
    return one.verdict.capitalize()


def difference(results: Results) -> str:
    """What an effect is, to start a title."""
    return "Difference in rate" if measure(results) == "rate" else "Difference in mean reward"


def measure(results: Results) -> str:
    """What is compared between arms: `mean`, or `rate` for yes and no."""
    return "rate" if results.design and results.design.reward.kind == "binary" else "mean"


def reward_scale(results: Results) -> float | None:
    """What sets the decimals of a mean or an effect: the spread, or in a large study the error."""
    spread = max((arm.sd or 0 for arm in results.arms), default=0)
    if not spread:
        return results.design.reward.sd if results.design else None
    return spread * min(1, 10 / math.sqrt(results.participants / len(results.arms)))


def leading_estimates(results: Results) -> list[Decision] | list[Effect]:
    """One for each tested arm: the verdict's, or else by the best method that the log allows."""
    if any((one.estimate, one.p_verdict) != (None, None) for one in results.primary):
        return list(results.primary)
    possible = {effect.method for effect in results.effects if effect.estimate is not None}
    # Only a comparison within batches is safe from drift.
    drifts = any(notice.code == "drift" for notice in results.warnings)
    method = next(
        (method for method in [*["bols"] * drifts, *ESTIMATES] if method in possible), None
    )
    return [effect for effect in results.effects if effect.method == method]


def interval_name(one: Finding) -> str:
    """`95% CI`, `97.47% CI`."""
    if one.confidence is None:
        return "CI"
    return f"{exact(round(100 * one.confidence, 2 if one.confidence < 0.9999 else 4))}% CI"


def interval(one: Finding, scale: float | None) -> str:
    """For a table: `[0.21, 0.83]`, or in words where an end is open."""
    if one.low is None or one.high is None:
        return _open_interval(one, scale)
    return f"[{_end(one.low, scale)}, {_end(one.high, scale)}]"


def with_interval(one: Finding, scale: float | None) -> str:
    """For a sentence: `0.52, 95% CI 0.21 to 0.83`."""
    estimate = number(one.estimate, scale)
    if one.low is not None and one.high is not None:
        low, high = _end(one.low, scale), _end(one.high, scale)
        return f"{estimate}, {interval_name(one)} {low} to {high}"
    bound = _open_interval(one, scale)
    return estimate if bound == MISSING else f"{estimate}, {interval_name(one)} {bound}"


def _open_interval(one: Finding, scale: float | None) -> str:
    if one.low is not None:
        return f"at least {_end(one.low, scale)}"
    return MISSING if one.high is None else f"at most {_end(one.high, scale)}"


def _end(value: float, scale: float | None) -> str:
    """An end that isn't 0 never reads as 0, since which side it lies on is the verdict."""
    shown = number(value, scale)
    return shown if shown.strip("0.") or not value else number(value, 100 * value)


def reading_facts(reading: Reading | None) -> list[tuple[str, str]]:
    """Labels and texts whose figures add up to the file's rows."""
    if reading is None:
        return []
    reasons = "; ".join(f"{reason}: {rows:,}" for reason, rows in reading.left_out.items())
    left_out = f"{reading.rows - reading.used:,} ({reasons})" if reasons else "none"
    return [
        ("Rows in the file", f"{reading.rows:,}"),
        ("Rows left out", left_out),
        ("Analysed", _analysed(reading)),
    ]


def repeated(reading: Reading | None) -> str | None:
    """Such as "32 rows from 4 people", where the rows that were analysed are not people."""
    if reading is None or reading.per_participant or reading.people in (None, reading.used):
        return None
    return _analysed(reading)


def _analysed(reading: Reading) -> str:
    rows = count(reading.used, "row")
    if reading.people is None:
        return f"{rows}, each taken for one person, as no column of ids was read"
    people = count(reading.people, "person", "people")
    if reading.people == reading.used:
        return people
    if reading.per_participant is None:
        return f"{rows} from {people}"
    return f"{people}, from {rows}: the {reading.per_participant} for each person"
