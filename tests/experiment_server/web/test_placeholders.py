"""Ids that a tool should have filled in, and real ones that look a little like them."""

import pytest

from experiment_server.studies import participation
from tests.experiment_server.web.visits import hosted

UNFILLED = [
    *("{PASSTHRU:pid}", "{TOKEN:ATTRIBUTE_1}", "wave2-{id}", "%7BPASSTHRU:pid%7D", "{$user.id}"),
    *("*|UNIQID|*", "list-*|EMAIL|*", "*%7CUNIQID%7C*", "%SURVEY_CODE%", "%id%", "%%subscriber%%"),
    *("%CASE_ID%", "[record-name]", "[id_value]", '[url("id")]', "[[id]]", "[%id%]", "<id>"),
    *("<<First Name>>", "«ID»", "((id))", "$code$", "#p_0001#", "@id@", "__ID__", "$USER_ID"),
]
REAL = [
    *("5f3c9a1be4b0a7d2c8e61f04", "A2XK7QW9", "R_3kTq9", "4711", "a.b+c@example.org", "_x_"),
    *("{d3b07384-d9a0-4c9b-8f3e-1a2b3c4d5e6f}", "auth0|5f3c|eu", "Ann (2)", "m%C3%BCller", "#12"),
    *("<ann@example.org>", "[17]", "@ann", "50%"),
]


@pytest.fixture(scope="module")
def study(server_without_jobs):
    return server_without_jobs.open_study(**hosted(batch_size=len(REAL)))


@pytest.mark.parametrize("participant", UNFILLED)
def test_an_unfilled_placeholder_is_refused_before_consent(study, participant):
    address, stranger = f"/p/{study.name}", study.server.http
    as_pasted = f"{address}?pid={participant.replace('#', '%23')}"
    for page in (stranger.get(address, params={"pid": participant}), stranger.get(as_pasted)):
        assert ("This link doesn’t work" in page.text, "<form" in page.text) == (True, False)
    assert study.assign(participant)["error"]["code"] == "unexpanded_placeholder"


def test_whoever_holds_a_place_under_such_an_id_can_still_answer(server_without_jobs):
    study = server_without_jobs.open_study(name="enrolled-earlier")
    server_without_jobs.store.writer.apply(
        study.name, lambda ledger, now: participation.enrol(ledger, "[abc]", now, {}, {})
    ).result()
    assert study.assign("[abc]")["status"] == "assigned"
    study.reward("[abc]", 5)
    assert study.status()["rewarded"] == 1


@pytest.mark.parametrize("participant", REAL)
def test_a_real_id_with_odd_marks_is_taken(study, participant):
    assert study.assign(participant)["status"] == "assigned"
