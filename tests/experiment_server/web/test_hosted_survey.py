"""Studies whose page has questions of its own, taken without JavaScript."""

import pytest

from analysis import analyze
from analysis.presentation.report import render_report
from experiment_server.refusal import unavailable
from tests.experiment_server.harness import Clock, server_thread
from tests.experiment_server.web.visits import (
    AFTER,
    BEFORE,
    Visitor,
    fields_of,
    open_survey,
    text_of,
    to_task,
)
from tests.surveys import item


def questions_before(visitor, study, participant="p1"):
    return visitor.confirm(f"/p/{study.name}?participant={participant}", step="start")


def row_of(study, *columns):
    (row,) = study.log()[list(columns)].values.tolist()
    return row


def test_the_server_scores_the_reward_and_keeps_every_answer(server, stranger):
    study = open_survey(server)
    done = stranger.submit(to_task(stranger, study), AFTER)
    assert "DONE1" in done.text
    assert row_of(study, "reward") == [pytest.approx((6 + 5 + (8 - 2)) / 3)]
    assert row_of(study, "x_age", "x_party", "y_share") == [34, "Centre", 1]
    assert row_of(study, "q_age", "q_party", "q_annoying", "q_share") == [34, "Centre", 2, "Yes"]
    assert row_of(study, "y_comment", "q_comment") == ["Nice <b>one</b>\nreally"] * 2
    assert study.status()["excluded"] == 0


def test_a_reward_sent_by_the_browser_is_ignored(server, stranger):
    study = open_survey(server)
    ones = {"q_clear": "1", "q_convincing": "1", "q_annoying": "7", "reward": "7"}
    stranger.submit(to_task(stranger, study), AFTER | ones)
    assert row_of(study, "reward") == [1]


def test_the_short_question_can_be_followed_by_others(server, stranger):
    page = {"question": "How good?", "after": [item("mood", "Your mood?")]}
    study = open_survey(server, page, outcomes={"mood": "number"})
    stranger.submit(to_task(stranger, study), reward="3", q_mood="6", image_seen="yes")
    assert row_of(study, "reward", "y_mood") == [3, 6]


def test_declining_gives_its_own_code_and_leaves_no_trace(server, stranger):
    study = open_survey(server)
    declined = stranger.confirm(f"/p/{study.name}", step="decline")
    assert [code in declined.text for code in ("NO2", "DONE1", "OUT3")] == [True, False, False]
    assert (study.status()["assigned"], dict(stranger.cookies)) == (0, {})


def test_someone_screened_out_takes_no_place_and_cannot_change_their_answer(server, stranger):
    study = open_survey(server)
    asked = questions_before(stranger, study)
    out = stranger.submit(asked, BEFORE | {"q_age": "17"})
    for page in (out, stranger.get(asked.url), stranger.submit(asked, BEFORE)):
        assert ("OUT3" in page.text, "DONE1" in page.text) == (True, False)
    assert (study.status()["assigned"], study.status()["screened_out"]) == (0, 1)
    assert "Cycling is good" in to_task(stranger, study, "p2").text
    results = analyze(study.get("bundle.zip").content)
    assert results.to_dict()["screened_out"] == 1
    assert "screened out 1 applicant" in render_report(results)


def test_going_back_after_assignment_changes_nothing(server, stranger):
    study = open_survey(server)
    asked = questions_before(stranger, study)
    task = stranger.submit(asked, BEFORE)
    assert stranger.get(asked.url).text == task.text
    assert stranger.submit(asked, BEFORE | {"q_age": "17"}).text == task.text
    stranger.submit(task, AFTER)
    assert "DONE1" in stranger.submit(task, AFTER | {"q_attention": "7", "q_clear": "1"}).text
    assert row_of(study, "x_age", "q_clear") == [34, 6]
    assert (study.status()["screened_out"], study.status()["excluded"]) == (0, 0)


def test_the_questions_before_assignment_cannot_be_skipped(server, stranger):
    study = open_survey(server)
    address = f"/p/{study.name}?participant=p1"
    for step in ("start", "enter", "answer"):
        assert "Cycling is good" not in stranger.post(address, data={**AFTER, "step": step}).text
    assert study.status()["assigned"] == 0


def test_failing_a_check_afterwards_excludes_and_still_gives_the_code(server, stranger):
    study = open_survey(server)
    assert "DONE1" in stranger.submit(to_task(stranger, study), AFTER | {"q_attention": "5"}).text
    assert row_of(study, "status", "excluded") == ["rewarded", "failed a check: attention"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"q_age": "thirty"}, "Please type a number"),
        ({"q_age": "121"}, "too high or too low"),
        ({"q_party": None}, "Please choose one"),
    ],
)
def test_an_error_before_assignment_keeps_what_was_typed(server, stranger, fault, message):
    study = open_survey(server)
    asked = questions_before(stranger, study)
    again = stranger.submit(asked, BEFORE | fault)
    sent = {name: value for name, value in (BEFORE | fault).items() if value}
    assert (again.status_code, fields_of(again)) == (422, fields_of(asked) | sent)
    assert message in again.text
    assert study.status()["assigned"] == 0


