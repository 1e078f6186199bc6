"""What the page tells people of themselves and of the study is true, without JavaScript."""

import pytest

from tests.experiment_server.harness import Clock, code_of, server_thread
from tests.experiment_server.web.visits import (
    AFTER,
    BEFORE,
    CODE,
    Visitor,
    fields_of,
    hosted,
    open_survey,
    text_of,
    to_task,
)

SAVED, NOT_SAVED, CONSENT = "has been saved", "were not saved", "I agree and want to take part"
WITHDREW = "withdrew consent on the page"


@pytest.fixture
def friend(server):
    with Visitor(server.url) as visitor:
        yield visitor


@pytest.mark.parametrize(
    ("changed", "told"),
    [
        ({}, SAVED),
        ({"q_clear": "1"}, NOT_SAVED),
        ({"q_clear": "5", "q_convincing": "6"}, NOT_SAVED),  # the same reward
        ({"q_comment": "Another thought"}, NOT_SAVED),
        ({"q_comment": ""}, NOT_SAVED),
        ({"q_clear": None}, NOT_SAVED),
    ],
)
def test_a_second_tab_is_told_saved_only_of_the_same_answers(server, stranger, changed, told):
    study = open_survey(server)
    task = to_task(stranger, study)
    stranger.submit(task, AFTER)
    first = study.get("log.csv").text
    again = stranger.submit(task, AFTER | changed)
    assert [words for words in (SAVED, NOT_SAVED) if words in again.text] == [told]
    assert ("DONE1" in again.text, study.get("log.csv").text) == (True, first)


def test_a_late_answer_that_equals_the_reward_for_silence_is_saved(tmp_path):
    clock, reward = Clock(), {"mean": 4, "sd": 2, "min": 0, "max": 7, "on_timeout": 0}
    with server_thread(tmp_path / "a.db", clock=clock, scheduler=False) as server:
        study = server.open_study(**hosted(reward=reward, reward_timeout=60))
        with Visitor(server.url) as slow:
            task = slow.confirm(f"/p/{study.name}?participant=p1")
            clock.now += 61
            assert CODE in slow.submit(task, reward="0").text
        assert study.log()[["reward", "late_reward"]].values.tolist() == [[0, 0]]


@pytest.mark.parametrize("query", ["participant=p1", ""])
def test_declining_in_a_second_tab_frees_the_place_and_stops_the_first(server, stranger, query):
    study = open_survey(server)
    second_tab = stranger.get(f"/p/{study.name}?{query}")
    task = stranger.submit(stranger.confirm(second_tab.url, step="start"), BEFORE)
    declined = stranger.submit(second_tab, step="decline")
    for page in (declined, stranger.submit(task, AFTER), stranger.get(task.url)):
        assert [text in page.text for text in ("withdrawn", "NO2", "saved")] == [True, True, False]
    assert study.log()[["status", "excluded"]].values.tolist() == [["released", WITHDREW]]
    assert study.log()["q_clear"].isna().all()


def test_declining_after_finishing_keeps_the_code_and_the_earlier_reason(server, stranger):
    study = open_survey(server)
    second_tab = stranger.get(f"/p/{study.name}?participant=p1")
    stranger.submit(to_task(stranger, study), AFTER | {"q_attention": "5"})
    for _ in range(2):
        page = stranger.submit(second_tab, step="decline")
        assert ("withdrawn" in page.text, "DONE1" in page.text) == (True, True)
    assert study.log()["excluded"].tolist() == [f"failed a check: attention; {WITHDREW}"]


@pytest.mark.parametrize("age", ["34", "17"])
def test_no_address_of_a_visitor_takes_a_friend_past_consent(server, stranger, friend, age):
    study = open_survey(server)
    declined = stranger.confirm(f"/p/{study.name}", step="decline")
    asked = stranger.confirm(f"/p/{study.name}", step="start")
    entered = stranger.submit(asked, BEFORE | {"q_age": age})
    pages = (declined, asked, entered, stranger.submit(entered, AFTER))
    own_id = f"/p/{study.name}?participant={stranger.cookies['armwise_visitor']}&step=before"
    assert not any("visitor" in str(page.url) for page in pages)
    for address in (*(page.url for page in pages), own_id):
        assert CONSENT in friend.get(address).text


@pytest.mark.parametrize("query", ["participant=p2&step=before", "step=before"])
def test_nobody_is_enrolled_on_another_persons_consent(server, stranger, friend, query):
    study = open_survey(server)
    asked = stranger.confirm(f"/p/{study.name}?participant=p1", step="start")
    address = f"/p/{study.name}?{query}"
    assert CONSENT in friend.get(address).text
    for fields in ({"step": "enter"}, fields_of(asked)):
        assert CONSENT in friend.post(address, data=fields | BEFORE).text
    assert study.status()["assigned"] == 0


def test_a_visitor_without_cookies_finishes_in_one_place_whatever_is_sent_twice(server, stranger):
    study = open_survey(server)
    page = stranger.get(f"/p/{study.name}")
    for fields in ({"step": "start"}, BEFORE, AFTER):
        sent = page
        for _ in range(2):
            stranger.cookies.clear()
            page = stranger.submit(sent, fields)
    assert (SAVED in page.text, study.log()["status"].tolist()) == (True, ["rewarded"])


