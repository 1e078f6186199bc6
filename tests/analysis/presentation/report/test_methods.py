"""The methods section and the preregistration."""

import re
from dataclasses import replace

import pytest

from analysis.mathematics.policies import POLICIES
from analysis.mathematics.statistics import STATISTICS
from analysis.presentation.layout.text import to_text
from analysis.presentation.report.methods import dates, methods, preregistration, sample
from analysis.presentation.report.references import WORKS
from analysis.records.design import parse_design
from analysis.records.log import Closing
from tests.analysis.presentation.report.studies import FINGERPRINT, decision, design, written
from tests.surveys import survey


def text_of(results):
    return to_text(methods(results), wrap=False)


def test_the_methods_follow_the_design():
    study = design(
        pacing="flow",
        reward={"kind": "binary", "mean": 0.3, "higher_is_better": False},
        policy={"floor": 0.1, "burn_in": 2},
        crowd={"lag": 5, "dropout": 0.2},
        test={"statistic": "lr", "null": "sealed", "alpha": 0.01, "two_sided": True},
        content={"old": {"text": "Call us."}, "new": {"text": "Please call.", "hour": 10}},
    )
    text = text_of(written(decision(0.3, statistic="lr", null="sealed"), design=study))
    for fact in [
        "12 participants, in 4 batches of 3",
        "“Call us.”",
        "hour: 10",
        "yes (1) or no (0); lower is better",
        "Thompson sampling (Thompson, 1933)",
        "Beta(1, 1)",
        "first 2 batches were allocated equally",
        "a floor of 0.1",
        "two-sided at α = 0.01",
        "999 studies simulated before the first participant",
        "a rate of 0.3 in every arm, rewards lagging by 5 participants and 20% dropout",
        FINGERPRINT,
        "Armwise 1.2.3",
    ]:
        assert fact in text


def test_the_methods_describe_waves_and_a_reward_for_silence():
    reward = {"kind": "binary", "mean": 0.3, "on_timeout": 0}
    study = design(pacing="waves", reward=reward, reward_timeout=3 * 86_400)
    text = text_of(written(decision(0.3), design=study))
    assert "4 waves of about 3" in text
    assert "no reward within 3 days was given a reward of 0" in text
    assert "counted as missing" not in text


def test_every_policy_and_statistic_cites_only_works_that_are_known():
    parts = [*POLICIES.values(), *STATISTICS.values()]
    assert {key for part in parts for key in part.references} <= WORKS.keys()


def test_a_reference_is_written_in_apa_style():
    assert str(WORKS["kasy2021"]) == (
        "Kasy, M., & Sautmann, A. (2021). Adaptive treatment assignment in experiments for policy "
        "choice. Econometrica, 89(1), 113–132. https://doi.org/10.3982/ECTA17527"
    )


@pytest.mark.parametrize(("by", "deviation"), [("hand", True), ("rule", False)])
def test_an_early_close_is_a_deviation_unless_the_design_planned_it(by, deviation):
    results = written(decision(0.3, basis="anytime"), stopped_early=True, closing=Closing(by))
    assert ("In a deviation from the design" in text_of(results)) == deviation
    assert "the anytime test decided" in text_of(results)


def test_the_methods_claim_no_null_that_was_never_made():
    text = text_of(written(decision(None, size=None, reason="No data."), tests=()))
    assert "could not be computed" in text
    assert not re.search("simulated|replay", text)


@pytest.mark.parametrize(
    ("days", "words"),
    [
        (("2026-03-03", "2026-03-03"), "on 3 March 2026"),
        (("2026-03-03", "2026-03-09"), "from 3 to 9 March 2026"),
        (("2026-03-03", "2026-04-03"), "from 3 March to 3 April 2026"),
        (("2025-03-03", "2026-03-09"), "from 3 March 2025 to 9 March 2026"),
    ],
)
def test_the_dates_repeat_nothing_that_they_share(days, words):
    assert dates(written(decision(0.3), collected=days)) == words


def test_a_sample_that_ran_over_is_explained():
    study = design(pacing="flow", batches=20, batch_size=20)
    results = written(decision(0.3), design=study, participants=408, assigned=420)
    said = " ".join(sample(results))
    assert "Of 420 participants assigned, 408 gave a reward" in said
    assert "8 more than the planned 400, because newcomers were admitted until" in said
    assert "more than" not in " ".join(sample(replace(results, participants=400)))


def test_a_preregistration_has_the_usual_headings_and_looks_ahead():
    study = parse_design(survey())
    text = to_text(preregistration(study, FINGERPRINT, 0), wrap=False)
    assert re.findall(r"(.+)\n-+\n", text) == [
        *("Data collection", "Hypothesis", "Outcome", "Conditions", "Analysis"),
        *("Exclusions and missing data", "Sample size and stopping", "Fingerprint", "References"),
    ]
    assert FINGERPRINT in text
    assert "No participant had been assigned" in text
    assert not re.search(r"\b(was|were) (randomly|tested|computed|found|estimated)", text)
    for question in study.page.questions:
        if question.reward or question.is_check:
            assert f"“{question.text}”" in text


def test_a_late_preregistration_says_that_it_is_late():
    text = to_text(preregistration(design(), FINGERPRINT, 7), wrap=False)
    assert "7 participants had already been assigned" in text
