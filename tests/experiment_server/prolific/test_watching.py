"""A linked study while it runs: who gets in, whose place is freed, and outages."""

import logging
from functools import partial

import pytest

from experiment_server.prolific import watcher
from tests.experiment_server.harness import eventually, server_thread
from tests.experiment_server.prolific.stand_in import TOKEN, StandIn, new_id
from tests.experiment_server.web.visits import Visitor, hosted, text_of


def statuses(study):
    return dict(study.log()[["participant", "status"]].values)


def warned(study):
    return {warning["code"]: warning["message"] for warning in study.status()["warnings"]}


def poll_until(server, condition):
    def tick():
        server.clock.now += 1
        return condition()

    server.clock.now += 30
    eventually(tick)


def ids(people):
    return [person["participant"] for person in people]


def test_only_people_with_an_open_submission_in_this_study_are_enrolled(linked, prolific, start):
    real, without_session, returned = (prolific.accept() for _ in range(3))
    prolific.leave(returned)
    elsewhere = prolific.accept(prolific.add_study(external_study_url=real.link))
    for link in (
        real.link.replace(real.participant, new_id()),
        real.link.replace(real.participant, elsewhere.participant).replace(real.id, elsewhere.id),
        returned.link,
    ):
        assert start(link).is_client_error
    assert (linked.status()["assigned"], linked.status()["refused"]) == (0, {"no_submission": 3})
    start(real.link)
    start(without_session.link.partition("&SESSION_ID")[0])
    assert list(statuses(linked)) == [real.participant, without_session.participant]


@pytest.mark.parametrize("lists_children", [True, False])
def test_people_from_the_child_studies_of_a_quota_sample_are_known(
    server, linked, prolific, start, lists_children
):
    prolific.lists_children, (women, men) = lists_children, (new_id(), new_id())
    stayer, leaver, third = (prolific.accept(child=child) for child in (women, men, men))
    # The poll that is due from the start would otherwise list them at some moment below.
    due = partial(
        server.store.writer.apply, linked.name, lambda at, now: at.study.prolific_due > now
    )
    eventually(lambda: due().result())
    prolific.calls.clear()
    for visitor in (stayer, leaver, third):
        start(visitor.link)
    assert ("GET", "/api/v1/submissions/") not in prolific.calls[:3]
    foreign = prolific.accept(prolific.add_study(), child=new_id())
    link = stayer.link.replace(stayer.participant, foreign.participant)
    assert start(link.replace(stayer.id, foreign.id)).is_client_error
    prolific.leave(leaver)
    both = linked.get("prolific").json()["comparison"]
    assert (both["submissions"], both["only_in_armwise"]) == (3, [])
    assert list(statuses(linked).values()) == ["pending", "released", "pending"]


@pytest.mark.parametrize("status", ["REJECTED", "SCREENED OUT"])
def test_a_place_that_prolific_gives_away_is_given_away_here(linked, prolific, start, status):
    started, never_started = prolific.accept(), prolific.accept()
    start(started.link)
    for visitor in (started, never_started):
        prolific.leave(visitor, status)
    assert start(never_started.link).is_client_error
    assert statuses(linked) == {started.participant: "released"}


def test_a_link_with_its_session_costs_one_call(linked, prolific, start):
    visitor = prolific.accept()
    prolific.calls.clear()
    start(visitor.link)
    assert prolific.calls.count(("GET", f"/api/v1/submissions/{visitor.id}/")) == 1


def test_a_poll_frees_the_places_of_those_who_left_on_every_page(server, linked, prolific):
    answered, returned, working, timed_out = (prolific.accept() for _ in range(4))
    for visitor in (answered, returned, working, timed_out):
        linked.assign(visitor.participant)
    linked.reward(answered.participant, 5)
    prolific.leave(answered)
    prolific.leave(returned)
    prolific.leave(timed_out, "TIMED-OUT")
    poll_until(server, lambda: linked.status()["released"] == 2)
    assert list(statuses(linked).values()) == ["rewarded", "released", "pending", "released"]


@pytest.mark.slow
def test_places_are_freed_on_either_database(new_db, prolific):
    with server_thread(new_db(), scheduler=False, **prolific.settings) as server:
        study, visitor = server.open_study(**hosted()), prolific.accept(prolific.add_study())
        study.assign(visitor.participant)
        prolific.leave(visitor)
        study.post("prolific/link", id=visitor.study)
        eventually(lambda: study.status()["released"])
        assert statuses(study) == {visitor.participant: "released"}


def test_a_second_attempt_keeps_the_place_that_the_first_would_free(linked, prolific):
    first = prolific.accept()
    linked.assign(first.participant)
    prolific.accept(participant=first.participant)
    prolific.leave(first)
    linked.get("prolific")
    assert linked.status()["pending"] == 1


def test_a_newcomer_gets_a_leavers_place_without_waiting_for_the_poll(new_study, prolific, start):
    study = new_study(pacing="wait", batch_size=2)
    study.post("prolific/draft", minutes=3, payment="0.60")
    stayer, leaver = prolific.accept(), prolific.accept()
    start(stayer.link)
    start(leaver.link)
    prolific.leave(leaver)
    assert start(prolific.accept().link).status_code == 200
    assert list(statuses(study).values()) == ["pending", "released", "pending"]


