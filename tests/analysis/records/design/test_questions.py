import contextlib
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.records.design import design_to_toml, parse_design, parse_toml
from analysis.records.design.page import Question
from analysis.records.errors import DesignError
from tests.surveys import item, outside, survey

NUMBER = {"name": "q", "kind": "number", "text": "How many?"}
CHOICE = {"name": "q", "kind": "choice", "text": "Which?", "options": ["Red", "Blue"]}
TEXT = {"name": "q", "kind": "text", "text": "Why?"}
BINARY = {"kind": "binary", "mean": 0.5}


def asking(*questions, **changes):
    return survey({"after": [item("clear", "Clear?", reward=True), *questions]}, **changes)


@pytest.mark.parametrize("data", [survey(), outside()])
def test_a_survey_survives_a_round_trip_and_gains_no_keys(data):
    design = parse_design(data)
    assert design.to_dict()["page"] == data["page"]
    assert parse_toml(design_to_toml(design)) == design


def test_a_one_question_page_is_stored_as_it_always_was():
    page = {"title": "T", "consent": "C", "question": "Q", "completion_code": "X"}
    stored = parse_design(survey() | {"page": page}).to_dict()["page"]
    assert list(stored.items()) == list(page.items())


@pytest.mark.parametrize(
    ("keys", "answer", "worth"),
    [
        (item("q", "?"), 2, 2),
        (item("q", "?", reversed=True), 2, 6),
        (item("q", "?", reversed=True, min=-3, max=3), -3, 3),
        (NUMBER | {"min": 0, "max": 100, "reversed": True}, 12.5, 87.5),
        (CHOICE | {"values": [5, 1]}, "Blue", 1),
        (CHOICE | {"values": [5, 1], "reversed": True}, "Blue", 5),
    ],
)
def test_what_an_answer_is_worth(keys, answer, worth):
    assert Question(**keys).worth(answer) == worth


@pytest.mark.parametrize(
    ("keys", "passing", "failing"),
    [
        (item("q", "?", accept=[2, 3]), 3, 4),
        (NUMBER | {"accept_min": 18}, 18, 17.5),
        (NUMBER | {"accept_max": 0}, 0, 1),
        (CHOICE | {"accept": ["Blue"]}, "Blue", "Red"),
        (TEXT | {"accept": ["I read it"]}, "i  READ it", "I read"),
    ],
)
def test_which_answers_pass_a_check(keys, passing, failing):
    assert [Question(**keys).passes(answer) for answer in (passing, failing)] == [True, False]


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        (asking(TEXT | {"kind": "essay"}), "page.after[2].kind: must be 'scale'"),
        (asking(TEXT | {"optinal": True}), "page.after[2].optinal: unknown key. Did you mean opt"),
        (asking(TEXT | {"redirect": "x"}), "redirect: unknown key. It belongs under [page]"),
        (asking(TEXT | {"name": "my name"}), "page.after[2].name: 'my name' can't name a column"),
        (asking(TEXT | {"name": "Clear"}), "another question is called Clear"),
        (asking(TEXT | {"min": 0}), "page.after[2].min: a text question has no use"),
        (asking(TEXT | {"accept": [True]}), "page.after[2].accept: must list the answers"),
        (asking(item("q", "?", max=22)), "at most 21 points"),
        (asking(item("q", "?", max=1)), "min: 1 must be below max"),
        (asking(NUMBER | {"kind": "scale"}), "Give both as whole numbers"),
        (asking(NUMBER | {"reversed": True}), "reversed between min and max"),
        (asking(NUMBER | {"reward": True}), "the mean of clear, q can be anything"),
        (asking(NUMBER | {"max": 5, "accept_min": 6}), "no answer would pass"),
        (asking(TEXT | {"kind": "choice"}), "options: missing"),
        (asking(CHOICE | {"options": ["a", "A "]}), "one is given twice"),
        (asking(CHOICE | {"values": [1]}), "one number for each of the 2 options"),
        (asking(CHOICE | {"reward": True}), "values: missing"),
        (asking(CHOICE | {"accept": ["Green"]}), "'Green' is not an answer"),
        (asking(item("q", "?", accept=["2"])), "'2' is not an answer"),
        (asking(item("q", "?", accept=[2], optional=True)), "needs an answer"),
        (asking(TEXT, outcomes={"q": "number"}), "outcomes.q: it is a number"),
        (asking(NUMBER, outcomes={"q": "binary"}), "outcomes.q: it is binary"),
        (asking(NUMBER, outcomes={"q": "text"}), "outcomes.q: its question gives a number"),
        (asking(NUMBER, covariates={"q": "number"}), "covariates.q: its question comes after"),
        (asking(reward=BINARY), "a binary reward comes from one question"),
        (survey(covariates={"Age": "number"}), "covariates.Age: no question"),
        (survey(covariates={"party": "number"}), "covariates.party: it is a number"),
        (survey(covariates={"party": ["left", "right"]}), "a choice among these levels"),
        (survey(covariates={}, outcomes={"age": "number"}), "comes before assignment"),
        (survey({"before": [item("q", "?", reward=True)]}), "measured after assignment"),
        (survey({"after": []}), "page.question: missing"),
        (survey({"question": "Good?"}), "give the reward too"),
        (survey({"low_label": "Bad"}), "they belong to page.question"),
        (survey({"decline_code": "DONE1"}), "two are the same"),
        (survey({"consent": None}), "nothing to decline"),
        (survey({"language": "Deutsch!"}), "page.language: must be a language's code"),
        (survey({"words": {"strat": "Go"}}), "Did you mean start?"),
        (survey(content={"health": {"image": "sha256:" + "0" * 64}}), "image_alt: missing"),
        (survey({"links": {"none": "https://example.org"}}), "there is no arm 'none'"),
        (outside("javascript:alert(1)"), "page.links.kurz: must be an address"),
        (outside(page={"question": "Gut?"}), "nobody sees them"),
    ],
)
def test_a_survey_that_could_not_work_is_refused_with_its_cause(design, cause):
    with pytest.raises(DesignError, match=re.escape(cause)):
        parse_design(design)


_values = st.none() | st.booleans() | st.floats() | st.integers(-2, 9) | st.text(max_size=3)


@settings(max_examples=150, deadline=None)
@given(
    st.sampled_from([NUMBER, CHOICE, TEXT, item("q", "?")]),
    st.sampled_from(list(Question.model_fields)),
    _values | st.lists(_values, max_size=3),
)
def test_any_value_gives_a_sound_question_or_a_refusal(question, key, value):
    with contextlib.suppress(DesignError):
        stored = parse_design(asking(question | {key: value})).to_dict()
        assert parse_design(stored).to_dict() == stored
