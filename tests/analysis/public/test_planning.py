"""What a plan takes, and the forms that it comes in."""

import json
import re

import pytest

from analysis import ArmwiseError, plan
from analysis.mathematics.planning.budget import open_executor
from tests.analysis.mathematics.planning.cases import field_study, tiny

HOSTILE = "<script>alert(1)</script>"
EVERYTHING = {"power": 0.3, "max_participants": 64, "trade_off": True, "simulations": 100}


@pytest.fixture(scope="module")
def full():
    return plan(tiny(arms=["control", HOSTILE, "third"], batches=4), **EVERYTHING)


def test_json_has_the_promised_fields_and_no_nan(full):
    data = json.loads(json.dumps(full.to_dict(), allow_nan=False))
    assert {"share_better", "share_better_se", "regret"} <= data.keys()
    assert {"size", "power"} <= data["ap_max"].keys()
    assert {"statistic", "null", "size", "power", "power_se"} <= data["tests"][0].keys()
    assert data["primary"]["conjunctive_power"] == full.primary.conjunctive_power


def test_the_page_has_every_section_needs_no_other_file_and_keeps_names_as_text(full, tmp_path):
    page = full.write_report(tmp_path / "plan.html").read_text()
    assert re.findall("<h2>(.*?)</h2>", page) == [
        "Design",
        "Participants",
        "Tests",
        "If the design&#39;s guesses are wrong",
        "Sample size",
        "Power against benefit",
        "Advice",
        "How this was worked out",
    ]
    assert "<svg" in page
    assert "&lt;script&gt;" in page
    assert not re.search(r'<script|src=|<link(?![^>]*href="data:)', page)


def test_text_opens_with_the_answer_and_ends_with_advice(full):
    text = " ".join(repr(full).split())
    assert text.startswith("With 16 participants, the primary test (LR, sealed null) has")
    assert text.endswith(full.advice[-1].message)
    assert "Conjunctive" in text
    assert "Conjunctive" in full._repr_html_()


def test_one_seed_gives_one_result_for_any_number_of_workers_and_another_seed_another():
    def planned(workers, seed):
        design = tiny(batches=2, batch_size=8, test={"null": "replay", "alpha": 0.5})
        with open_executor(workers, None) as executor:  # several chunks in every scenario
            return plan(design, simulations=400, seed=seed, executor=executor).to_dict()

    alone = planned(1, seed=7)
    assert planned(3, seed=7) == alone
    assert planned(2, seed=8)["regret"] != alone["regret"]


@pytest.mark.parametrize(
    "changes",
    [
        {"batches": 1, "batch_size": 1},
        {"batches": 3, "policy": {"burn_in": 1, "floor": "decaying"}, "test": {"two_sided": True}},
        {
            "batches": 2,
            "policy": {"kind": "uniform"},
            "test": {"statistic": "ap", "simulations": 19},
        },
        {
            "arms": ["control", "a", "b"],
            "batches": 2,
            "pacing": "waves",
            "crowd": {"dropout": 0.9, "lag": 9},
            "reward": {"explained": 0.99},
            "policy": {"kind": "top_two", "floor": 0.2},
            "test": {
                "null": "replay",
                "comparison": "pairwise",
                "stop_early": True,
                "statistic": "aw_aipw",
            },
        },
        {"batches": 2, "policy": {"kind": "postdiff", "threshold": 0.5}},
        {"batches": 3, "reward": {"pilot": [1, 1, 7]}, "test": {"statistic": "aw_aipw"}},
    ],
)
def test_odd_designs_give_a_whole_plan(changes):
    found = plan(tiny(**changes), **{**EVERYTHING, "max_participants": 12})
    json.dumps(found.to_dict(), allow_nan=False)
    assert "Advice" in repr(found)
    assert not re.search(r"\bnan\b", repr(found))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"power": 80}, "power must be a number above the test's level, 0.05, and below 1"),
        ({"power": 0.05}, "power must be"),
        ({"power": float("nan")}, "power must be"),
        ({"power": "0.8"}, "power must be"),
        ({"max_participants": 500}, "Give power too"),
        ({"power": 0.8, "max_participants": 3}, "max_participants must be from 4"),
        ({"power": 0.8, "max_participants": 1e3}, "max_participants must be a whole number"),
        ({"simulations": 0}, "simulations must be from 100"),
        ({"simulations": 500, "quick": True}, "one of the two"),
        ({"seed": None}, "seed must be a whole number"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(ArmwiseError, match=message):
        plan(tiny(), **arguments)


@pytest.mark.parametrize(("batches", "batch_size"), [(10, 100_000), (10_000, 1)])
def test_a_quick_plan_refuses_a_design_that_would_keep_a_web_request_waiting(batches, batch_size):
    design = field_study(batches=batches, batch_size=batch_size, test={"simulations": 1000})
    with pytest.raises(ArmwiseError, match="too large for a quick plan"):
        plan(design, quick=True)