def test_the_comparison_names_who_is_on_one_side_only(linked, prolific):
    done, returned, silent, never_came = (prolific.accept() for _ in range(4))
    for participant in (done.participant, returned.participant, "from-a-forum"):
        linked.take_part(participant, 5)
    linked.assign(silent.participant)
    prolific.finish(done)
    prolific.finish(silent, "NOCODE")
    prolific.leave(returned)
    both = linked.get("prolific").json()["comparison"]
    assert both["finished_without_answering"] == [
        {"participant": silent.participant, "status": "pending"}
        | {"prolific_status": "AWAITING REVIEW", "code": "NOCODE", "group": "look"}
        | {
            "notes": [
                "Finished on Prolific, with no answer here.",
                "Did not hand in the code for finishing.",
            ]
        }
    ]
    assert ids(both["returned_after_answering"]) == [returned.participant]
    assert ids(both["only_on_prolific"]) == [never_came.participant]
    assert (ids(both["only_in_armwise"]), both["submissions"]) == (["from-a-forum"], 4)


@pytest.mark.parametrize("failure", [401, 429, 503, "hangs"])
def test_in_an_outage_people_are_let_in_unchecked_and_checked_afterwards(
    server, linked, prolific, start, monkeypatch, failure
):
    real, stranger = prolific.accept(), new_id()
    if failure == "hangs":
        monkeypatch.setattr(watcher, "CHECK_PATIENCE", 0.05)
        prolific.answering.clear()
    else:
        prolific.failure = failure
    start(real.link)
    start(real.link.replace(real.participant, stranger))
    assert statuses(linked) == {real.participant: "pending", stranger: "pending"}
    assert "2 participants" in warned(linked)["prolific_down"]
    if failure != "hangs":
        assert ids(linked.get("prolific").json()["unchecked"]) == [real.participant, stranger]

    prolific.failure = None
    prolific.answering.set()
    poll_until(server, lambda: "prolific_down" not in warned(linked))
    assert "1 participant" in warned(linked)["prolific_unchecked"]
    assert ids(linked.get("prolific").json()["unchecked"]) == [stranger]


def test_polls_pause_for_as_long_as_prolific_asks(server, linked, prolific):
    linked.assign(prolific.accept().participant)
    prolific.failure, prolific.retry_after = 429, 300
    poll_until(server, lambda: "prolific_down" in warned(linked))
    failed_at, prolific.failure = server.clock.now, None
    server.clock.now += 200
    poll_until(server, lambda: "prolific_down" not in warned(linked))
    assert server.clock.now - failed_at >= 295


def test_a_further_page_at_another_host_is_not_fetched(linked, prolific):
    for _ in range(3):
        prolific.accept()
    with StandIn() as other:
        prolific.next_pages_at = other.url
        reply = linked.get("prolific").json()
    assert (other.calls, reply["comparison"]) == ([], None)
    assert "another host" in reply["problem"]


def test_the_token_and_a_forgotten_id_are_kept_nowhere(server, linked, prolific, start, caplog):
    caplog.set_level(logging.INFO)
    visitor, never_came = prolific.accept(), prolific.accept()
    linked.get("prolific")
    prolific.failure = 500  # and its errors quote the header
    start(visitor.link)
    linked.post("forget", participant=visitor.participant).raise_for_status()
    with Visitor(server.url) as researcher:
        researcher.sign_in(server.token)
        pages = [researcher.get(f"/studies/{linked.name}{tab}").text for tab in ("", "/prolific")]
    assert all("Prolific is failing" in page for page in pages)
    replies = [linked.get("prolific"), linked.post("prolific/link", id=new_id())]
    stored = b"".join(path.read_bytes() for path in server.db.parent.glob("armwise.db*"))
    for text in (*pages, *(reply.text for reply in replies), stored.decode("latin-1")):
        assert not any(
            each in text for each in (TOKEN, visitor.participant, never_came.participant)
        )
    assert TOKEN not in caplog.text


def test_the_dashboard_drafts_compares_and_unlinks(server, new_study, prolific):
    study = new_study({"title": "<b>Messages</b>"})
    with Visitor(server.url) as researcher:
        researcher.sign_in(server.token)
        tab = f"/studies/{study.name}/prolific"
        refused = researcher.confirm(tab, step="draft", minutes="3", payment="a lot")
        assert (refused.status_code, 'value="a lot"' in refused.text) == (422, True)
        page = researcher.submit(refused, step="draft", payment="0.60")
        assert "<b>Messages</b> Review and publish on Prolific" in text_of(page)
        visitor = prolific.accept()
        study.take_part(visitor.participant, 4)
        prolific.leave(visitor)
        page = researcher.get(tab)
        assert "Need a look (1)" in text_of(page)
        assert "still in your data. Rewarded Returned" in text_of(page)
        assert "Link a study that exists" in text_of(researcher.submit(page, step="unlink"))
