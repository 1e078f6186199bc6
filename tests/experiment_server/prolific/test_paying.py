"""Whom the researcher is shown before paying, and whether the places will last."""

import csv
import io

import pytest

from tests.experiment_server.harness import code_of
from tests.experiment_server.prolific.test_drafting import OFFER
from tests.experiment_server.web.visits import CODE, text_of

SCREENING = {
    "before": [{"name": "age", "kind": "number", "text": "Your age?", "accept_min": 18}],
    "screened_out_code": "OUT",
}
PAID = {"screen_out_payment": "0.15", "screen_out_slots": 2}


def warnings(study):
    return {each["code"]: each["message"] for each in study.get("prolific").json()["warnings"]}


def people(study):
    return {p["participant"]: p for p in study.get("prolific").json()["comparison"]["people"]}


def finisher(study, prolific, code=CODE):
    visitor = prolific.accept()
    study.take_part(visitor.participant, 4)
    prolific.finish(visitor, code)
    return visitor


@pytest.fixture
def mixed(server, linked, prolific):
    """One of each kind, as (id, group, what the note says), in the order of their arrival."""
    good, paid, rejected = (finisher(linked, prolific) for _ in range(3))
    paid.status, rejected.status = "APPROVED", "REJECTED"
    wrong_code, no_code = (finisher(linked, prolific, code) for code in ("=1+<b>", None))
    failed = finisher(linked, prolific)
    linked.post("exclude", participant=failed.participant, reason="failed a check: attention")
    linked.assign((late := prolific.accept()).participant)
    server.clock.now += 1801
    linked.reward(late.participant, 5)
    prolific.finish(late, CODE)
    prolific.finish(never_came := prolific.accept(), CODE)
    prolific.leave(left := prolific.accept())
    linked.assign((working := prolific.accept()).participant)
    prolific.leave(unknown := prolific.accept(), "UNKNOWN")
    return [
        (good.participant, "ready", ""),
        (paid.participant, "other", ""),
        (rejected.participant, "look", "Rejected on Prolific. Their answer is still in your data"),
        (wrong_code.participant, "look", "not hand in the code"),
        (no_code.participant, "look", "not hand in the code"),
        (failed.participant, "look", "failed a check: attention"),
        (late.participant, "look", "after their time ran out"),
        (never_came.participant, "look", "never given an arm"),
        (left.participant, "other", ""),
        (working.participant, "other", ""),
        (unknown.participant, "look", "doesn't know"),
    ]


def test_everybody_is_listed_and_those_who_need_a_look_come_first(linked, mixed, researcher):
    listed = people(linked)
    assert [p["group"] for p in listed.values()] == ["look"] * 7 + ["ready"] + ["other"] * 3
    for participant, group, note in mixed:
        person = listed[participant]
        assert (person["group"], len(person["notes"])) == (group, bool(note))
        assert note in "".join(person["notes"])

    tab = f"/studies/{linked.name}/prolific"
    page = text_of(researcher.get(tab))
    assert "7 to look at, 1 ready to approve" in page
    assert f"{mixed[0][0]} Rewarded Awaiting review {CODE}" in page
    assert "Awaiting review =1+<b>" in page
    assert sorted(listed, key=page.index) == list(listed)

    rows = list(csv.DictReader(io.StringIO(researcher.get(f"{tab}/people.csv").text)))
    assert [row["participant"] for row in rows] == list(listed)
    assert rows[1] == {
        "participant": mixed[3][0],
        "group": "look",
        "status": "rewarded",
        "prolific_status": "AWAITING REVIEW",
        "code": "'=1+<b>",
        "notes": "Did not hand in the code for finishing.",
    }


def test_an_outage_gives_its_cause_in_place_of_an_empty_download(linked, prolific, researcher):
    prolific.failure = 503
    page = researcher.get(f"/studies/{linked.name}/prolific/people.csv")
    assert "Prolific is failing" in text_of(page)


def test_a_survey_of_ones_own_is_held_to_prolifics_codes_and_may_be_silent(server, prolific):
    reward = {"kind": "binary", "mean": 0.3, "on_timeout": 0}
    study = server.open_study(pacing="flow", reward=reward, reward_timeout=600)
    codes = [{"code": "DONE", "code_type": "COMPLETED"}, {"code": "NO", "code_type": "NO_CONSENT"}]
    study.post("prolific/link", id=prolific.add_study(completion_codes=codes))
    silent, late, wrong = (prolific.accept() for _ in range(3))
    for visitor, code in ((silent, "DONE"), (late, "DONE"), (wrong, "NO")):
        study.assign(visitor.participant)
        prolific.finish(visitor, code)
    server.clock.now += 601
    study.reward(late.participant, 1)
    listed = people(study)
    assert listed[silent.participant]["group"] == "ready"
    assert ["doesn't count" in note for note in listed[late.participant]["notes"]] == [True]
    assert listed[wrong.participant]["notes"] == ["Did not hand in the code for finishing."]


