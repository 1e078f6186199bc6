import re

import pytest

from experiment_server.refusal import unavailable
from tests.experiment_server.harness import Clock, server_thread
from tests.experiment_server.web.visits import CODE, TEXTS, Visitor, fields_of, hosted, text_of

REDIRECT = "https://example.invalid/complete?cc=SECRET"


def link(study, query="PROLIFIC_PID=p1"):
    return f"/p/{study.name}?{query}"


def finish(visitor, address, reward="5"):
    return visitor.submit(visitor.confirm(address), reward=reward)


@pytest.mark.parametrize("name", ["PROLIFIC_PID", "workerId", "participant"])
def test_a_participant_consents_rates_and_gets_the_code(server, stranger, name):
    study = server.open_study(**hosted({"consent": "You may stop."}))
    address = link(study, f"{name}=007&STUDY_ID=s&SESSION_ID=t")
    assert "You may stop. I agree" in text_of(stranger.get(address))
    assert CODE in finish(stranger, address).text
    assert study.log()[["participant", "reward", "status"]].values.tolist() == [
        ["007", 5, "rewarded"]
    ]


def test_opening_the_link_enrols_nobody(server, stranger):
    study = server.open_study(**hosted())
    for method in ("GET", "HEAD"):
        for query in ("", "PROLIFIC_PID=p1", "participant=p1&step=start"):
            assert stranger.request(method, link(study, query)).status_code == 200
    assert study.status()["assigned"] == 0


def test_nothing_shows_before_its_time(server, stranger):
    study = server.open_study(**hosted({"redirect": REDIRECT}))
    start = stranger.get(link(study))
    skipped = stranger.submit(start, step="answer", reward="5")
    task = stranger.submit(start)
    unanswered = stranger.submit(task)
    row = study.assign("p1")
    other = next(text for arm, text in TEXTS.items() if arm != row["arm"])
    for page in (start, skipped, task, unanswered):
        for secret in (CODE, "SECRET", other, *TEXTS, row["assignment"], "/studies", "/login"):
            assert secret not in page.text
    assert [TEXTS[row["arm"]] in page.text for page in (start, skipped, task)] == [0, 0, 1]


def test_coming_back_gives_the_same_arm_and_then_the_code_even_after_closing(server, stranger):
    study = server.open_study(**hosted(batches=1, batch_size=1))
    task = stranger.confirm(link(study))
    with Visitor(server.url) as other_device:
        assert other_device.get(link(study)).text == task.text
        stranger.submit(task, reward="5")
        assert CODE in other_device.submit(task, reward="2").text
        assert CODE in other_device.get(link(study)).text
    assert study.status()["state"] == "closed"
    assert study.log()["reward"].tolist() == [5]
    for page in (
        stranger.get(link(study, "participant=p2")),
        stranger.post(link(study, "participant=p2"), data={"step": "start"}),
    ):
        assert "This study is full" in page.text
        assert CODE not in page.text


@pytest.mark.parametrize("reward", [None, "", "8", "-1", "4.5", "nan", "yes"])
def test_only_an_answer_on_the_scale_is_taken(server, stranger, reward):
    study = server.open_study(**hosted())
    reply = finish(stranger, link(study), reward)
    assert (reply.status_code, "Please choose one" in reply.text) == (422, True)
    assert study.status()["pending"] == 1


def test_a_binary_study_asks_yes_or_no(server, stranger):
    study = server.open_study(**hosted(reward={"kind": "binary", "mean": 0.5}))
    task = stranger.confirm(link(study))
    assert re.findall(r'value="(\d)" required><span>(\w+)', task.text) == [
        ("1", "Yes"),
        ("0", "No"),
    ]
    stranger.submit(task, reward="0")
    assert study.log()["reward"].tolist() == [0]


def test_a_newcomer_waits_while_the_study_is_paused(server, stranger):
    study = server.open_study(**hosted())
    start = stranger.get(link(study))
    study.post("pause")
    waiting = stranger.submit(start)
    assert "has paused the study" in waiting.text
    study.post("resume")
    assert "How helpful?" in stranger.submit(waiting, step="enter").text


def test_someone_who_answers_too_late_still_gets_the_code(tmp_path):
    clock = Clock()
    with server_thread(tmp_path / "a.db", clock=clock) as server, Visitor(server.url) as slow:
        study = server.open_study(**hosted(reward_timeout=60))
        task = slow.confirm(link(study))
        clock.now += 61
        assert CODE in slow.submit(task, reward="5").text
        assert study.log()[["status", "late_reward"]].values.tolist() == [["late", 5]]


