"""Who a link lets in, and the way to an outside survey and back."""

import html
import re
from urllib.parse import parse_qs, urlsplit

import pytest

from experiment_server.web.hosted.link import outside_address, read_link
from tests.experiment_server.web.visits import (
    AFTER,
    BEFORE,
    CODE,
    hosted,
    open_survey,
    text_of,
    to_task,
)
from tests.surveys import outside

SANDBOX = "workerId=W1&assignmentId=A1&turkSubmitTo=https://workersandbox.mturk.com"


@pytest.mark.parametrize(
    "query",
    [
        "prolific_pid=abc",
        "PROLIFIC_ID=abc",
        "ProlificPID=abc",
        "workerid=abc",
        "worker_id=abc",
        "participantId=abc&assignmentId=x&projectId=y",
        "Participant=abc",
        "pid=abc",
        "s=secret?PROLIFIC_PID=abc",
        "s=secret&amp;PROLIFIC_PID=abc",
        "prolific_id=other&participant=abc",
    ],
)
def test_the_usual_spellings_of_an_id_are_read(query):
    link = read_link(query)
    assert (link.participant, link.secret) == ("abc", "secret" if "secret" in query else None)


@pytest.mark.parametrize("junk", ["[object Promise]", "undefined_undefined", "null"])
def test_a_junk_id_is_refused_before_any_question_is_asked(server, stranger, junk):
    before = [{"name": "age", "kind": "number", "text": "How old?"}]
    study = server.open_study(**hosted({"before": before}))
    reply = stranger.get(f"/p/{study.name}?prolific_pid={junk}")
    assert (reply.status_code, "participant ID" in reply.text) == (422, True)
    assert study.status()["refused"] == {"invalid_participant": 1}


@pytest.mark.parametrize("query", ["id=4711", "ID=4711", "pid=other&id=4711", "PROLIFIC_PID=4711"])
def test_the_design_can_name_the_ids_parameter(server, stranger, query):
    study = server.open_study(**hosted({"id_parameter": "id"}))
    stranger.confirm(f"/p/{study.name}?{query}")
    assert study.log()["participant"].tolist() == ["4711"]


@pytest.mark.parametrize("query", ["", "code=4711", "id=%SURVEY_CODE%"])
def test_a_study_that_names_the_parameter_makes_up_no_id(server, stranger, query):
    study = server.open_study(**hosted({"id_parameter": "id"}))
    page = stranger.get(f"/p/{study.name}?{query}")
    assert (page.status_code, "<form" in page.text) == (422, False)
    assert stranger.submit(page, step="start").status_code == 422
    assert study.status()["assigned"] == 0


def test_every_redirect_gets_the_id(server, stranger):
    keys = ("redirect", "decline_redirect", "screened_out_redirect")
    page = {key: f"https://pool.invalid/{key}?code={{participant}}" for key in keys}
    study = open_survey(server, page)
    asked = stranger.confirm(f"/p/{study.name}?participant=c", step="start")
    endings = (
        stranger.submit(to_task(stranger, study, "a%26b"), AFTER),
        stranger.confirm(f"/p/{study.name}?participant=b", step="decline"),
        stranger.submit(asked, BEFORE | {"q_age": "9"}),
    )
    assert [re.findall('href="https://pool.invalid/([^"]*)', each.text) for each in endings] == [
        ["redirect?code=a%26b"],
        ["decline_redirect?code=b"],
        ["screened_out_redirect?code=c"],
    ]


def test_mturks_sandbox_shows_the_study_takes_no_place_and_gets_no_code(server, stranger):
    study = server.open_study(**hosted({"redirect": "https://example.invalid/?cc=HIDDEN"}))
    task = stranger.confirm(f"/p/{study.name}?{SANDBOX}")
    assert ("How helpful?" in task.text, "Nothing is recorded" in task.text) == (True, True)
    done = stranger.submit(task, reward="5")
    assert "https://workersandbox.mturk.com/mturk/externalSubmit" in done.text
    assert (CODE in done.text, "HIDDEN" in done.text) == (False, False)
    assert study.status()["assigned"] == 0


