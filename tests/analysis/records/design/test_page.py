import re

import pytest

from analysis.records.design import design_to_toml, parse_design, parse_toml, template
from analysis.records.errors import DesignError


def hosted(page=None, **changes):
    return {
        "name": "hosted",
        "arms": ["a", "b"],
        "batches": 5,
        "batch_size": 3,
        "reward": {"mean": 4, "sd": 2, "min": 0, "max": 7},
        "content": {"a": {"text": "One"}, "b": {"image": "https://example.org/b.png"}},
        "page": {"question": "How helpful?", **(page or {})},
        **changes,
    }


def test_the_templates_page_survives_a_round_trip():
    design = parse_toml(template())
    assert parse_toml(design_to_toml(design)) == design


def test_a_binary_reward_needs_no_range():
    assert parse_design(hosted(reward={"kind": "binary", "mean": 0.5})).page is not None


@pytest.mark.parametrize(
    "address",
    [
        "javascript:alert(1)",
        "//example.org",
        "example.org/done",
        "https://",
        "https:///done",
        "https://example.org/a b",
        "https://example.org/\n",
        "https://example.org\\done",
        "https://example.org:port",
        "https://[",
    ],
)
def test_the_redirect_must_be_a_web_address(address):
    with pytest.raises(DesignError, match=r"page\.redirect: must be an address"):
        parse_design(hosted({"redirect": address}))


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        (hosted({"question": " "}), "page.question: is empty"),
        (hosted({"title": "x" * 201}), "page.title: has 201 characters"),
        (hosted({"consent": "a\x00"}), "page.consent: holds a NUL"),
        (hosted({"id_parameter": "id=%SURVEY_CODE%"}), "id_parameter: must be the name alone"),
        (hosted({"id_parameter": "session_id"}), "the link uses session_id for something else"),
        (hosted(reward={"mean": 4, "sd": 2}), "Give both as whole numbers"),
        (hosted(reward={"mean": 4, "sd": 2, "min": 0.5, "max": 7}), "Give both as whole numbers"),
        (hosted(reward={"mean": 4, "sd": 2, "min": 0, "max": 21}), "at most 21 points"),
        (hosted(content={"a": {"text": "One"}}), "content.b: the hosted page has nothing to show"),
        (hosted(content={"a": {"text": 1}}), "content.a.text: must be text"),
        (hosted(content={"a": {"image": "a.png"}}), "content.a.image: must be an address"),
    ],
)
def test_a_page_that_could_not_be_shown_is_refused_with_its_cause(design, cause):
    with pytest.raises(DesignError, match=re.escape(cause)):
        parse_design(design)
