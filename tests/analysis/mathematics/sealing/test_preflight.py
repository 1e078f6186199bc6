import json
import re

import pytest

from analysis.mathematics.sealing.preflight import check_design
from analysis.records.design import parse_toml, revise, template
from analysis.records.errors import DesignError
from tests.analysis.samples import BINARY, make_design, margin

THREE = ["control", "a", "b"]
AP = {"statistic": "ap", "null": "sealed", "comparison": "global"}


def sound(**changes):
    """A design with no warning, but for these changes."""
    base = {"test": {"statistic": "aw_aipw", "null": "replay"}, "policy": {"floor": 0.1}}
    for table in base:
        changes[table] = base[table] | changes.get(table, {})
    return make_design(**changes)


def codes(design):
    return [notice.code for notice in check_design(design)]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, []),
        ({"reward": {**BINARY, "mean": 0.02}}, []),
        ({"policy": {"kind": "uniform", "floor": 0}, "test": {"statistic": "lr"}}, []),
        ({"policy": {"floor": "decaying"}}, []),
        ({"policy": {"floor": 0}, "test": {"comparison": "pairwise"}}, ["no_floor"]),
        (
            {"arms": THREE, "policy": {"floor": 0}, "test": {"comparison": "pairwise"}},
            ["no_floor", "pairwise_no_floor"],
        ),
        ({"test": {"statistic": "lr"}}, ["not_studentised"]),
        ({"covariates": {"age": "number"}}, []),
        ({"covariates": {"age": "number"}, "test": {"null": "sealed"}}, ["covariates_unused"]),
        ({"policy": {"prior_mean": 0}}, ["prior_far"]),
        ({"pacing": "flow", "test": {"null": "sealed"}}, ["flow_sealed"]),
        ({"pacing": "waves", "test": {"null": "sealed"}}, ["flow_sealed"]),
        ({"crowd": {"lag": 4}}, ["crowd_unused"]),
        ({"pacing": "flow", "reward": {"on_timeout": 0}}, ["timeout_lag"]),
        ({"pacing": "flow", "reward": {"on_timeout": 0}, "crowd": {"lag": 9}}, []),
        ({"batch_size": 2}, ["bols_small_batches"]),
    ],
)
def test_a_design_gets_the_warnings_that_it_deserves(changes, expected):
    assert codes(sound(**changes)) == expected


@pytest.mark.parametrize(
    ("changes", "test", "expected"),
    [
        ({}, {}, ["p_above_alpha"]),
        ({}, {"alpha": 0.15}, []),  # P(AP = T) is 0.098
        ({}, {"alpha": 0.15, "two_sided": True}, ["p_above_alpha"]),
        ({}, {"rule": "evidence"}, []),
        ({}, {"rule": "paper"}, ["size_above_alpha"]),
        ({}, {"rule": "strict", "alpha": 0.2}, []),
        ({"batches": 1}, {}, ["ap_cannot_reject"]),
        ({"policy": {"kind": "uniform"}}, {}, ["ap_cannot_reject"]),
    ],
)
def test_an_ap_test_is_warned_of_what_its_rule_cannot_do(changes, test, expected):
    found = [code for code in codes(sound(**changes, test=AP | test)) if code != "ap_burn_in"]
    assert found == [*expected, "not_studentised"]


def test_an_ap_test_is_advised_a_burn_in_with_the_power_that_it_buys():
    test = AP | {"rule": "evidence", "two_sided": True, "effect": 0.75, "simulations": 1999}
    design = sound(batches=20, batch_size=20, policy={"floor": 0.2}, test=test)
    (advice,) = (notice for notice in check_design(design) if notice.code == "ap_burn_in")
    now, then = (int(percent) / 100 for percent in re.findall(r"(\d+)%", advice.message))
    # The cut-off's noise is about as large as that of the studies.
    assert (now, then) == pytest.approx((0.69, 0.91), abs=margin(0.69, 3000, 3000, 20_000))
    assert advice.message.endswith("set burn_in = 5.")
    assert "ap_burn_in" not in codes(revise(design, policy={"burn_in": 5}))


def test_the_design_from_init_has_no_warning():
    assert codes(parse_toml(template())) == []


def test_the_lines_that_the_warnings_give_end_them_all():
    design = revise(parse_toml(template(paper=True)), test={"simulations": 1999})
    assert codes(design) == ["p_above_alpha", "not_studentised", "no_floor", "wait_with_page"]
    for notice in check_design(design):
        table, lines = re.search(
            r"(?:\[(\w+)\]|first table),? set (.*)\.$", notice.message
        ).groups()
        values = {key: json.loads(value) for key, value in re.findall(r"(\w+) = (\S+)", lines)}
        design = revise(design, **({table: values} if table else values))
        assert notice.code not in codes(design)
    assert codes(design) == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"test": {"rule": "strict"}}, r'could never reject.*set rule = "evidence"'),
        ({"policy": {"kind": "exploration"}}, "with two arms"),
    ],
)
def test_what_could_never_work_is_refused_with_the_way_out(changes, message):
    with pytest.raises(DesignError, match=message):
        check_design(make_design(**changes))