def with_secret(server):
    study = server.open_study(**hosted())
    return study, study.post("link-secret").json()["link_secret"]


@pytest.mark.parametrize("query", ["", "s=", "s=wrong", "s=%C3%BC%00", SANDBOX])
def test_a_link_without_the_secret_shows_nothing_and_enrols_nobody(server, stranger, query):
    study, secret = with_secret(server)
    study.assign("W1")
    address = f"/p/{study.name}?{query}"
    for page in (stranger.get(address), stranger.post(address, data={"step": "start"})):
        assert (page.status_code, "replaced by a newer one" in page.text) == (403, True)
        assert secret not in page.text
    assert study.status()["assigned"] == 1


def test_replacing_the_secret_stops_newcomers_and_lets_those_inside_finish(server, stranger):
    study, old = with_secret(server)
    task = stranger.confirm(f"/p/{study.name}?s={old}&participant=inside")
    consent = stranger.get(f"/p/{study.name}?s={old}&participant=outside")
    new = study.post("link-secret").json()["link_secret"]
    assert stranger.submit(consent).status_code == 403
    done = stranger.submit(task, reward="5")
    assert (CODE in done.text, new in done.text + str(done.url)) == (True, False)
    assert stranger.confirm(f"/p/{study.name}?s={new}&participant=next").status_code == 200
    assert study.log()["participant"].tolist() == ["inside", "next"]
    assert study.status()["refused"] == {"wrong_link": 1}


@pytest.mark.parametrize(
    ("address", "filled"),
    [
        ("https://s.org/a", "https://s.org/a?assignment=T&participant=a%26b%20%5C1"),
        ("https://s.org/?v=2#top", "https://s.org/?v=2&assignment=T&participant=a%26b%20%5C1#top"),
        (
            "https://s.org/?r={assignment}&id=%7Bparticipant%7D",
            "https://s.org/?r=T&id=a%26b%20%5C1",
        ),
    ],
)
def test_an_outside_survey_gets_the_id_and_the_token(address, filled):
    assert outside_address(address, r"a&b \1", "T") == filled


@pytest.fixture
def away(server, stranger):
    """A study, and the way back for somebody who has gone to its outside survey."""
    design = outside()
    del design["name"]
    study = server.open_study(**design)
    screen = stranger.confirm(f"/p/{study.name}?participant=007", step="start")
    (address,) = re.findall(r'href="(https://survey[^"]*)', screen.text)
    parts = urlsplit(html.unescape(address))
    given = parse_qs(parts.query)
    assert (parts.path, given["participant"]) == (f"/{study.log()['arm'][0]}", ["007"])
    return study, f"/p/{study.name}/return?assignment={given['assignment'][0]}"


def test_the_way_back_stores_the_first_reward_however_often_it_is_taken(away, stranger):
    study, back = away
    stranger.head(f"{back}&reward=1")
    for query in ("reward=7,5&Dauer=61", "reward=7,5&Dauer=61", ""):
        page = stranger.get(f"{back}&{query}")
        assert "wurden gespeichert. Ihr Abschlusscode lautet: FERTIG" in text_of(page)
    for query in ("reward=2&dauer=61", "reward=7,5&dauer=3"):
        page = stranger.get(f"{back}&{query}")
        assert "nicht gespeichert. Ihr Abschlusscode lautet: FERTIG" in text_of(page)
    assert "FERTIG" in stranger.get(f"/p/{study.name}?participant=007").text
    assert study.log()[["reward", "y_dauer"]].values.tolist() == [[7.5, 61]]
    assert study.status()["refused"] == {}


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("participant=007", "invalid_assignment"),
        ("assignment=as_0&participant=007", "unknown_assignment"),
        ("assignment=${e://Field/assignment}", "unexpanded_placeholder"),
    ],
)
def test_the_browser_makes_up_for_a_token_that_the_survey_lost(away, stranger, query, cause):
    study, _ = away
    page = stranger.get(f"/p/{study.name}/return?{query}&reward=5")
    assert "wurden gespeichert. Ihr Abschlusscode lautet: FERTIG" in text_of(page)
    assert (study.log()["reward"].tolist(), study.status()["refused"]) == ([5], {cause: 1})


