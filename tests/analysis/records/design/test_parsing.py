import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.records.design import parse_design, revise
from analysis.records.design.model import KEYS
from analysis.records.errors import DesignError
from tests.analysis.samples import BINARY, design_data, make_design


def test_defaults_follow_from_the_reward():
    design = make_design(test=None)
    assert (design.policy.prior_mean, design.policy.prior_variance) == (4.6, 10.0)
    assert design.test.effect == pytest.approx(0.6)
    assert (design.test.statistic, design.test.null, design.test.rule) == ("ap", "sealed", "coin")
    assert (design.test.simulations, design.pacing, design.reward_timeout) == (1e5, "wait", 1800)


def test_flow_defaults_to_the_replayed_likelihood_ratio():
    test = make_design(pacing="flow").test
    assert (test.statistic, test.null) == ("lr", "replay")


def test_binary_rewards_default_to_a_flat_prior():
    assert make_design(reward=BINARY).policy.beta_prior == (1, 1)


def test_a_binary_prior_has_the_mean_and_variance_given():
    policy = {"prior_mean": 0.2, "prior_variance": 16 / 1100}
    assert make_design(reward=BINARY, policy=policy).policy.beta_prior == (2, 8)


def test_a_pilot_supplies_the_mean_and_sd():
    reward = make_design(reward={"mean": None, "sd": None, "pilot": [2, 4, 6]}).reward
    assert (reward.mean, reward.sd) == (4, 2)


def test_several_arms_are_tested_at_sidaks_level():
    assert make_design(arms=["a", "b", "c"]).level == pytest.approx(1 - math.sqrt(0.95))


@pytest.mark.parametrize("changes", [{}, {"reward": BINARY}, {"content": {"control": {"n": [1]}}}])
def test_a_design_reads_back_from_its_own_dictionary(changes):
    design = make_design(**changes)
    assert parse_design(design.to_dict()).to_dict() == design.to_dict()


def test_revising_keeps_the_rest_and_checks_the_result():
    revised = revise(make_design(policy={"burn_in": 2}), policy={"floor": 0.1})
    assert (revised.policy.floor, revised.policy.burn_in) == (0.1, 2)
    with pytest.raises(DesignError, match="burn_in"):
        revise(revised, batches=2)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"batchsize": 3}, "batchsize: unknown key. Did you mean batch_size?"),
        ({"floor": 0.1}, "It belongs under [policy]"),
        ({"test": {"pacing": "flow"}}, "It belongs above the first table"),
        ({"batches": None}, "batches: missing. Add batches = 50"),
        ({"batches": "50"}, "batches: must be a whole number, without quotes"),
        ({"batches": True}, "batches: must be a whole number"),
        ({"batch_size": 0}, "batch_size: must be greater than or equal to 1"),
        ({"name": "my study"}, "name: 'my study' can't be part of a URL"),
        ({"name": "../x"}, "can't be part of a URL"),
        ({"arms": ["a"]}, "arms: must have at least 2"),
        ({"arms": ["a", "A"]}, "given twice"),
        ({"arms": ["a", " b"]}, "no space at either end"),
        ({"arms": ["a", "b\0c"]}, "control character"),
        ({"arms": [str(k) for k in range(65)]}, "at most 64"),
        ({"pacing": "fast"}, "pacing: must be 'wait', 'flow' or 'waves'"),
        ({"reward": {"sd": None}}, "reward.sd: missing"),
        ({"reward": {"sd": 0}}, "reward.sd: must be greater"),
        ({"reward": {"mean": math.nan}}, "reward.mean: must be a finite number"),
        ({"reward": {"min": 7, "max": 0}}, "must be below reward.max"),
        ({"reward": {"max": 4}}, "reward.mean: 4.6 must be at most 4"),
        ({"reward": {"pilot": [3, 3]}}, "all values are equal"),
        ({"reward": {"pilot": [3, 9], "max": 7}}, "reward.pilot: 9 must be at most 7"),
        ({"reward": {"kind": "binary", "mean": 0.3}}, "reward.sd: a binary reward's spread"),
        ({"reward": {**BINARY, "mean": 30}}, "strictly between 0 and 1"),
        ({"reward": BINARY, "policy": {"prior_variance": 10}}, "policy.prior_variance"),
        ({"reward": BINARY, "test": {"effect": 0.8}}, "can't improve by 0.8"),
        ({"policy": {"floor": 0.5}}, "Use less than 0.5"),
        ({"policy": {"floor": "decay"}}, 'or "decaying"'),
        ({"policy": {"burn_in": 50}}, "covers all 50 batches"),
        ({"test": {"alpha": 5}}, "test.alpha: must be less than or equal to 0.5"),
        ({"test": {"simulations": 10}}, "Use at least 19"),
        ({"batches": 10**6, "batch_size": 100}, "over the limit of 10,000,000"),
        ({"batches": 10**6, "test": {"simulations": 10**6}}, "over the simulation budget"),
        ({"content": {"refrane": {}}}, "content.refrane: there is no such arm"),
        ({"content": {"control": {"text": "\ud800"}}}, "lone surrogate"),
        ({"content": {"control": {"text": "x" * 100_001}}}, "over 100,000 bytes"),
    ],
)
def test_a_bad_design_is_told_its_key_and_the_remedy(changes, words):
    with pytest.raises(DesignError) as refusal:
        make_design(**changes)
    assert words in str(refusal.value)


def test_every_problem_is_listed_at_once():
    with pytest.raises(DesignError, match=r"(?s)2 problems.*name:.*policy\.floor:"):
        make_design(name="a b", policy={"floor": 0.9})


anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)


@settings(max_examples=400)
@given(st.sampled_from(list(KEYS)), anything, st.sampled_from([{}, BINARY]))
def test_any_value_gives_a_sound_design_or_a_printable_refusal(key, value, reward):
    data = design_data(reward=reward)
    table, _, name = key.rpartition(".")
    (data.setdefault(table, {}) if table else data)[name] = value
    try:
        outcome = parse_design(data).to_dict()
    except DesignError as refusal:
        outcome = str(refusal).encode()
    if isinstance(outcome, bytes):
        assert outcome.startswith(b"The design has")
    else:
        assert parse_design(outcome).to_dict() == outcome


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"covariates": {"age": "numeric"}}, 'covariates.age: must be "number", or a list'),
        ({"covariates": {"party": ["left"]}}, "list 2 to 100 levels"),
        ({"covariates": {"party": ["left", "Left"]}}, "given twice"),
        ({"covariates": {"my age": "number"}}, "can't name a field"),
        ({"outcomes": {"reward": "number"}}, "has a field of this name"),
        ({"covariates": {"a": "number"}, "outcomes": {"A": "text"}}, "Rename one"),
        ({"max_pending": 5}, 'applies to pacing = "flow" only'),
        ({"pacing": "waves", "reward": {"on_timeout": 0}}, "Add reward_timeout"),
        ({"reward": {"on_timeout": 9, "max": 7}}, "reward.on_timeout: 9 must be at most 7"),
        ({"test": {"null": "sealed", "stop_early": True}}, 'needs test.null = "replay"'),
        ({"test": {"null": "sealed", "comparison": "pairwise"}}, 'needs test.null = "replay"'),
    ],
)
def test_a_key_that_cannot_work_is_told_why(changes, words):
    with pytest.raises(DesignError) as refused:
        make_design(**changes)
    assert words in str(refused.value)


def test_waves_time_nobody_out_unless_the_design_says_so():
    assert parse_design(make_design(pacing="waves").to_dict()).reward_timeout is None
    assert make_design(pacing="waves", reward_timeout=60).reward_timeout == 60
