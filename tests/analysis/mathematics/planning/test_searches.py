"""The smallest study with a wanted power, and the trade-off over floors and burn-ins."""

import json
import re

import pytest
from scipy.stats import norm

from analysis import ArmwiseError, load_design, plan
from analysis.mathematics.planning.budget import Budget
from analysis.mathematics.planning.variants import Goal, sample_size, try_out
from analysis.records.design import recommended, revise
from tests.analysis.mathematics.planning.cases import field_study, misses, tiny

BUDGET = Budget(10_000, 10_000, 0)


def advice(found):
    return {notice.code: notice.message for notice in found.advice}


@pytest.mark.parametrize("batches", [2, 60])
def test_equal_allocation_needs_the_textbook_number_from_above_or_below(batches):
    design = field_study(batches=batches, batch_size=10, policy={"kind": "uniform"})
    found = sample_size(plan(design, simulations=200), Goal(0.8, 0.055), 10_000, BUDGET).smallest
    textbook = 4 * (2 / 0.6 * (norm.ppf(0.95) + norm.ppf(0.8))) ** 2
    assert found.reached
    assert found.participants_se < 0.06 * textbook
    assert abs(found.participants - textbook) <= design.batch_size + 3.3 * found.participants_se


def test_a_power_out_of_reach_is_said_to_be_and_no_design_is_written(tmp_path):
    found = plan(tiny(), power=0.99, max_participants=42, simulations=500)
    assert (found.sample_size.smallest.reached, found.sample_size.smallest.participants) == (
        False,
        40,
    )
    assert "No study of up to 40 participants" in advice(found)["power_out_of_reach"]
    with pytest.raises(ArmwiseError, match="was not written"):
        found.write_design(tmp_path / "best.toml")
    assert not list(tmp_path.iterdir())


def test_the_search_does_not_buy_power_with_false_positives():
    # Two batches reject half of all null studies under the paper's rule, and so have the power.
    design = field_study(batches=18, test={"statistic": "ap", "rule": "paper"})
    found = sample_size(plan(design, simulations=200), Goal(0.2, 0.17), 1000, BUDGET).smallest
    assert found.reached
    assert found.size <= 0.17
    assert found.batches > 10


@pytest.fixture(scope="module")
def traded():
    design = tiny(batches=12, content={"control": {"text": "Hello"}})
    return plan(design, power=0.7, trade_off=True, simulations=5000)


def test_a_higher_floor_or_a_longer_burn_in_costs_participants_and_buys_power(traded):
    options = {(o.floor, o.burn_in): o for o in traded.trade_off.options if o.policy == "thompson"}
    for restricted in (options[0.3, 0], options[0.0, 6]):
        assert restricted.power.exceeds(options[0.0, 0].power)
        assert options[0.0, 0].share_better.exceeds(restricted.share_better)
    assert not misses({"equal": (traded.trade_off.options[-1].share_better, 0.5)})


def test_the_best_design_is_the_kindest_with_the_power_and_keeps_all_else(traded, tmp_path):
    best = traded.trade_off.best
    kinder = [o for o in traded.trade_off.options if o.share_better > best.share_better]
    assert kinder
    assert all(option.power < 0.7 + option.power.se for option in kinder)

    written = load_design(traded.write_design(tmp_path / "best.toml"))
    assert written == revise(traded.design, policy={"floor": best.floor, "burn_in": best.burn_in})
    again = try_out(written, Budget(20_000, 20_000, 0, seed=1)).power
    assert again > 0.7 - 3.3 * again.se
    assert "For 70% power, set policy." in advice(traded)["for_wanted_power"]


def test_under_waves_the_search_keeps_their_number_and_allows_for_dropout(tmp_path):
    design = field_study(batches=3, batch_size=20, pacing="waves", crowd={"dropout": 0.25})
    found = plan(revise(design, policy={"kind": "uniform"}), power=0.8, quick=True)
    study = found.sample_size.smallest
    textbook = 4 * (2 / 0.6 * (norm.ppf(0.95) + norm.ppf(0.8))) ** 2 / 0.75
    assert abs(study.participants - textbook) <= 3 + 3.3 * study.participants_se
    assert (found.best_design.batches, found.best_design.batch_size) == (3, study.batch_size)
    assert f"batch_size = {study.batch_size}." in advice(found)["for_wanted_power"]


def test_a_quick_search_gives_up_before_it_would_keep_a_web_request_waiting():
    design = tiny(batches=100, batch_size=1, policy={"kind": "uniform"}, test={"effect": 0.01})
    budget = Budget(400, 400, 0, limit=3e7)
    found = sample_size(plan(design, simulations=200), Goal(0.8, 0.055), 10_000, budget).smallest
    assert (found.reached, found.participants) == (False, 400)


def test_the_advice_leads_to_the_recommended_design_which_gets_no_such_advice():
    design = tiny(test={"statistic": "bols"})
    found = plan(design, power=0.5, max_participants=32, trade_off=True, simulations=2000)
    assert found.trade_off.rival == "aw_aipw"
    assert found.recommended.power.exceeds(found.primary.power)
    assert '"lr"' not in " ".join(advice(found).values())
    followed = design.to_dict()
    for table, key, value in re.findall(
        r"(\w+)\.(\w+) = (\"\w+\"|[\d.]+)", advice(found)["recommended_design"]
    ):
        followed[table][key] = json.loads(value)
    assert followed["policy"]["floor"] == 0.2
    assert followed["test"].items() >= (recommended(2)["test"] | {"two_sided": False}).items()
    assert "recommended_design" not in advice(plan(followed, simulations=200))


@pytest.mark.parametrize(
    ("arms", "kinds"),
    [
        (2, ["thompson", "control_augmented", "postdiff", "uniform"]),
        pytest.param(
            3,
            ["thompson", "exploration", "top_two", "control_augmented", "uniform"],
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_policies_that_can_run_a_design_are_compared_and_matched_to_aims(arms, kinds):
    design = revise(tiny(arms=list("abc"[:arms]), batches=3, batch_size=16), **recommended(arms))
    found = plan(design, trade_off=True, simulations=6000)
    policies = {option.policy: option for option in found.trade_off.policies}
    assert list(policies) == kinds
    for other in kinds[1:]:
        assert policies["thompson"].share_better.exceeds(policies[other].share_better)
    assert policies["control_augmented"].power.exceeds(policies["thompson"].power)
    said = advice(found)["policy_by_aim"]
    assert 'To serve the participants, choose policy.kind = "thompson"' in said
    assert 'against the control, choose policy.kind = "thompson"' not in said
    assert ("To find the best arm" in said) is (arms > 2)


def test_a_sound_design_is_told_so():
    design = revise(tiny(batches=8, batch_size=20), **recommended(2))
    assert list(advice(plan(design, simulations=500))) == ["sound"]