def test_whoever_finishes_in_prolifics_time_counts(server, new_study, prolific):
    study = new_study(reward_timeout=900)
    study.post("prolific/draft", **OFFER)
    in_time, slow = prolific.accept(), prolific.accept()
    for visitor in (in_time, slow):
        study.assign(visitor.participant)
    for visitor, wait, minutes in ((in_time, 14, 14), (slow, 2, 16)):
        server.clock.now += 60 * wait
        study.reward(visitor.participant, 4)
        prolific.finish(visitor, CODE, minutes)
    sides = [(p["status"], p["prolific_status"]) for p in people(study).values()]
    assert sides == [("late", "TIMED-OUT"), ("rewarded", "AWAITING REVIEW")]


def test_the_places_that_screened_out_people_keep_are_counted(new_study, prolific):
    study = new_study(SCREENING)
    study.post("prolific/draft", **OFFER)
    assert "screen-out payment before you publish" in warnings(study)["prolific_screening"]
    for _ in range(3):
        prolific.finish(screened := prolific.accept(), "OUT")
    forgotten = finisher(study, prolific)
    study.post("forget", participant=forgotten.participant)
    study.take_part(prolific.accept().participant, 4)  # who has yet to hand in their code
    study.assign((working := prolific.accept()).participant)
    assert "Add 3 places" in warnings(study)["prolific_places"]
    assert "Screened out" in people(study)[screened.participant]["notes"][0]

    prolific.studies[screened.study]["total_available_places"] += 3
    assert "prolific_places" not in warnings(study)
    study.reward(working.participant, 4)
    while prolific.accept():
        study.take_part(prolific.visitors[-1].participant, 4)
        prolific.finish(prolific.visitors[-1], CODE)
    assert (study.status()["rewarded"], study.status()["closed_by"]) == (12, "plan")


def test_paid_screen_outs_free_their_places_until_the_slots_run_out(new_study, prolific):
    study = new_study(SCREENING)
    study.post("prolific/draft", **OFFER)
    reply = study.post("prolific/draft", **OFFER, **PAID).json()
    assert (reply["screen_out_payment"], reply["screen_out_slots"]) == ("0.15", 2)
    prolific.finish(screened := prolific.accept(), "OUT")
    assert (warnings(study), people(study)[screened.participant]["group"]) == ({}, "other")
    prolific.finish(prolific.accept(), "OUT")
    assert (list(warnings(study)), prolific.accept()) == (["prolific_slots"], None)


def test_no_code_pays_unless_the_researcher_names_a_sum(new_study, prolific):
    study = new_study(SCREENING)
    study.post("prolific/draft", **OFFER, **PAID)
    made = study.post("prolific/draft", **OFFER).json()["id"]
    codes = prolific.studies[made]["completion_codes"]
    assert [code["actions"] for code in codes] == [[{"action": "MANUALLY_REVIEW"}]] * 2


@pytest.mark.parametrize(
    "fault",
    [{"screen_out_payment": p} for p in (None, "0", "0.60")]
    + [{"screen_out_slots": n} for n in (None, 0, "many")],
    ids=str,
)
def test_a_doubtful_screen_out_payment_is_refused(new_study, prolific, fault):
    reply = new_study(SCREENING).post("prolific/draft", **OFFER | PAID | fault)
    assert (code_of(reply), prolific.calls) == ((422, "invalid_draft"), [])
    assert reply.json()["error"]["message"].startswith(*fault)


def test_the_tab_names_a_faulty_field_by_its_label(new_study, researcher):
    tab = f"/studies/{new_study(SCREENING).name}/prolific"
    page = researcher.confirm(tab, step="draft", screen_out_payment="0.15", **OFFER)
    assert "Screen-outs at most: say how many" in text_of(page)


def test_the_shortage_does_not_net_a_rejection_off_the_places_lost(new_study, prolific, researcher):
    study = new_study(SCREENING)
    study.post("prolific/draft", **OFFER)
    for _ in range(2):
        prolific.finish(prolific.accept(), "OUT")
    finisher(study, prolific).status = "REJECTED"
    page = text_of(researcher.get(f"/studies/{study.name}/prolific"))
    assert ("of which some went to people" in page, "Add 1 place there" in page) == (True, True)


def test_a_draft_from_an_earlier_sign_in_comes_back_as_typed(new_study, prolific, researcher):
    typed = {"step": "draft", "csrf": "earlier", "description": "Rate a poster.", **OFFER}
    page = researcher.post(f"/studies/{new_study().name}/prolific", data=typed)
    assert (page.status_code, "Rate a poster." in page.text, prolific.studies) == (403, True, {})
