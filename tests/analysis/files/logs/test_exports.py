"""Exports in which not every row is an outcome, or a person has several."""

import pytest

from analysis.public.results import analyze
from tests.analysis.files.logs.samples import (
    advised,
    columns,
    in_file_order,
    notices,
    read,
    refusal,
    typed_back,
)

OTREE = {"arm": "player.treatment", "reward": "player.payoff"}


def means(data, **flags):
    return [arm.mean for arm in analyze(data.encode(), **flags).arms]


def otree(**more):
    cells = {
        "participant.code": "abcdef",
        "player.treatment": ["control", "bonus"] * 3,
        "player.payoff": [3, 8, 5, 10, 0, 0],
    }
    return columns(**cells | more)


@pytest.mark.parametrize(
    ("column", "cells", "what"),
    [
        ("participant.visited", "111100", "oTree slots that nobody visited"),
        ("participant_visited", [True] * 4 + [False] * 2, "oTree slots that nobody visited"),
        ("participant._index_in_pages", "999900", "oTree slots that nobody visited"),
        ("participant._is_bot", "000011", "oTree bots"),
        ("session.is_demo", "000011", "oTree demo sessions"),
    ],
)
def test_what_otree_marks_as_unreal_is_left_out_and_counted(column, cells, what):
    results = analyze(otree(**{column: cells}).encode(), **OTREE)
    assert [arm.mean for arm in results.arms] == [4, 9]
    assert results.to_dict()["reading"] == {
        "rows": 6,
        "left_out": {what: 2},
        "used": 4,
        "people": 4,
        "per_participant": None,
    }
    assert f"{what}: 2" in " ".join(str(results).split())


def test_a_study_that_ran_as_a_demo_can_be_analysed_by_the_advice():
    data = otree(**{"session.is_demo": "111111"})
    assert len(typed_back(data, refusal(data, **OTREE), **OTREE).arm) == 6


def test_otree_payoffs_of_people_who_left_early_are_pointed_out():
    data = otree(
        **{"participant._index_in_pages": "889823", "participant._max_page_index": "8" * 6}
    )
    message = notices(read(data, **OTREE))["unfinished_rows"]
    assert in_file_order(typed_back(data, message, **OTREE), "reward") == [3, 8, 5, 10]


def test_otrees_long_names_are_suggested():
    assert refusal(otree()).endswith("Perhaps --arm player.treatment")


@pytest.mark.parametrize(("real", "spam"), [("IP Address", "Spam"), (0, 8), (4, 12)])
def test_qualtrics_spam_is_left_out(real, spam):
    data = columns(
        StartDate=["2025-02-03 08:00:00"] * 3,
        Status=[real, spam, real],
        ResponseId=["R_a", "R_b", "R_c"],
        condition=["control", "new", "new"],
        Q4=[2, 1, 6],
    )
    log = read(data, reward="Q4")
    assert (log.reward.tolist(), log.reading.left_out) == ([2, 6], {"Responses marked as spam": 1})


def test_in_a_study_of_emails_spam_is_a_row_like_any_other():
    assert len(read(columns(arm="01", click="10", status=["inbox", "spam"])).arm) == 2


@pytest.mark.parametrize(
    ("name", "statuses"),
    [
        ("Status", ["APPROVED", "AWAITING REVIEW", "REJECTED", "SCREENED OUT", "TIMED-OUT"]),
        ("AssignmentStatus", ["Submitted", "Submitted", "Rejected", "Rejected", "Rejected"]),
        ("Participant Status", ["complete", "live", "rejected", "rejectedTimeLimit", "rejected"]),
    ],
)
def test_work_that_was_not_accepted_gives_no_reward(name, statuses):
    ids = "Participant Private ID" if name == "Participant Status" else "Participant id"
    log = read(columns(**{ids: "abcde", name: statuses}, arm="01010", score=[2, 5, 70, 1, 1]))
    assert in_file_order(log, "reward") == [2, 5, None, None, None]
    assert (sum(log.reading.left_out.values()), log.reading.people) == (3, 2)


