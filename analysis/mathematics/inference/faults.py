"""What the warnings mean for a verdict. A finding must survive the faults that are known."""

from collections.abc import Collection
from dataclasses import replace

from analysis.mathematics.inference.results import Decision, Results
from analysis.mathematics.statistics import ESTIMATOR
from analysis.records.errors import Notice

SHARED_DRAWS = ("groups_share_arm", "arms_in_runs")
"""No test here allows for these."""
WRONG_GUESSES = ("drift", "spread_differs", "mean_differs", "lag_differs", "dropout_far")
"""These undo a sealed null's error rate, and a replay allows for them."""
_UNEQUAL_ARMS = {
    "spreads_differ": "the arms' unequal spread",
    "dropout_differs": "the arms' unequal dropout",
}
"""AW-AIPW by replay allows for these."""
REPEATED_PEOPLE = ("repeated_participants",)
_BAD_CONDUCT = ("counts_contradict_probabilities", *REPEATED_PEOPLE)


def allow_for_faults(results: Results, warnings: Collection[Notice]) -> Results:
    """The results without the findings, and the error rates, that these warnings undo."""
    codes = {notice.code for notice in warnings}
    primary = tuple(_judged(results, one, codes) for one in results.primary)
    undone = {one.arm for one in primary if one.fault}
    missing = tuple(
        replace(gap, tipping_point=None, tipping_point_sd=None, fragile=False)
        if gap.arm in undone
        else gap
        for gap in results.missing
    )
    best = None if codes.intersection(SHARED_DRAWS) else results.best
    return replace(results, primary=primary, missing=missing, best=best)


def claims_error_rate(results: Results, one: Decision) -> bool:
    """Whether the verdict's false-positive rate can be stated."""
    codes = {notice.code for notice in results.warnings}
    if one.fault or codes.intersection((*_UNEQUAL_ARMS, *_BAD_CONDUCT)):
        return False
    guessed_wrong = one.null == "sealed" and codes.intersection(WRONG_GUESSES)
    return one.basis == "anytime" or not (one.size is None or guessed_wrong)


def _judged(results: Results, one: Decision, codes: Collection[str]) -> Decision:
    if one.p_verdict is None:
        return one
    if fault := next((code for code in SHARED_DRAWS if code in codes), None):
        why = "People seem to have been assigned in groups, and no test here allows for that."
        return _set_aside(one, fault, why)
    if one.verdict == "inconclusive" or one.basis == "anytime":
        return one
    replayed = {test.statistic: test.p_replay for test in results.tests if test.arm == one.arm}
    # Each kind of fault, the statistic whose replay allows for it, and what it is in words.
    for faults, statistic, words in (
        (WRONG_GUESSES, one.statistic, "rewards unlike those that the design guessed"),
        *(((code,), ESTIMATOR, words) for code, words in _UNEQUAL_ARMS.items()),
    ):
        fault, p = next((code for code in faults if code in codes), None), replayed[statistic]
        allowed_for = (one.statistic, one.null) == (statistic, "replay")
        if fault and not allowed_for and p is not None and p > one.level:
            why = f"The finding goes in a replay that allows for {words} (p = {p:.3g})."
            return _set_aside(one, fault, why)
    return one


def _set_aside(one: Decision, fault: str, reason: str) -> Decision:
    return replace(
        one,
        verdict="inconclusive",
        fault=fault,
        reason=reason,
        note=reason,
        p_verdict=None,
        size=None,
        low=None,
        high=None,
        unadjusted=one.unadjusted and _set_aside(one.unadjusted, fault, reason),
    )
