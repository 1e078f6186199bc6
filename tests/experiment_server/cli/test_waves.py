"""A study that is run from spreadsheets, on the command line."""

import csv
import json
from pathlib import Path

import httpx
import openpyxl
import pytest

from experiment_server.client import connection

ROSTER = "participant;age;phone\n007;34,5;+44 20 7946 0001\n7;;=1+1\nÅsa;61;\n"


@pytest.fixture
def study(idle_server, point_at):
    point_at(idle_server)
    Path("roster.csv").write_text(ROSTER, encoding="cp1252")
    variables = {"covariates": {"age": "number"}, "outcomes": {"note": "text"}}
    return idle_server.open_study(pacing="waves", **variables)


def read(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines(), delimiter=";"))


def arms(study):
    return dict(study.log()[["participant", "arm"]].values)


def test_a_roster_comes_back_with_arms_and_is_counted_once(armwise, study):
    first = armwise("assign", study.name, "roster.csv", "--out", "out.csv")
    assert "Assigned 3 people." in first.out
    rows = read("out.csv")
    assert {row["participant"]: row["arm"] for row in rows} == arms(study)
    assert list(arms(study)) == ["007", "7", "Åsa"]
    assert [row["phone"] for row in rows] == ["+44 20 7946 0001", "'=1+1", ""]
    assert study.log()["x_age"].dropna().tolist() == [34.5, 61]

    armwise("next", study.name)
    again = armwise("assign", study.name, "roster.csv", "--out", "again.csv", "--json")
    assert (json.loads(again.out)["new"], read("again.csv")) == (0, rows)


def test_the_workbook_that_assign_writes_can_be_filled_in_and_sent_back(armwise, study):
    armwise("assign", study.name, "roster.csv", "--out", "out.xlsx")
    armwise("next", study.name)
    book = openpyxl.load_workbook("out.xlsx")
    for row, cells in enumerate([("reward", "note"), (6, "fine"), (0, None), (None, None)], 1):
        book.active.cell(row, 6, cells[0]), book.active.cell(row, 7, cells[1])
    book.save("out.xlsx")
    assert "Recorded 2 rows. 1 row had nothing" in armwise("reward", study.name, "out.xlsx").out
    assert "2 rows had been sent before" in armwise("reward", study.name, "out.xlsx").out
    log = study.log().fillna("")[["participant", "reward", "y_note"]].values.tolist()
    assert log == [["007", 6, "fine"], ["7", 0, ""], ["Åsa", "", ""]]


@pytest.mark.parametrize("bad", ["p{},9", "nobody-{},5"], ids=["out of range", "unknown"])
def test_a_file_with_bad_rows_is_not_taken_and_every_one_is_named(armwise, study, bad):
    Path("people.csv").write_text("participant,age\n" + "".join(f"p{n},30\n" for n in range(31)))
    armwise("assign", study.name, "people.csv", "--out", "out.csv")
    rows = ["participant,reward", "p30,5", *(bad.format(number) for number in range(30))]
    Path("rewards.csv").write_text("\n".join(rows))
    done = armwise("reward", study.name, "rewards.csv")
    assert (done.status, study.status()["rewarded"]) == (1, 0)
    assert [n for n in range(1, 40) if f"Row {n}:" in done.err] == list(range(3, 33))


def test_flags_name_columns_that_are_called_otherwise(armwise, study):
    study.assign("a")
    Path("calls.csv").write_text("farmer,minutes\na,5\n")
    assert "'participant'" in armwise("reward", study.name, "calls.csv").err
    armwise("reward", study.name, "calls.csv", "--participant", "farmer", "--reward", "minutes")
    assert study.log()["reward"].tolist() == [5]


def test_an_out_that_cannot_be_written_loses_nothing(armwise, study):
    done = armwise("assign", study.name, "roster.csv", "--out", "roster.csv/out.csv")
    assert (done.status, "run the command again" in done.err) == (1, True)
    given = arms(study)
    armwise("assign", study.name, "roster.csv", "--out", "out.csv")
    assert {row["participant"]: row["arm"] for row in read("out.csv")} == given == arms(study)


@pytest.mark.parametrize("out", ["roster.csv", "out.pdf"])
def test_an_out_that_is_plainly_wrong_is_refused_before_anyone_is_assigned(armwise, study, out):
    assert armwise("assign", study.name, "roster.csv", "--out", out).status == 1
    assert (study.status()["assigned"], Path("roster.csv").read_text("cp1252")) == (0, ROSTER)


def test_lost_replies_neither_assign_twice_nor_skip_a_wave(armwise, study, monkeypatch):
    send, seen = httpx.Client.send, set()

    def lose_each_first_reply(client, request, **options):
        response = send(client, request, **options)
        if request.url.path.endswith(("roster", "next", "rewards")) and request.url not in seen:
            seen.add(request.url)
            study.assign(f"meanwhile-{len(seen)}")
            raise httpx.ReadError("lost")
        return response

    monkeypatch.setattr(httpx.Client, "send", lose_each_first_reply)
    monkeypatch.setattr(connection, "pause", lambda seconds: None)
    Path("rewards.csv").write_text("participant,reward\n007,5\n")
    for command in (["assign", "roster.csv", "-o", "out.csv"], ["next"], ["reward", "rewards.csv"]):
        assert armwise(command[0], study.name, *command[1:]).status == 0
    status = study.status()
    assert (status["assigned"], status["batch"], status["rewarded"]) == (3 + 3, 1, 1)
    assert all(arms(study)[row["participant"]] == row["arm"] for row in read("out.csv"))


def test_next_shows_the_new_probabilities_and_skips_no_empty_wave(armwise, study):
    study.take_part("a", 7)
    assert "Wave 2 of 3 (batch 1 in files) is open" in armwise("next", study.name).out
    again = armwise("next", study.name).out
    assert ("Nobody is in the open wave" in again, "Probability" in again) == (True, True)
    assert study.status()["batch"] == 1


def test_a_server_that_dies_after_taking_a_roster_leaves_the_command_in_doubt(
    armwise, study, monkeypatch
):
    send = httpx.Client.send

    def die_before_replying(client, request, **options):
        monkeypatch.setattr(httpx.Client, "send", refuse)
        send(client, request, **options)
        raise httpx.ReadError("lost")

    def refuse(client, request, **options):
        raise httpx.ConnectError("[Errno 111] Connection refused")

    monkeypatch.setattr(httpx.Client, "send", die_before_replying)
    monkeypatch.setattr(connection, "pause", lambda seconds: None)
    command = ("assign", study.name, "roster.csv", "--out", "out.csv")
    lost, unsent = (" ".join(armwise(*command).err.split()) for _ in range(2))
    assert ("may have been assigned" in lost, "Run the same command again" in lost) == (True, True)
    assert ("may have" in unsent, "Connection refused" in unsent) == (False, True)
    monkeypatch.setattr(httpx.Client, "send", send)
    assert "3 people keep the arm" in armwise(*command).out


def test_the_first_hundred_bad_rows_are_named_and_the_rest_counted(armwise, study):
    Path("rewards.csv").write_text(
        "participant,reward\n" + "".join(f"x{n},5\n" for n in range(250))
    )
    told = armwise("reward", study.name, "rewards.csv").err
    assert (told.count("Row "), "250 rows" in told, "And 150 more." in told) == (100, True, True)