def test_the_advice_on_an_unknown_status_never_lets_rejected_work_in():
    data = columns(arm="010", score=[2, 5, 70], Status=["APPROVED", "ON HOLD", "REJECTED"])
    assert in_file_order(typed_back(data, refusal(data)), "reward") == [2, None]


def gorilla(kind, answer, other):
    rows = [f"Event Index,Participant Private ID,randomiser-x1,{kind},Correct"]
    for person, arm, answers in [(1, "a", "10"), (2, "a", "00"), (3, "b", "11"), (4, "b", "10")]:
        rows += [f"1,{person},{arm},{other},0"] * 3
        rows += [f"2,{person},{arm},{answer},{correct}" for correct in answers]
    return "\n".join([*rows, "END OF FILE"])


@pytest.mark.parametrize(
    "kinds", [("Zone Type", "response_keyboard", "fixation"), ("Response.Type", "response", "info")]
)
def test_gorillas_mixed_rows_are_refused_with_the_flags_that_settle_them(kinds):
    data, flags = gorilla(*kinds), {"arm": "randomiser-x1", "reward": "Correct", "control": "a"}
    results = analyze(data.encode(), **flags | advised(refusal(data, **flags)))
    assert [(arm.n, arm.mean) for arm in results.arms] == [(2, 0.25), (2, 0.75)]
    assert (results.reading.rows, results.reading.people, results.warnings) == (20, 4, ())
    assert typed_back(data, refusal(data, **flags), -1, **flags).reading.used == 20


@pytest.mark.parametrize("tool", [{"mooclet": "55555555"}, {}])
def test_a_table_of_variables_and_values_is_refused_until_one_is_named(tool):
    data = columns(
        id=range(8),
        learner="aabbccdd",
        variable=["version", "clicked"] * 4,
        version=[21] * 4 + [22] * 4,
        value=[21, 0, 21, 0, 22, 0, 22, 1],
        **tool,
    )
    flags = {"arm": "version", "reward": "value"}
    assert means(data, **flags | advised(refusal(data, **flags))) == [0, 0.5]


JSPSYCH = {
    "run_id": "11112222",
    "condition": ["control"] * 4 + ["new"] * 4,
    "trial_type": ["instructions", "html-button-response", "html-slider-response", "preload"] * 2,
    "response": ["null", 0, 40, "", "null", 1, 70, ""],
}


def test_jspsychs_other_trials_are_neither_outcomes_nor_dropouts():
    assert "column 'trial_type' tells apart" in refusal(columns(**JSPSYCH))
    log = read(columns(**JSPSYCH, rt=["", "", 900, "", "", "", "", ""]), reward="rt")
    assert in_file_order(log, "reward") == [900, None]
    assert log.reading.left_out == {"Events with no reward": 6, "No reward": 1}


def test_once_a_kind_is_chosen_another_column_that_mixes_rows_only_warns():
    data = columns(**JSPSYCH | {"trial_type": "k" * 8, "task": "pptt" * 2})
    assert "'task' tells apart" in notices(read(data, where="trial_type=k"))["mixed_rows"]


def test_a_kind_that_differs_only_between_people_mixes_nothing():
    data = columns(subject="ab", arm="01", trial_type=["image", "video"], rating=[1, 2])
    assert read(data).reward.tolist() == [1, 2]


ROUNDS = {
    "participant.code": "abcd" * 3,
    "player.treatment": ["control", "control", "bonus", "bonus"] * 3,
    "player.payoff": [1, 5, 2, 8, 2, 6, 3, 9, 3, 7, 4, ""],
}


def test_repeats_are_named_and_one_value_each_widens_the_interval():
    data = columns(**ROUNDS).encode()
    every_row = analyze(data, **OTREE)
    warning = next(each for each in every_row.warnings if each.code == "repeated_participants")
    assert "11 rows from 4 people" in str(every_row)
    results = analyze(data, **OTREE | advised(warning.message))
    effect = next(each for each in results.effects if each.method == "difference")
    # scipy.stats.ttest_ind([3, 8.5], [2, 6], equal_var=False).confidence_interval()
    assert (effect.low, effect.high) == pytest.approx((-14.30, 17.80), abs=0.01)
    assert (results.participants, results.reading.used) == (4, 11)


