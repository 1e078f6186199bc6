"""Waves, and tables taken whole or not at all."""

import asyncio

import pytest

from analysis import verify
from experiment_server.refusal import RefusedRows
from experiment_server.service import files
from experiment_server.studies.rosters import Tally
from tests.experiment_server.harness import code_of


@pytest.fixture
def study(bare_server):
    return bare_server.open_study(
        pacing="waves", covariates={"party": ["left", "right"]}, outcomes={"trust": "number"}
    )


def assign(study, rows, lines=None):
    rows = [{"participant": row} if isinstance(row, str) else row for row in rows]
    return asyncio.run(study.server.service.files.assign_table(study.name, rows, lines))


def reward(study, rows):
    if isinstance(rows, dict):
        rows = [{"participant": who, "reward": value} for who, value in rows.items()]
    return asyncio.run(study.server.service.files.reward_table(study.name, rows))


def faults(attempt):
    with pytest.raises(RefusedRows) as refused:
        attempt()
    return [(bad.row, bad.code) for bad in refused.value.rows]


def test_waves_have_any_size_and_rewards_count_however_late_they_come(study, clock):
    assert [answer.batch for answer in assign(study, "abcde").answers] == [0] * 5
    reward(study, {"a": 7, "b": 1})
    assert study.post("next").json()["batch"] == 1
    assign(study, "f")
    clock.now += 400 * 86_400
    assert reward(study, {"c": 3, "f": 2}) == Tally(recorded=2)
    study.post("next")
    assign(study, "g")
    assert reward(study, {"d": 4, "g": 5}) == Tally(recorded=2)
    assert code_of(study.post("next")) == (409, "last_wave")
    closed = study.post("close").json()
    assert (closed["closed_by"], closed["closed_early"], closed["expired"]) == ("plan", False, 1)
    assert study.log().used_from_batch.fillna(0).tolist() == [1, 1, 2, 0, 0, 2, 0]
    assert {check.status for check in verify(study.get("bundle.zip").content).checks} == {"passed"}


def test_next_skips_no_wave_and_brings_an_empty_one_up_to_date(study):
    assign(study, "ab")
    early = study.post("next").json()
    assert (early["batch"], early["stale_batches"], early["arms"][0]["probability"]) == (1, 1, 0.5)
    reward(study, {"a": 7})
    assert "will use 1 more reward" in study.status()["next_update"]["message"]
    again = study.post("next").json()
    assert (again["batch"], again["stale_batches"]) == (1, 0)
    assert again["arms"][0]["probability"] != 0.5
    assign(study, "c")
    assert study.post("next", after=0).json()["batch"] == 1
    assert study.post("next", after=1).json()["batch"] == 2
    assert code_of(study.post("next", after="last")) == (400, "malformed_body")
    assert verify(study.get("bundle.zip").content).ok


def test_every_bad_row_of_a_roster_is_named_and_nobody_is_assigned(study):
    assign(study, [{"participant": "old", "party": "left"}])
    rows = [
        {"participant": "007", "party": "left"},
        {"participant": " ", "party": "left"},
        {"participant": "b", "party": "green"},
        {"participant": "007 "},
        {"participant": "old", "party": "right"},
    ]
    assert faults(lambda: assign(study, rows, [2, 3, 5, 6, 7])) == [
        (3, "missing_participant"),
        (5, "invalid_covariate"),
        (6, "invalid_participant"),
        (7, "conflicting_covariate"),
    ]
    assert study.status()["assigned"] == 1


def test_every_bad_row_of_rewards_is_named_and_none_is_taken(study):
    assign(study, "abcd")
    reward(study, [{"participant": "a", "reward": 1}, {"participant": "d", "trust": 1}])
    rows = [
        {"participant": who, "reward": value}
        for who, value in zip("abcz", (2, 9, 3, 3), strict=True)
    ]
    assert faults(lambda: reward(study, [*rows, {"participant": "d", "trust": 2}])) == [
        (1, "conflicting_reward"),
        (2, "reward_out_of_range"),
        (4, "unknown_participant"),
        (5, "conflicting_outcome"),
    ]
    assert study.status()["rewarded"] == 1


def test_a_table_sent_again_changes_nothing_even_in_a_later_wave(study):
    people = [{"Participant": f"{n:05}", "PARTY": "left", "phone": n} for n in range(2_500)]
    rewards = {f"{n:05}": n % 8 if n % 5 else "" for n in range(2_500)}
    first = assign(study, people)
    assert reward(study, rewards) == Tally(recorded=2_000, blank=500)
    study.post("next")
    log = study.get("log.csv").content
    again = assign(study, people)
    assert (first.new, again.new) == (2_500, 0)
    assert [a.assignment for a in again.answers] == [a.assignment for a in first.answers]
    assert reward(study, rewards) == Tally(duplicate=2_000, blank=500)
    assert study.get("log.csv").content == log
    assert study.log().reward.fillna(-1).tolist() == [
        -1 if r == "" else r for r in rewards.values()
    ]
    assert study.log().arm.tolist() == [answer.arm for answer in first.answers]


