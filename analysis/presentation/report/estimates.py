"""Means and effects as a reader sees them."""

import math

from analysis.mathematics.inference.results import Best, Decision, Effect, Results, Secondary
from analysis.presentation.layout.formats import MISSING, exact, number
from analysis.presentation.report import names

Finding = Best | Decision | Effect | Secondary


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
    method = next((method for method in names.ESTIMATES if method in possible), None)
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