@pytest.mark.parametrize(
    ("how", "rewards"),
    [("sum", [6, 18, 9, 17]), ("first", [3, 7, 4, 9]), ("last", [1, 5, 2, 8])],
)
def test_first_and_last_go_by_time_and_pass_over_blanks(how, rewards):
    log = read(columns(**ROUNDS, timestamp=range(12, 0, -1)), **OTREE, per_participant=how)
    assert dict(zip(log.participants, log.reward, strict=True)) == dict(
        zip("abcd", rewards, strict=True)
    )


def test_a_person_stands_in_the_batch_of_their_first_row_and_stays_excluded():
    data = columns(
        id="abacc", arm="01011", wave="11234", y=[1, 2, 3, 4, 6], excluded=[*"0000", "slow"]
    )
    log = read(data, per_participant="mean")
    assert (log.batch.tolist(), log.batch_labels) == ([0, 0, 1], ("1", "3"))
    assert (log.reward.tolist(), log.exclusions) == ([2, 2, 5], {2: "slow"})


def test_trials_with_no_column_of_ids_are_announced_too():
    data = columns(who="aabb", arm="0011", y="1234", trial_type="kkkk", trial_index="1212")
    assert "'trial_index' suggests" in notices(read(data))["repeated_participants"]
    assert notices(read(data, where="trial_index=2")) == {}


def test_no_mean_is_taken_across_arms_or_without_ids():
    data = columns(id="aab", arm="011", y=[1, 2, 3])
    assert typed_back(data, refusal(data, per_participant="mean")).reward.tolist() == [1, 3]
    assert "--per-participant first" in notices(read(data))["repeated_participants"]
    assert "--participant" in refusal(data, participant="none", per_participant="sum")


@pytest.mark.parametrize(
    ("ids", "taken", "people"),
    [
        ({"ResponseId": "wxyz", "PROLIFIC_PID": "aabc"}, "PROLIFIC_PID", 3),
        ({"ResponseId": "wxyz", "PROLIFIC_PID": ["a", "a", "", ""]}, "PROLIFIC_PID", 3),
        ({"ResponseId": "wxyz", "PROLIFIC_PID": ["{{%PROLIFIC_PID%}}"] * 4}, "ResponseId", 4),
        ({"id": "wxyz", "WorkerId": "aabb"}, "WorkerId", 2),
        (
            {"participant.code": "wxyz", "participant.mturk_worker_id": [""] * 4},
            "participant.code",
            4,
        ),
        ({"subject": ["a", "", "b", ""], "run_id": "1122", "trial_type": "kkkk"}, "run_id", 2),
    ],
)
def test_a_persons_id_is_preferred_to_a_responses_where_it_was_recorded(ids, taken, people):
    log = read(columns(**ids, arm="0011", y="1234"))
    assert (log.columns["participant"], log.reading.people) == (taken, people)


@pytest.mark.parametrize(
    ("where", "rewards"),
    [
        ("site=north", [1, 3]),
        (["site=north", "site=a=b"], [1, 3, 4]),
        (["site=north", "passed=1"], [1]),
        ("site!=north", [2, 4, 5]),
        ("site=", [5]),
    ],
)
def test_where_joins_values_by_or_and_columns_by_and(where, rewards):
    sites = ["North", "south", "north", "a=b", ""]
    log = read(
        columns(arm="01010", y="12345", site=sites, passed=[True, True, *[False] * 3]), where=where
    )
    assert log.reward.tolist() == rewards
    assert sum(log.reading.left_out.values()) == 5 - len(rewards)


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("site", "must be COLUMN=VALUE"),
        ("sight=a", "no column 'sight'"),
        ("site=c", "They have 'a', 'b'"),
        (["site=a", "arm=1"], "leaves no rows"),
    ],
)
def test_a_where_that_fits_nothing_is_refused(where, cause):
    assert cause in refusal(columns(arm="01", y="12", site="ab"), where=where)
