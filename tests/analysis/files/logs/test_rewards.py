import pytest

from analysis.records.log import STATUSES
from tests.analysis.files.logs.samples import (
    columns,
    design_with,
    in_file_order,
    notices,
    read,
    refusal,
    text,
    typed_back,
)
from tests.analysis.samples import BINARY, make_design


def with_rewards(cells, separator="\t"):
    return text([["control", cell] for cell in cells], ["arm", "reward"], separator)


def rewards(cells, separator="\t", **flags):
    return in_file_order(read(with_rewards(cells, separator), **flags), "reward")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1e3", "+2", "-.5", "3.", "1.5E-02"], [1000, 2, -0.5, 3, 0.015]),
        (["−2", "４．５"], [-2, 4.5]),
        (["4,5", "1,234"], [4.5, 1.234]),
        (["1,234.5", "2,000", "1,000,000"], [1234.5, 2000, 1e6]),
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["1 234,5", "1\u202f000", "1'000.5"], [1234.5, 1000, 1000.5]),
        (["1.234", "5"], [1.234, 5]),
        (["45%", "7,5 %"], [0.45, 0.075]),
        (["TRUE", "false", "Yes", "no", "1", "WAHR"], [1, 0, 1, 0, 1, 1]),
        (["0.1234567890123456789", "5e-324"], [0.12345678901234568, 5e-324]),
    ],
)
def test_numbers_are_read_as_people_spell_them(cells, values):
    assert rewards(cells) == values


@pytest.mark.parametrize(
    ("cell", "separator", "with_point", "with_comma"),
    [("1,234", "\t", 1234, 1.234), ("1.234", ";", 1.234, 1234), ('"1,234"', ",", 1234, 1.234)],
)
def test_a_mark_that_could_group_thousands_needs_the_flag(cell, separator, with_point, with_comma):
    message = refusal(with_rewards([5, cell], separator))
    assert message.startswith("Line 3")
    assert "--decimal" in message
    assert rewards([5, cell], separator, decimal=".") == [5, with_point]
    assert rewards([5, cell], separator, decimal=",") == [5, with_comma]


def test_another_columns_fractions_settle_the_decimal_mark():
    assert in_file_order(read("arm;reward;x\na;1,234;0,5\n"), "reward") == [1.234]


def test_na_and_its_kin_are_blank_rewards_that_are_counted_and_never_zero():
    blanks = ["", " ", "NA", "n/a", "#N/A", "NaN", "NULL", "None", "<NA>", ".", "-"]
    log = read(with_rewards([3, *blanks]))
    assert in_file_order(log, "reward") == [3, *[None] * 11]
    assert [STATUSES[s] for s in in_file_order(log, "status")] == ["rewarded", *["missing"] * 11]
    assert "11 of 12" in notices(log)["blank_rewards"]


@pytest.mark.parametrize(
    "cell", ["inf", "1e999", "#DIV/0!", "7 or more", "4k", "1,2,3", "(2)", "yes", "45%", "1e16"]
)
def test_a_cell_that_is_no_reward_is_refused_with_its_line(cell):
    assert refusal(with_rewards([3, cell])).startswith(f"Line 3, column 'reward': {cell!r}")


def test_a_likely_code_for_no_answer_needs_the_flag():
    cells = [1, 7, -99, 999]
    assert "--missing=-99,999 if it is one" in refusal(with_rewards(cells))
    assert "--missing=-99,none if it is a reward" in refusal(with_rewards(cells), missing=-99)
    assert rewards(cells, missing="-99, 999") == [1, 7, None, None]
    assert rewards(cells, missing=[-99, 999]) == [1, 7, None, None]
    assert rewards(cells, missing="-99,none") == [1, 7, None, 999]
    assert rewards(cells, missing="none") == cells
    assert rewards([1, "Refused", "-99.0"], missing="refused,-99") == [1, None, None]


def test_99_among_scores_up_to_100_is_a_reward():
    assert rewards([60, 99, 85]) == [60, 99, 85]


@pytest.mark.parametrize(
    ("reward", "cell", "words"),
    [({"max": 7}, 8, "at most 7"), ({"min": 0}, -1, "at least 0"), (BINARY, 0.5, "0 or 1")],
)
def test_a_reward_that_the_design_rules_out_is_refused(reward, cell, words):
    message = refusal(with_rewards([0, 1, cell]), make_design(reward=reward))
    assert message.startswith("Line 4")
    assert words in message


def test_only_rewards_whose_status_counts_are_used():
    statuses = ["APPROVED", "Timed-out", "returned", "late", "complete"]
    log = read(columns(arm="00000", reward=[1, 2, "", 4, 5], status=statuses))
    assert in_file_order(log, "reward") == [1, None, None, None, 5]
    assert "'Timed-out', 'late': 2" in notices(log)["unused_rewards"]


def test_an_unknown_status_beside_a_reward_needs_the_flag():
    data = columns(arm="00", reward=[1, 2], status=["approved", "flagged"])
    assert "--status none" in refusal(data)
    assert in_file_order(read(data, status="none"), "reward") == [1, 2]


def test_a_status_about_something_else_is_ignored():
    log = read(columns(arm="00", reward=[1, 2], status=["single", "active"]))
    assert (in_file_order(log, "reward"), "status" in log.columns) == ([1, 2], False)


def test_exclusions_follow_their_rows_when_the_rows_are_put_in_order():
    excluded = ["too fast", "FALSE", "NA", "TRUE", "0"]
    log = read(columns(batch=[4, 3, 2, 1, 0], arm="00000", reward=range(5), excluded=excluded))
    assert {log.reward[row]: why for row, why in log.exclusions.items()} == {
        0: "too fast",
        3: "TRUE",
    }


@pytest.mark.parametrize(
    ("rewards", "codes"),
    [
        ([380, 455, 610, 2900, 1500], [-1]),
        ([1, 1, 1, 2, 3, 4, 5, 5], [-1, -1]),
        ([1, 1, 1, 2, 3, 5, 6, 7], [-2, -1, -1]),
        (range(0, 101, 5), [-1] * 5),
        ([31, 40, 52], [99999]),
    ],
)
def test_a_code_is_known_by_how_it_stands_apart(rewards, codes):
    cells = [*rewards, *codes]
    data = columns(arm="0" * len(cells), reward=cells)
    found = in_file_order(typed_back(data, refusal(data)), "reward")
    assert found == [*rewards, *[None] * len(codes)]


@pytest.mark.parametrize(
    "points", [range(-3, 4), (-3, -2, -1, 1, 2, 3), (-1, 1, 2, 3), (-1, 0), (-1, 1), range(-1, 14)]
)
def test_a_scale_that_goes_below_zero_is_read(points):
    cells = [*points] * 4
    assert in_file_order(read(columns(arm="0" * len(cells), reward=cells)), "reward") == cells


def test_a_design_whose_range_holds_minus_one_settles_it():
    design = design_with(reward={"mean": 400, "sd": 90, "min": -5})
    assert -1 in read(columns(arm=["new"] * 4, reward=[380, 455, 610, -1]), design).reward


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["AO04", "AO01", "AO10", "-oth-"], [4, 1, 10, None]),
        (["A3", "A1", "A2", "A5"], [3, 1, 2, 5]),
        (["C", "A", "D", "B"], [3, 1, 4, 2]),
    ],
)
def test_the_scale_advised_for_answer_codes_follows_their_own_order(cells, numbers):
    data = columns(arm="0101", reward=cells)
    assert in_file_order(typed_back(data, refusal(data)), "reward") == numbers