def test_an_answer_goes_to_the_visitor_whose_arm_was_on_its_screen(server, stranger):
    study = server.open_study(**hosted())
    first = stranger.confirm(f"/p/{study.name}")
    stranger.cookies.clear()
    stranger.confirm(f"/p/{study.name}")
    stranger.submit(first, reward="5")
    assert study.log()["status"].tolist() == ["rewarded", "pending"]


def test_an_answer_needs_its_image_confirmed_and_is_kept_meanwhile(server, stranger):
    study = open_survey(server)
    again = stranger.submit(to_task(stranger, study), AFTER | {"image_seen": None})
    assert ("confirm that the picture" in again.text, study.status()["rewarded"]) == (True, 0)
    assert "DONE1" in stranger.submit(again, image_seen="yes").text


def test_a_study_that_was_closed_early_is_not_called_full(server, stranger):
    study = server.open_study(**hosted())
    start = stranger.get(f"/p/{study.name}?participant=p1")
    study.post("close")
    for page in (stranger.get(start.url), stranger.submit(start)):
        assert ("This study has ended" in page.text, "full" in text_of(page)) == (True, False)


def test_an_erased_id_is_told_so_before_consent(server, stranger):
    study = open_survey(server)
    task = to_task(stranger, study)
    study.post("forget", participant="p1").raise_for_status()
    for page in (stranger.get(task.url), stranger.submit(task, AFTER)):
        assert [text in page.text for text in ("been erased", "is full", "<form")] == [1, 0, 0]


@pytest.mark.parametrize("query", ["participant=p1", ""])
@pytest.mark.parametrize("closed_first", [True, False])
def test_someone_screened_out_keeps_their_code_after_closing(server, stranger, query, closed_first):
    study = open_survey(server)
    asked = stranger.confirm(f"/p/{study.name}?{query}", step="start")
    if closed_first:
        study.post("close")
    assert "OUT3" in stranger.submit(asked, BEFORE | {"q_age": "17"}).text
    study.post("close")
    assert "OUT3" in stranger.get(asked.url).text
    assert "OUT3" not in stranger.get(f"/p/{study.name}?participant=other").text


def test_a_paused_study_says_so_before_it_asks_anything(server, stranger):
    study = open_survey(server)
    consent = stranger.get(f"/p/{study.name}?participant=p1")
    study.post("pause")
    paused = stranger.get(consent.url)
    for page in (paused, stranger.submit(paused), stranger.submit(consent, step="start")):
        assert [text in page.text for text in ("is paused", CONSENT, "How old")] == [1, 0, 0]
    study.post("resume")
    assert (CONSENT in stranger.submit(paused).text, study.status()["assigned"]) == (True, 0)


@pytest.mark.parametrize(
    ("design", "answered", "promised"),
    [
        ({"batches": 2, "batch_size": 2}, 1, True),
        ({"batches": 2, "batch_size": 2}, 3, False),
        ({"batches": 2, "batch_size": 2, "pacing": "flow", "max_pending": 1}, 2, True),
        ({"batches": 2, "batch_size": 2, "pacing": "flow", "max_pending": 1}, 3, False),
    ],
)
def test_no_time_is_promised_for_a_place_that_may_never_come(tmp_path, design, answered, promised):
    with server_thread(tmp_path / "a.db", clock=Clock(), scheduler=False) as server:
        study = server.open_study(**hosted(**design))
        for number in range(answered):
            study.take_part(f"done{number}", 4)
        study.assign("pending")
        with Visitor(server.url) as visitor:
            page = visitor.confirm(f"/p/{study.name}?participant=next").text
        assert ("a minute or less" in page, "only if somebody" in page) == (promised, not promised)
        assert ("expected_wait" in study.assign("next")) == promised


def test_the_researcher_cannot_undo_a_withdrawal(server, stranger, researcher):
    study = open_survey(server)
    task = to_task(stranger, study)
    stranger.post(task.url, data={"step": "decline"})
    row = f"/studies/{study.name}/participants/{study.assign('p1')['assignment']}"
    researcher.confirm(f"{row}/exclude", reason="Too fast")
    refused = researcher.confirm(f"{row}/include")
    assert (refused.status_code, "can't be included" in text_of(refused)) == (409, True)
    assert code_of(study.post("include", participant="p1")) == (409, "consent_withdrawn")
    assert "have withdrawn" in stranger.submit(task, AFTER).text
    assert study.log()["excluded"].tolist() == [f"Too fast; {WITHDREW}"]


def test_a_withdrawal_that_the_researcher_typed_can_be_undone(server, stranger):
    study = open_survey(server)
    task = to_task(stranger, study)
    study.post("exclude", participant="p1", reason="withdrew consent").raise_for_status()
    study.post("include", participant="p1").raise_for_status()
    assert SAVED in stranger.submit(task, AFTER).text


def test_an_answer_from_a_page_that_had_the_visitor_in_its_address_is_saved(server, stranger):
    study, visitor = server.open_study(**hosted()), f"visitor-{'0a' * 8}"
    study.assign(visitor)
    address = f"/p/{study.name}?participant={visitor}"
    page = stranger.post(address, data={"step": "answer", "reward": "5"})
    assert (CODE in page.text, study.log()["reward"].tolist()) == (True, [5])
    for page in (stranger.get(address), stranger.post(address, data={"step": "look"})):
        assert CODE not in page.text