def test_an_id_without_its_token_gets_the_code_and_stores_nothing(away, stranger):
    study, _ = away
    stranger.confirm(f"/p/{study.name}?participant=next-at-this-computer", step="start")
    page = stranger.get(f"/p/{study.name}/return?participant=007&reward=5")
    assert ("nicht bei uns angekommen" in page.text, "FERTIG" in page.text) == (True, True)
    assert study.status()["pending"] == 2


@pytest.mark.parametrize("query", ["", "participant=nobody", "participant={PASSTHRU:id}"])
def test_somebody_unknown_who_comes_back_is_not_blamed_and_gets_no_code(away, stranger, query):
    study, _ = away
    stranger.cookies.clear()
    page = stranger.get(f"/p/{study.name}/return?{query}&reward=5")
    assert [text in page.text for text in ("nicht an Ihnen", "Teilnahme-ID", "FERTIG")] == [1, 0, 0]
    assert (study.status()["pending"], study.status()["refused"]) == (1, {"invalid_assignment": 1})


def test_a_survey_stores_nothing_of_somebody_who_has_withdrawn(away, stranger):
    study, back = away
    stranger.post(f"/p/{study.name}?participant=007", data={"step": "decline"})
    page = stranger.get(f"{back}&reward=5")
    assert ("widerrufen" in page.text, "FERTIG" in page.text) == (True, False)
    assert study.log()["status"].tolist() == ["released"]


def test_an_outside_arm_cannot_be_answered_on_the_page(away, stranger):
    study, _ = away
    page = stranger.post(f"/p/{study.name}?participant=007", data={"step": "answer", "reward": 5})
    assert ("Zur Umfrage" in page.text, study.status()["pending"]) == (True, 1)


@pytest.mark.parametrize(
    ("query", "cause"), [("dauer=3", "missing_reward"), ("reward=11", "reward_out_of_range")]
)
def test_a_survey_that_sends_no_usable_reward_is_reported(away, stranger, query, cause):
    study, back = away
    page = stranger.get(f"{back}&{query}")
    assert ("nicht bei uns angekommen" in page.text, "FERTIG" in page.text) == (True, True)
    assert (study.status()["pending"], study.status()["refused"]) == (1, {cause: 1})


def test_an_outcome_that_cannot_be_read_does_not_cost_the_reward(away, stranger):
    study, back = away
    page = stranger.get(f"{back}&reward=5&dauer=lang")
    assert ("Nur ein Teil Ihrer Antworten" in page.text, "FERTIG" in page.text) == (True, True)
    assert (study.status()["rewarded"], study.status()["refused"]) == (1, {"invalid_outcome": 1})


def test_a_preview_says_what_the_survey_sent_and_gets_no_code(away, stranger):
    study, _ = away
    page = stranger.get(f"/p/{study.name}/return?assignment=preview&reward=5&dauer=lang")
    assert "sent back reward = 5. dauer: must be a number" in text_of(page)
    assert ("FERTIG" in page.text, study.status()["rewarded"]) == (False, 0)


def test_a_browser_that_two_people_took_to_the_survey_vouches_for_neither(away, stranger):
    study, _ = away
    second = stranger.confirm(f"/p/{study.name}?participant=008", step="start")
    stranger.get(second.url)
    page = stranger.get(f"/p/{study.name}/return?reward=9")
    assert ("nicht an Ihnen" in page.text, study.status()["pending"]) == (True, 2)
    stranger.get(f"/p/{study.name}/return?participant=008&reward=2")
    assert study.log()["reward"].dropna().to_dict() == {1: 2}