def test_a_link_without_an_id_gives_each_browser_one_place(server, stranger):
    study = server.open_study(**hosted())
    assert CODE in finish(stranger, link(study, "")).text
    assert CODE in stranger.get(link(study, "")).text
    with Visitor(server.url) as other:
        assert "How helpful?" in other.confirm(link(study, "")).text
    assert study.log()["participant"].nunique() == 2


@pytest.mark.parametrize(
    ("participant", "cause"),
    [
        ("{{%25PROLIFIC_PID%25}}", "unexpanded_placeholder"),
        ("", "missing_participant"),
        ("a%00b", "invalid_participant"),
    ],
)
def test_a_broken_link_is_explained_and_counted_once(server, stranger, participant, cause):
    study = server.open_study(**hosted())
    reply = stranger.get(link(study, f"PROLIFIC_PID={participant}"))
    assert (reply.status_code, "This link doesn’t work" in reply.text) == (422, True)
    assert (study.status()["assigned"], study.status()["refused"]) == (0, {cause: 1})


def test_a_study_without_a_page_is_not_said_to_be_missing(server, stranger):
    unhosted, missing = stranger.get(link(server.open_study())), stranger.get("/p/missing")
    assert [unhosted.status_code, missing.status_code] == [404, 404]
    assert ["There is no study" in page.text for page in (unhosted, missing)] == [False, True]
    assert "it has a survey of its own" in unhosted.text


@pytest.mark.parametrize(("code", "refresh"), [(None, [f"0; url={REDIRECT}"]), (CODE, [])])
def test_the_redirect_is_at_once_unless_there_is_a_code_to_read(server, stranger, code, refresh):
    study = server.open_study(**hosted({"redirect": REDIRECT, "completion_code": code}))
    done = finish(stranger, link(study))
    assert re.findall('"refresh" content="([^"]*)', done.text) == refresh
    assert re.findall('href="([^"]*)"[^>]*>Continue', done.text) == [REDIRECT]


def test_only_the_design_sets_the_redirect(server, stranger):
    study = server.open_study(**hosted({"redirect": REDIRECT}))
    names = ("redirect", "next", "url", "action", "page.redirect", "turkSubmitTo")
    wishes = dict.fromkeys(names, "https://other.invalid")
    query = "&".join(f"{name}={value}" for name, value in wishes.items())
    task = stranger.confirm(link(study, f"participant=p1&assignmentId=A1&{query}"))
    done = stranger.post(f"{task.url}&{query}", data={"step": "answer", "reward": "5", **wishes})
    for page in (done, stranger.get(f"{done.url}&{query}")):
        assert set(re.findall(r'https?://[^"]*', page.text)) == {REDIRECT}


@pytest.mark.parametrize(
    ("given", "used"),
    [
        ("https://www.mturk.com/", ["https://www.mturk.com/mturk/externalSubmit"]),
        ("https://www.mturk.com.other.invalid", []),
        ("https://www.mturk.com@other.invalid", []),
        ("http://www.mturk.com", []),
        ("javascript:alert(1)//https://www.mturk.com", []),
    ],
)
def test_a_hit_is_submitted_only_to_mturk(server, stranger, given, used):
    study = server.open_study(**hosted())
    done = finish(stranger, link(study, f"workerId=W1&assignmentId=A1&turkSubmitTo={given}"))
    assert re.findall(r'action="([^"]*)"', done.text) == used
    assert CODE in done.text


def test_mturks_preview_shows_no_arm_and_cannot_enrol(server, stranger):
    study = server.open_study(**hosted())
    preview = stranger.get(link(study, "assignmentId=ASSIGNMENT_ID_NOT_AVAILABLE&workerId=W1"))
    assert "Accept the HIT" in preview.text
    assert stranger.submit(preview, step="start").text == preview.text
    assert study.status()["assigned"] == 0


def test_two_workers_with_one_mturk_assignment_are_two_participants(server, stranger):
    study = server.open_study(**hosted())
    for worker in ("W1", "W2"):
        stranger.confirm(link(study, f"assignmentId=A1&workerId={worker}"))
    assert study.log()["participant"].tolist() == ["W1", "W2"]


def test_an_answer_sent_during_an_outage_is_kept_for_another_try(server, stranger, monkeypatch):
    async def down(*arguments, **options):
        raise unavailable()

    study = server.open_study(**hosted())
    task = stranger.confirm(link(study))
    with monkeypatch.context() as outage:
        outage.setattr(server.service, "hand_in", down)
        failed = stranger.submit(task, reward="6")
    assert (failed.status_code, fields_of(failed)) == (503, {"step": "answer", "reward": "6"})
    assert CODE in stranger.submit(failed).text
    assert study.log()["reward"].tolist() == [6]