def test_too_long_a_comment_comes_back_whole_with_the_other_answers(server, stranger):
    study = open_survey(server)
    sent = AFTER | {"q_comment": "</textarea>" + "é" * 1990}
    again = stranger.submit(to_task(stranger, study), sent)
    assert (again.status_code, fields_of(again)) == (422, {"step": "answer", **sent})
    assert "to 2000 characters" in again.text
    assert "DONE1" in stranger.submit(again, q_comment="é" * 2000).text


def test_answers_survive_waiting_leaving_and_an_outage(server, stranger, monkeypatch):
    async def down(*arguments, **options):
        raise unavailable()

    study = open_survey(server, max_pending=1)
    study.assign("first")
    waiting = to_task(stranger, study)
    assert (waiting.status_code, "can’t tell yet how long" in waiting.text) == (202, True)
    left = stranger.submit(waiting, step="leave")
    assert "You haven’t been entered" in left.text
    study.release("first")
    with monkeypatch.context() as outage:
        outage.setattr(server.service, "assign", down)
        failed = stranger.submit(left)
    assert (failed.status_code, study.status()["pending"]) == (503, 0)
    assert "Cycling is good" in stranger.submit(failed).text
    assert study.log()[["x_age", "x_party"]].values.tolist()[1] == [34, "Centre"]


def test_the_waiting_screen_estimates_from_those_who_have_answered(tmp_path):
    clock = Clock()
    with server_thread(tmp_path / "a.db", clock=clock, scheduler=False) as server:
        study = open_survey(server, max_pending=1)
        study.assign("first")
        clock.now += 300
        study.reward("first", 4)
        study.assign("second")
        with Visitor(server.url) as visitor:
            assert "about 5 minutes" in text_of(to_task(visitor, study))


def test_an_answer_is_kept_after_silence_has_been_given_its_reward(tmp_path):
    clock = Clock()
    reward = {"mean": 4, "sd": 1.5, "min": 1, "max": 7, "on_timeout": 1}
    with server_thread(tmp_path / "a.db", clock=clock, scheduler=False) as server:
        study = open_survey(server, reward=reward, reward_timeout=60)
        with Visitor(server.url) as slow:
            task = to_task(slow, study)
            clock.now += 61
            assert slow.get(task.url).text == task.text
            assert "DONE1" in slow.submit(task, AFTER).text
        assert row_of(study, "reward", "q_clear") == [1, 6]


def test_an_outcome_that_the_api_sent_first_does_not_cost_the_reward(server, stranger):
    study = open_survey(server)
    task = to_task(stranger, study)
    study.call("reward", json={"participant": "p1", "share": 0}).raise_for_status()
    assert "DONE1" in stranger.submit(task, AFTER).text
    assert row_of(study, "status", "y_share", "q_share") == ["rewarded", 0, "Yes"]


def test_a_choice_gives_a_binary_reward(server, stranger):
    asked = {"name": "sign", "kind": "choice", "text": "Sign?", "options": ["Gladly", "Not now"]}
    page = {"after": [asked | {"values": [1, 0], "reward": True}]}
    study = open_survey(server, page, reward={"kind": "binary", "mean": 0.5})
    stranger.submit(to_task(stranger, study), q_sign="0", image_seen="yes")
    assert row_of(study, "reward", "q_sign") == [1, "Gladly"]


def test_the_researchers_preview_scores_the_answers_and_records_nothing(server, researcher):
    study = open_survey(server)
    asked = researcher.confirm(f"/studies/{study.name}/preview?arm=money", step="start")
    assert "OUT3" in researcher.submit(asked, BEFORE | {"q_age": "9"}).text
    task = researcher.submit(asked, BEFORE)
    assert "your <strong>money</strong>" in task.text
    done = researcher.submit(task, AFTER | {"q_attention": "3"})
    assert "reward of 5.667. The participant would be excluded" in done.text
    assert (study.status()["assigned"], study.status()["screened_out"]) == (0, 0)


def test_no_screen_gives_away_the_checks_or_the_scoring(server, stranger):
    def screens(**marks):
        asked = [item("x", "X?", reward=True), item("y", "Y?", **marks)]
        study = open_survey(server, {"after": asked, "before": []}, content=same)
        return stranger.confirm(f"/p/{study.name}?participant=p", step="start").text.replace(
            study.name, ""
        )

    same = {arm: {"text": "Same"} for arm in ("control", "health", "money", "family")}
    assert screens() == screens(accept=[2], reward=True, reversed=True)