def test_several_are_excluded_at_once_or_none(study):
    assign(study, ["a", "b", "7"])
    refused = study.post("exclude", participants=["a", "x", "b", ""], reason="bots").json()["error"]
    assert (refused["code"], [bad["row"] for bad in refused["rows"]]) == ("invalid_rows", [2, 4])
    assert code_of(study.post("exclude", participants=[], reason="x")) == (
        422,
        "missing_participant",
    )
    assert study.status()["excluded"] == 0
    study.post("exclude", participants=["a", 7, "a"], reason="bots")
    assert study.log().excluded.fillna("").tolist() == ["bots", "", "bots"]


def test_excluding_several_leaves_earlier_reasons_as_they_are(study):
    assign(study, "abc")
    study.post("exclude", participant="a", reason="too fast")
    for _ in range(2):
        reply = study.post("exclude", participants=["a", "b"], reason="bots").json()
        assert reply == {"status": "excluded", "kept": 1}
    assert study.log().excluded.fillna("").tolist() == ["too fast", "bots", ""]
    assert study.status()["excluded"] == 2


def test_the_row_of_somebody_forgotten_is_left_out_and_the_rest_is_taken(study):
    first = assign(study, "abc")
    study.post("forget", participant="b")
    again = assign(study, "abcd", [2, 3, 4, 5])
    assert [answer.arm for answer in again.answers[:3]] == [
        first.answers[0].arm,
        None,
        first.answers[2].arm,
    ]
    assert (again.new, "Left out: row 3." in again.warnings[0].message) == (1, True)
    tally = reward(study, {"a": 1, "b": 2, "c": 3})
    assert (tally.recorded, tally.forgotten) == (2, 1)
    assert study.log().reward.fillna(0).tolist() == [1, 0, 3, 0]
    assert faults(lambda: reward(study, {"b": 2, "stranger": 3})) == [(2, "unknown_participant")]


def test_after_closing_as_many_unknown_ids_are_left_out_as_were_forgotten(study):
    def follow_up(people):
        return reward(study, [{"participant": who, "trust": 4} for who in people])

    assign(study, "abc")
    study.post("close")
    study.post("forget", participant="b")
    assert [code for _, code in faults(lambda: follow_up("abx"))] == ["unknown_participant"] * 2
    tally = follow_up("abc")
    assert (tally.recorded, "If it is mistyped" in tally.warnings[0].message) == (2, True)
    assert [answer.arm is None for answer in assign(study, "abc").answers] == [False, True, False]


@pytest.mark.parametrize(
    ("first", "then"),
    [("00412", "412"), ("412", "00412"), ("+4915", "4915"), ("+04915", "4915.0"), ("000", "0")],
)
def test_an_id_that_a_spreadsheet_has_changed_is_not_assigned_again(study, first, then):
    assign(study, [first])
    study.post("next")
    for send in (lambda: assign(study, ["500", then]), lambda: reward(study, {then: 1})):
        with pytest.raises(RefusedRows, match="because of 1 row") as refused:
            send()
        assert f"{then!r} looks like {first!r}" in refused.value.rows[0].message
        assert "format the column as text" in refused.value.rows[0].message
    assert study.status()["assigned"] == 1


def test_two_spellings_in_one_table_are_two_people_and_other_ids_are_not_alike(study, bare_server):
    assign(bare_server.open_study(pacing="waves"), ["0070"])
    assign(study, ["007", "0a", "-5"])
    assert assign(study, ["70", "a", "5", "7.5"]).warnings == ()
    both = assign(study, ["007", "7"])
    assert (both.new, [notice.code for notice in both.warnings]) == (1, ["similar_ids"])
    assert assign(study, ["7"]).new == 0


def test_a_refusal_holds_the_first_hundred_bad_rows_and_counts_them_all(study):
    # Every other one is bad in itself, and the rest only for this study.
    ids = [f"x{number}" if number % 2 else "\0" * (number + 1) for number in range(240)]
    error = study.post("exclude", participants=ids, reason="bots").json()["error"]
    assert ([bad["row"] for bad in error["rows"]], error["bad_rows"]) == ([*range(1, 101)], 240)
    assert error["message"].endswith("And 220 more.")


def test_rows_that_cannot_be_read_are_all_counted_too(study):
    table = "participant,reward\n" + "".join(f"p{number},9\n" for number in range(240))
    error = study.server.admin.post(f"{study.path}/rewards", content=table).json()["error"]
    assert (len(error["rows"]), error["bad_rows"]) == (100, 240)


def test_a_table_may_be_longer_where_it_holds_up_no_other_study(study, monkeypatch):
    monkeypatch.setattr(files, "MOST_ROWS_ON_SQLITE", 2)
    monkeypatch.setattr(files, "MOST_ROWS", 3)

    def send(ids):
        table = "\n".join(["participant,party", *(f"{each},left" for each in ids)])
        return study.server.admin.post(f"{study.path}/roster", content=table)

    most = 2 if study.server.store.database.is_sqlite else 3
    refused = send("abcd"[: most + 1])
    assert code_of(refused) == (413, "body_too_large")
    assert (f"parts of at most {most}" in refused.text, study.status()["assigned"]) == (True, 0)
    assert send("abcd"[:most]).json()["new"] == most
