"""The wording of the verdict."""

from dataclasses import replace

import pytest

from analysis.mathematics.inference.results import Missing
from analysis.presentation.report.decision import verdict
from analysis.records.log import Closing
from tests.analysis.presentation.report.studies import decision, written

FIGURES = "difference in means 1.00, 95% CI 0.25 to 2.50"
NOT_SHOWN = "The study is inconclusive: it does not show that “new” does better than “old”"
RATE = "is held to"
AP = {"statistic": "ap", "null": "sealed", "rule": "coin"}
SIDAK = {"size": 0.0253, "level": 0.0253}
PAIRWISE = {"comparison": "pairwise", "two_sided": True}


def details(results):
    return " ".join(verdict(results).details)


@pytest.mark.parametrize(
    ("one", "sentence"),
    [
        (decision(0.03, "better"), f"“new” did better than “old” ({FIGURES}; p = 0.030)."),
        (decision(1e-5, "worse"), f"“new” did worse than “old” ({FIGURES}; p < 0.001)."),
        (decision(0.0502), f"{NOT_SHOWN} ({FIGURES}; p = 0.0502)."),
        (
            decision(0.01, "better", high=None, covariates=("age",)),
            "“new” did better than “old” (adjusted difference in means 1.00, 95% CI at least "
            "0.25; p = 0.010).",
        ),
        (
            decision(0.049, "better", low=0.003),
            "“new” did better than “old” (difference in means 1.00, 95% CI 0.003 to 2.50; "
            "p = 0.049).",
        ),
        (
            decision(0.3, low=None, high=None),
            f"{NOT_SHOWN} (difference in means 1.00; p = 0.300).",
        ),
    ],
)
def test_the_sentence_has_one_estimate_one_interval_and_one_p_value(one, sentence):
    assert verdict(written(one)).sentence == sentence


@pytest.mark.parametrize(
    ("changes", "explanation"),
    [
        ({"reject": True, "gamma": 0.47, "coin": 0.2}, "probability 0.470. The coin rejected."),
        ({"reject": False, "gamma": 0.47, "coin": 0.9}, "The coin did not reject."),
        ({"reject": None, "gamma": 0.47}, "These data come without that coin."),
        ({"reject": True, "rule": "paper", "size": 0.155}, "false-positive rate of 15.5%"),
    ],
)
def test_no_rule_for_the_count_turns_a_large_p_into_a_finding(changes, explanation):
    results = written(decision(0.107, **{**AP, **changes}))
    assert verdict(results).sentence == f"{NOT_SHOWN} ({FIGURES}; p = 0.107)."
    assert verdict(results).tone == "neutral"
    assert explanation in details(results)
    assert "not evidence that the arms are alike" in details(results)


def test_a_pairwise_verdict_names_every_finding_and_gives_the_best_arms_figures():
    results = written(
        decision(0.001, "better", "a", **SIDAK),
        decision(0.002, "better", "b", estimate=2.0, **SIDAK),
        decision(0.0001, "worse", "c", **SIDAK),
        decision(0.4, arm="d", **SIDAK),
        test=PAIRWISE,
    )
    assert verdict(results).sentence == (
        "“b” and “a” did better than “old”, and “c” did worse (for “b”: difference in means 2.00, "
        "95% CI 0.25 to 2.50; p = 0.002)."
    )
    assert "tends to overstate" in details(results)


def test_a_global_verdict_claims_only_that_the_arms_differ():
    results = written(decision(0.4, arm="a", **SIDAK), decision(0.002, "better", "b", **SIDAK))
    assert verdict(results).sentence.startswith(
        "The 3 arms are not all equal, with evidence in favour of “b” ("
    )
    assert "does not by itself show that “b” does better" in details(results)
    assert (
        "each needs p ≤ 0.0253. The chance of any false finding is held to 5% if no arm changes "
        "anybody's reward, and to about 5% if only the means are equal."
    ) in details(results)


@pytest.mark.parametrize(
    ("changes", "warning", "claimed"),
    [
        ({}, "spread_differs", True),
        (AP, "spread_differs", False),
        ({}, "dropout_differs", False),
        ({}, "spreads_differ", False),
        ({"size": None}, "closed_early", False),
    ],
)
def test_no_error_rate_is_claimed_that_the_studys_conduct_voided(changes, warning, claimed):
    results = written(decision(0.01, "better", **changes), warnings=[warning])
    assert (RATE in details(results), verdict(results).tone == "positive") == (claimed, claimed)


def test_after_a_close_by_hand_the_anytime_test_decides_and_the_planned_one_stands_beside_it():
    one = decision(0.02, reject=True, basis="anytime", p_verdict=0.2, size=None)
    results = written(one, stopped_early=True, closing=Closing("hand"), participants=8)
    assert verdict(results).sentence == f"{NOT_SHOWN} ({FIGURES}; p = 0.200)."
    assert "closed by hand at 8 of the 12 planned rewards with no reason" in details(results)
    assert "The planned test, AW-AIPW by replay, has p = 0.020" in details(results)
    assert RATE not in details(results)


def test_a_declared_reason_for_closing_is_quoted():
    closing = Closing("hand", "The money ran out")
    said = details(written(decision(0.02, "better"), stopped_early=True, closing=closing))
    assert "nothing to do with the results: “The money ran out”" in said
    assert "comes from the primary test" in said


@pytest.mark.parametrize("fragile", [True, False])
def test_the_sentence_owns_up_to_a_finding_that_missing_rewards_could_undo(fragile):
    gap = Missing("new", 6, 2, 0.8, 0.4, fragile, None, None)
    sentence = verdict(written(decision(0.02, "better"), missing=(gap,))).sentence
    assert sentence.endswith(", but missing rewards could undo this finding.") == fragile


@pytest.mark.parametrize(
    ("p", "found", "news"), [(0.02, "better", "is the same"), (0.2, "inconclusive", "changes")]
)
def test_the_verdict_says_whether_exclusions_change_it(p, found, news):
    results = written(decision(0.01, "better"), exclusions={"bot": 2})
    results = replace(results, without_excluded=written(decision(p, found), participants=38))
    assert f"2 excluded participants in. Without them it {news} (p = {p:.3f})" in details(results)
