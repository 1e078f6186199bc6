"""Rows that would pass for data: test runs, people in several arms, and a file's broken end."""

import json

import pytest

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

FOUR = {"arm": ["control", "new", "new", "control"], "score": [3, 5, 9, 9]}


@pytest.mark.parametrize(
    "marks",
    [
        {"CASE": "1234", "QUESTNNR": "bbbb", "MODE": ["interview"] * 2 + ["pretest", "admin"]},
        {"mode": ["live", "live", "debug", "sandbox"]},
        {"Umgebung": ["Production", "", "Test", "staging"]},
        {"run_mode": ["experiment", "experiment", "debug", "debug"]},
        {"source": ["anonymous", "qr", "preview", "test"]},
        {"kind": ["IP Address", "IP Address", "Survey Preview", "Survey Preview"]},
        {"is_preview": "0011"},
        {"test_run": ["no", "no", "yes", "yes"]},
        {"creation_time": "1234", "failed": "fftt"},
        {"uniqueid": "wxyz", "workerid": ["W1", "W2", "debugK3", "debugL4"]},
    ],
    ids=lambda marks: list(marks)[-1],
)
def test_test_runs_are_left_out_and_counted(marks):
    data = columns(**FOUR, **marks)
    log = read(data)
    assert (in_file_order(log, "reward"), list(log.reading.left_out.values())) == ([3, 5], [2])
    assert notices(log)["unreal_rows"].endswith("left out: 2 of 4 rows.")
    assert len(read(data, where=f"{list(marks)[-1]}=*").arm) == 4


@pytest.mark.parametrize(
    "own",
    [
        {"mode": ["interview", "web", "phone", "web"]},
        {"mode": ["train", "test", "train", "test"]},
        {"part": ["pretest", "interview", "interview", "interview"]},
        {"task": ["email", "social", "test", "test"]},
        {"seen": ["email", "letter", "preview", "preview"]},
        {"is_test": "0110"},
        {"page": ["live", "test", "test", "live"]},
    ],
)
def test_the_studys_own_columns_mark_no_test_runs(own):
    log = read(columns(**FOUR, **own))
    assert (len(log.arm), notices(log)) == (4, {})


def test_arms_called_live_and_sandbox_are_arms():
    assert read(columns(arm=["live", "sandbox"], y="12")).arms == ("live", "sandbox")


def test_a_bare_column_called_failed_is_warned_of_unless_it_is_the_reward():
    data = columns(**FOUR, failed=[False, False, True, True])
    assert len(typed_back(data, notices(read(data))["failed_rows"]).arm) == 2
    assert notices(read(data, reward="failed")) == {}


def test_sosci_surveys_row_of_labels_is_no_data():
    rows = [["Interview number", "Questionnaire", "Mode", "Drawn code", "Liking"]]
    rows += [[7, "base", "interview", 0, 3], [8, "base", "interview", 1, 5]]
    log = read(text(rows, ["CASE", "QUESTNNR", "MODE", "RG", "AB"]), arm="RG", reward="AB")
    assert (in_file_order(log, "reward"), log.reading.rows) == ([3, 5], 2)


@pytest.mark.parametrize("status", ["RESERVED", "ACTIVE", "UNKNOWN", "RETURNED", "TIMED-OUT"])
@pytest.mark.parametrize("accepted", ["APPROVED", "PARTIALLY APPROVED", "AWAITING REVIEW"])
def test_every_status_of_prolifics_is_known(status, accepted):
    log = read(columns(**FOUR, Status=[accepted, accepted, status, status]))
    assert in_file_order(log, "reward") == [3, 5, None, None]
    assert status in notices(log)["unused_rewards"]


@pytest.mark.parametrize("design", [None, design_with()])
@pytest.mark.parametrize("mark", ["$multiple", "__multiple__", "(Mixed)"])
def test_a_mark_for_several_arms_is_no_arm(mark, design):
    log = read(columns(arm=["control", "new", mark], y="123"), design)
    assert (log.arms, log.reading.left_out) == (("control", "new"), {"Saw several arms": 1})
    assert "people who saw several arms" in notices(log)["several_arms"]


@pytest.mark.parametrize("mark", ["multiple", "control|new", "new, control", "both"])
def test_an_arm_that_may_be_such_a_mark_is_kept_with_a_warning(mark):
    data = columns(arm=["control", "new"] * 3 + [mark], y="1234567")
    assert len(read(data).arms) == 3
    assert typed_back(data, notices(read(data))["several_arms"]).arms == ("control", "new")


@pytest.mark.parametrize("last", ["mail+call", "both", "multiple"])
def test_an_arm_that_combines_two_treatments_is_an_arm(last):
    assert notices(read(columns(arm=["control", "mail", "call", last] * 2, y="12345678"))) == {}


REWARDS = [310, 420, 330, 440, 350, 460, 370, 480]
ROWS = [[["control", "newer"][at % 2], reward, "all fine"] for at, reward in enumerate(REWARDS)]
WHOLE = {
    "reward in the middle": text(ROWS, ["arm", "y", "note"]),
    "reward last": text([row[:2] for row in ROWS], ["arm", "y"], end="\r\n"),
    "arm last": text([row[1::-1] for row in ROWS], ["y", "arm"], ";"),
    "quoted": text([[f'"{cell}"' for cell in row] for row in ROWS], ["arm", "y", "note"]),
    "always short": text(ROWS, ["arm", "y", "note", "Approve"]),
}


@pytest.mark.parametrize(
    ("kind", "lost", "end"),
    [
        ("reward in the middle", 10, ""),
        ("reward in the middle", 11, "\n"),
        ("reward in the middle", 15, ""),
        ("reward last", 1, ""),
        ("arm last", 2, ""),
        ("quoted", 13, ""),
        ("always short", 10, ""),
    ],
)
def test_the_row_in_which_a_file_breaks_off_is_left_out_with_a_warning(kind, lost, end):
    log = read(WHOLE[kind].rstrip()[:-lost] + end)
    assert (in_file_order(log, "reward"), log.reading.left_out) == (REWARDS[:-1], {"Cut short": 1})
    assert "ends in mid-row, on line 9" in notices(log)["file_cut_short"]


@pytest.mark.parametrize(
    "data",
    [*(each.rstrip() for each in WHOLE.values()), WHOLE["reward in the middle"][:-10] + "\n"],
)
def test_a_last_row_that_is_merely_short_or_has_no_line_break_is_whole(data):
    log = read(data)
    assert (in_file_order(log, "reward"), notices(log)) == (REWARDS, {})


OBJECTS = [{"arm": arm, "y": y} for arm, y in zip(*FOUR.values(), strict=True)]
LISTS = [json.dumps(OBJECTS[:2]), json.dumps(OBJECTS[2:], indent=1)]


@pytest.mark.parametrize(
    "data",
    [
        "\n".join(LISTS),
        "".join(["[]", *LISTS]),
        f"[{','.join(LISTS)}]",
        "".join(map(json.dumps, OBJECTS)),
        "\r\n".join([*map(json.dumps, OBJECTS[:2]), LISTS[1]]),
    ],
)
def test_several_json_values_in_one_file_are_one_table(data):
    assert in_file_order(read(data), "reward") == FOUR["score"]


def test_each_json_list_can_be_taken_for_a_person():
    log = read("\n".join(LISTS), participant="json_part", per_participant="last")
    assert in_file_order(log, "reward") == [5, 9]


@pytest.mark.parametrize("lost", [1, 3, 9, 20])
def test_json_that_breaks_off_is_refused_as_such(lost):
    assert "ends in mid-row" in refusal("\n".join(reversed(LISTS))[:-lost])
