"""Warnings about guesses that the outcome's scale can't give."""

import pytest

from analysis.mathematics.sealing.preflight import scale_warnings
from analysis.records.design import parse_design

SEVEN = {"name": "a", "kind": "scale", "text": "How good?", "min": 1, "max": 7, "reward": True}
HUNDRED = SEVEN | {"name": "b", "kind": "number", "min": 0, "max": 100}
OPEN = {"name": "b", "kind": "number", "text": "How many?", "reward": True}


def codes(reward, items=(), **more):
    data = {"name": "s", "arms": ["a", "b"], "batches": 5, "batch_size": 4, **more}
    data["reward"] = {"mean": 4, "sd": 1.5} | reward
    if items:
        data |= {"page": {"after": list(items)}, "content": {x: {"text": x} for x in "ab"}}
    return [notice.code for notice in scale_warnings(parse_design(data))]


# Half at 1 and half at 7 have an sd of 3; half at 4 and half at 5, of 0.5.
@pytest.mark.parametrize(
    ("mean", "sd", "warned"),
    [(4, 3, False), (4, 3.01, True), (4, 15, True), (4.5, 0.5, False), (4.5, 0.49, True)],
)
def test_an_sd_is_doubted_just_when_no_answers_could_have_it(mean, sd, warned):
    assert codes({"mean": mean, "sd": sd}, [SEVEN]) == ["sd_off_scale"] * warned


@pytest.mark.parametrize(
    ("higher", "effect", "warned"),
    [(True, 2, False), (True, 2.1, True), (False, 4, False), (False, 9, True)],
)
def test_a_difference_must_fit_between_the_mean_and_the_better_end(higher, effect, warned):
    reward = {"mean": 5, "min": 1, "max": 7, "higher_is_better": higher}
    assert codes(reward, test={"effect": effect}) == ["effect_off_scale"] * warned


@pytest.mark.parametrize(
    ("other", "warned"), [(HUNDRED, True), (OPEN, True), (HUNDRED | {"max": 6}, False)]
)
def test_a_mean_of_items_is_doubted_if_one_would_count_for_more(other, warned):
    assert codes({}, [SEVEN, other]) == ["unlike_scales"] * warned


def test_a_mean_or_a_threshold_off_the_scale_is_doubted():
    assert codes({"mean": 50}, [SEVEN]) == ["mean_off_scale"]
    policy = {"kind": "postdiff", "threshold": 10}
    assert codes({}, [SEVEN], policy=policy) == ["threshold_off_scale"]


@pytest.mark.parametrize("reward", [{}, {"min": 0}, {"min": 0, "mean": 0.2}])
def test_an_open_scale_allows_any_guess(reward):
    assert codes(reward | {"sd": 500}, test={"effect": 900}) == []
