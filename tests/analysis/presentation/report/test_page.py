"""The report as a whole, for ordinary, hostile, degenerate and large studies."""

import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from analysis.mathematics.inference.pipeline import analyze_log
from analysis.mathematics.inference.results import (
    Balance,
    Best,
    Histogram,
    Missing,
    NullView,
    Secondary,
)
from analysis.presentation.layout.text import to_text
from analysis.presentation.report import render_report
from analysis.presentation.report.decision import verdict
from analysis.presentation.report.summary import headline
from analysis.public.results import printed
from analysis.records.log import Reading
from tests.analysis.presentation.report.studies import (
    FINGERPRINT,
    analysed,
    decision,
    design,
    written,
)
from tests.analysis.samples import worked_log

ARMS = [0, 1, 1, 0, 0, 1, 0, 1, 1, 0, 1, 1]
REWARDS = np.array([3, 5, 6, 4, 2, 5, 4, 7, 4, 3, 6, 5.0])


class Page(HTMLParser):
    """What a browser would make of it: the tags, their attributes, and the text."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(html)
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        if data.strip() and self.tags[-1] != "style":
            self.texts.append(data.strip())


@pytest.fixture(scope="module")
def ordinary():
    results = analysed(
        [*ARMS, 0], [*REWARDS, np.nan], design(), batch=np.minimum(np.arange(13) // 3, 3)
    )
    return Page(render_report(results))


def test_the_verdict_comes_first_then_the_sealed_tests_and_the_rest_in_order():
    results = written(
        decision(0.01, "better"),
        warnings=["gap"],
        exclusions={"a bot": 1},
        without_excluded=written(decision(0.2)),
        allocation=((0.5, 0.2), (0.5, 0.8)),
    )
    text = Page(render_report(results)).text
    landmarks = [
        verdict(results).sentence,
        "The AP-test, BOLS and AW-AIPW against the sealed null",
        "Mind the gap.",
        "new 1.00 [0.25, 2.50] 0.50 0.010 Better",
        "Randomised (n = 40)",
        "Everyone 20 5.00 1.00 0.010 Better Without the excluded 20 5.00 1.00 0.200 Inconclusive",
        "“a bot” (1)",
        "Allocation over time",
        "Methods",
        "References Deliu, N.",
        "Appendix",
        "The hypothesis in words.",
        f"Fingerprint {FINGERPRINT}",
    ]
    positions = [text.index(landmark) for landmark in landmarks]
    assert positions == sorted(positions)


@pytest.mark.parametrize(
    ("arms", "figures"),
    [
        ("a", [["3 of 3 batches", "0.111"], ["2.50", "0.222"], ["1.50", "0.333"]]),
        (
            "ab",
            [[arm, "3 of 3 batches", "0.111", "2.50", "0.222", "1.50", "0.333"] for arm in "ab"],
        ),
    ],
)
def test_the_three_sealed_tests_stand_in_one_table_under_the_verdict(arms, figures):
    results = written(*(decision(0.3, arm=arm) for arm in arms))
    first, table, _ = headline(results)
    assert first == verdict(results)
    assert [row[-len(figures[0]) :] for row in table.rows] == figures
    assert str(results).startswith(to_text([first, table]))


@pytest.mark.parametrize(
    ("one", "p_ap", "why"),
    [
        (decision(0.01, "better"), 0.3, "luck often gives as extreme a count"),
        (decision(0.3), 0.01, "a small lead that comes early"),
        (decision(0.3, basis="anytime"), 0.01, "how the study ended"),
        (decision(0.3, statistic="ap"), 0.01, "the verdict on a replay"),
        (decision(0.01, "better"), 0.01, None),
        (decision(0.3), 0.3, None),
    ],
)
def test_one_sentence_says_why_the_ap_test_disagrees_with_the_verdict(one, p_ap, why):
    results = written(one)
    results = replace(results, tests=(replace(results.tests[0], p_sealed=p_ap), *results.tests[1:]))
    notes = [note for note in headline(results)[1].notes if "disagrees" in note]
    assert [why in note for note in notes] == [True] * bool(why)


def test_covariates_outcomes_the_best_arm_and_the_missing_are_all_shown():
    plain = decision(0.2, arm="a", estimate=1.25, low=-0.5, high=3.0, p_anytime=0.7)
    results = written(
        decision(0.01, "better", "a", covariates=("age",), unadjusted=plain),
        decision(0.3, arm="b"),
        balance=(
            Balance("age", None, (40.0, 41.0, 42.0), (0, 2, 0)),
            Balance("party", "left", (0.25, 0.5, 0.75), (0, 0, 0)),
        ),
        secondary=(Secondary("trust", "a", 40, 0.3, 0.1, 0.5, 0.95, 0.02, 0.04, True),),
        best=Best("a", {"old": 0.05, "a": 0.8, "b": 0.15}, 5.0, 4.9, 4.2, 5.5, 0.95),
        missing=(Missing("a", 6, 2, 0.8, 0.4, True, -0.5, 1.75),),
    )
    text = Page(render_report(results)).text
    for shown in [
        "a Adjusted 1.00 [0.25, 2.50] 0.50 0.010 – Better Unadjusted 1.25 [-0.50, 3.00]",
        "age mean 40.0 41.0 42.0 n missing 0 2 0 party left 25.0% 50.0% 75.0%",
        "trust a 40 0.30 [0.10, 0.50] 0.020 0.040 These outcomes are secondary",
        "is 80.0%, against 15.0% for “b”",
        "4.90, 95% CI 4.20 to 5.50 (uncorrected, 5.00)",
        "a 6 2 0.80 (0.40 SD) [-0.50, 1.75]",
        "(Andrews et al., 2024)",
        "(Holm, 1979)",
        "(Rosenbaum, 2002)",
    ]:
        assert shown in text


def test_what_was_read_is_always_shown():
    reading = Reading(rows=50, left_out={"preview": 10}, used=40, people=4)
    results = written(decision(0.3), reading=reading)
    for text in (Page(render_report(results)).text, " ".join(str(results).split())):
        assert "Rows left out 10 (preview: 10)" in text
        assert "40 rows from 4 people analysed" in text


def test_the_page_needs_no_other_file_and_its_figures_share_no_id(ordinary):
    links = [value for name, value in ordinary.attributes if name.endswith(("href", "src"))]
    assert [link for link in links if not link.startswith(("#", "data:"))] == []
    assert "script" not in ordinary.tags
    ids = [value for name, value in ordinary.attributes if name == "id"]
    assert len(ids) == len(set(ids))


def test_the_three_sealed_statistics_are_marked_on_their_null(ordinary):
    drawn = [text for text in ordinary.texts if " on its " in text]
    assert drawn == [f"{name} on its simulated null" for name in ("AP", "BOLS", "AW-AIPW")]


def test_participants_are_counted_from_assigned_to_analysed(ordinary):
    assert "Assigned No reply Analysed old 6 1 5 new 7 0 7 All arms 13 1 12" in ordinary.text


def test_markup_in_names_stays_text_in_tables_figures_and_notebooks():
    names = ["</text><script>x", '"><img src=x>', r"$\frac{a$ {{7*7}}"]
    plain = written(decision(0.01, "better", names[1]), decision(0.3, arm=names[2]))
    bars = Histogram((-0.5, 0.5, 1.5), (12, 8))
    results = replace(
        plain,
        arms=(replace(plain.arms[0], arm=names[0]), *plain.arms[1:]),
        design=design(arms=names, reward={"kind": "binary", "mean": 0.5}),
        allocation=((0.2,), (0.3,), (0.5,)),
        rewards=(bars,) * 3,
        nulls=(NullView("ap", "sealed", names[1], 1, bars),),
        exclusions={"<iframe>": 1},
        without_excluded=plain,
    )
    pages = Page(render_report(results)), Page(results._repr_html_())
    for page in pages:
        assert not {"script", "img", "iframe"} & set(page.tags)
        assert {*names[1:], f"{names[0]} (control)"} <= set(page.texts)
        assert "“<iframe>” (1)" in page.text
    drawn = Page("".join(re.findall(r"<svg.*?</svg>", render_report(results), re.DOTALL)))
    assert set(names) <= set(drawn.texts)


@pytest.mark.parametrize(
    ("arms", "rewards", "changes", "admission"),
    [
        ([0] * 12, REWARDS, {}, "nothing here compares it"),
        (ARMS, [5] * 12, {}, "Every reward is 5"),
        (ARMS[:3], REWARDS[:3], {}, "can't be computed"),
        ([0, 1], [np.nan] * 2, {}, "is inconclusive, because"),
        ([], [], {}, "is inconclusive, because"),
        (ARMS, REWARDS + 1e9, {"reward": {"mean": 1e9, "sd": 2}}, "1,000,000,003.20"),
        ([0] + [1] * 11, [0, *(REWARDS[1:] + 500)], {}, "> 99.9%"),
    ],
    ids=["arm never drawn", "equal", "one batch", "no rewards", "nobody", "1e9", "1e-300"],
)
def test_a_degenerate_study_gets_an_honest_report(arms, rewards, changes, admission):
    results = analysed(arms, rewards, design(**changes))
    for text in (Page(render_report(results)).text, " ".join(str(results).split())):
        assert admission in text
        assert not re.search(r"\b(nan|NaN|inf|None)\b", text)


def test_a_log_without_a_design_gets_means_an_anytime_test_and_no_verdict():
    results = printed(analyze_log(worked_log()))
    text = Page(render_report(results)).text
    assert text.index("There is no verdict") < text.index("p, anytime")
    assert f"{results.anytime[0].p_anytime:.3f}" in str(results)
    assert "control 3 4.00" in text
    assert "primary test" not in text


def test_a_bare_log_says_why_it_allows_no_test():
    results = analysed(ARMS, REWARDS, batch=None)
    reason = next(test.reason for test in results.tests if test.statistic == "bols")
    assert f"No test is possible with this log. BOLS: {reason}" in " ".join(str(results).split())


def test_many_arms_are_summarised_by_the_leaders_with_the_rest_in_an_appendix():
    results = written(*(decision(1 - k / 40, arm=f"arm-{k}") for k in range(1, 34)))
    body, appendix = Page(render_report(results)).text.split("Appendix")
    effects = r"(arm-\d+) 1.00 \[0.25"
    assert re.findall(effects, body) == [f"arm-{k}" for k in range(33, 28, -1)]
    assert len(re.findall(effects, appendix)) == 33
    assert "5 of 33 tested arms" in " ".join(str(results).split())


def test_the_page_does_not_grow_with_the_number_of_batches():
    def size(batches):
        wander = np.random.default_rng(0).random(batches)
        allocation = tuple(wander), tuple(1 - wander)
        return len(render_report(replace(written(decision(0.3)), allocation=allocation)))

    assert size(100_000) < 1.1 * size(1_000)


def test_figures_give_long_names_whole():
    html = render_report(written(decision(0.2, arm="A reminder framed as a loss, with a deadline")))
    drawn = " ".join(re.findall("<text[^>]*>([^<]*)</text>", html))
    assert ("…" in drawn, drawn.count("deadline") >= 4) == (False, True)
