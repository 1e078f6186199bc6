"""Making and linking the study on Prolific."""

import re

import pytest

from tests.experiment_server.harness import code_of, server_thread
from tests.experiment_server.prolific.stand_in import TOKEN, StandIn, new_id
from tests.experiment_server.web.visits import fields_of, hosted, text_of

OFFER = {"minutes": 3, "payment": "0.60"}


def warned(reply):
    return {warning["code"] for warning in reply.raise_for_status().json()["warnings"]}


def test_a_draft_has_the_link_places_codes_and_cap_and_is_not_published(new_study, prolific):
    codes = {"decline_code": "NO2", "screened_out_redirect": "https://example.org/done?cc=OUT3"}
    study = new_study({"title": "Messages", "consent": "Agree?", "link_secret": True, **codes})
    reply = study.post("prolific/draft", minutes="3", payment="1,15", description="Rate one.")
    [draft] = prolific.studies.values()
    assert (reply.json()["id"], warned(reply)) == (draft.pop("id"), set())
    assert draft.pop("internal_name").startswith(study.name)
    del draft["project"]
    review = [{"action": "MANUALLY_REVIEW"}]
    give_back = [{"action": "REQUEST_RETURN", "return_reason": "Did not consent"}]
    assert draft == {
        "status": "UNPUBLISHED",
        "name": "Messages",
        "description": "Rate one.",
        "external_study_url": f"http://lab.example.org/p/{study.name}"
        f"?s={study.status()['link_secret']}"
        "&PROLIFIC_PID={{%PROLIFIC_PID%}}&SESSION_ID={{%SESSION_ID%}}",
        "prolific_id_option": "url_parameters",
        "total_available_places": 12,
        "estimated_completion_time": 3,
        "maximum_allowed_time": 30,
        "reward": 115,
        "completion_codes": [
            {"code": "C1A2B3C4", "code_type": "COMPLETED", "actions": review},
            {"code": "OUT3", "code_type": "SCREENED_OUT", "actions": review},
            {"code": "NO2", "code_type": "NO_CONSENT", "actions": give_back},
        ],
        "submissions_config": {"max_concurrent_submissions": 4},
    }
    assert [call for call in prolific.calls if call[0] != "GET"] == [("POST", "/api/v1/studies/")]


@pytest.mark.parametrize(
    ("changes", "cap"),
    [({"pacing": "wait"}, 4), ({"crowd": {"lag": 9}}, 10), ({"max_pending": 3}, 2)],
)
def test_the_cap_follows_the_pacing(new_study, prolific, changes, cap):
    made = new_study(**changes).post("prolific/draft", **OFFER).json()["id"]
    assert prolific.studies[made]["submissions_config"] == {"max_concurrent_submissions": cap}


def test_neither_a_lost_reply_nor_a_repeat_makes_a_second_draft(new_study, prolific):
    others = {prolific.add_study() for _ in range(4)}  # ours will be on the third page
    study, prolific.loses_replies = new_study(), 1
    first = study.post("prolific/draft", **OFFER).json()["id"]
    assert warned(study.post("prolific/draft", **OFFER)) == {"prolific_changed"}
    study.post("prolific/unlink")
    assert study.post("prolific/draft", **OFFER).json()["id"] == first
    assert prolific.studies.keys() == {first, *others}


def test_drafting_again_changes_the_offer_and_keeps_the_researchers_edits(
    linked, prolific, researcher
):
    [draft] = prolific.studies.values()
    own_code = {"code": "MINE", "code_type": "OTHER", "actions": [{"action": "MANUALLY_REVIEW"}]}
    draft["completion_codes"].append(own_code)
    draft.update(name="Retitled", total_available_places=10)
    linked.post("prolific/unlink")
    tab = f"/studies/{linked.name}/prolific"
    page = researcher.confirm(tab, step="draft", minutes="20", payment="3")
    assert "That one has been changed" in text_of(page)
    assert "Payment 3.00 for 20 minutes" in text_of(page)
    assert (len(prolific.studies), draft["reward"], draft["name"]) == (1, 300, "Retitled")
    assert (draft["total_available_places"], draft["completion_codes"][1]) == (10, own_code)
    assert "20 minutes" in draft["description"]

    draft["description"] = "Written on Prolific."
    researcher.submit(page, step="draft", payment="3.50")
    assert (draft["reward"], draft["description"]) == (350, "Written on Prolific.")


def test_a_change_that_fails_keeps_what_was_typed(linked, prolific, researcher):
    form, prolific.failure = researcher.get(f"/studies/{linked.name}/prolific"), 503
    page = researcher.submit(form, step="draft", payment="0.90", description="Long in the making.")
    assert (page.status_code, fields_of(page)["description"]) == (503, "Long in the making.")


def test_other_terms_for_a_published_study_are_refused(linked, prolific, researcher):
    prolific.publish()
    [published] = prolific.studies.values()
    assert warned(linked.post("prolific/draft", **OFFER)) == {"prolific_exists"}
    linked.post("prolific/unlink")
    tab = f"/studies/{linked.name}/prolific"
    page = researcher.confirm(tab, step="draft", minutes="3", payment="0.90")
    assert (page.status_code, fields_of(page)["payment"]) == (422, "0.90")
    assert all(part in text_of(page) for part in ("paying 0.60", published["id"]))
    assert (published["reward"], linked.get("prolific").json()["id"]) == (60, None)


def test_a_linked_study_that_leads_elsewhere_is_not_drafted_over(new_study, prolific):
    study, theirs = new_study(), prolific.add_study(external_study_url="https://example.org/")
    study.post("prolific/link", id=theirs)
    assert code_of(study.post("prolific/draft", **OFFER)) == (422, "invalid_draft")
    assert prolific.studies[theirs]["external_study_url"] == "https://example.org/"


def test_a_draft_goes_into_the_chosen_project(new_study, prolific, researcher, monkeypatch):
    [[first]] = (workspace["projects"] for workspace in prolific.workspaces.values())
    grant = {"title": "Lab", "projects": {(thesis := new_id()): "<i>Thesis</i>"}}
    monkeypatch.setitem(prolific.workspaces, new_id(), grant)
    study = new_study()
    form = researcher.get(f"/studies/{study.name}/prolific")
    assert "Choose one First (My workspace) <i>Thesis</i> (Lab)" in text_of(form)
    page = researcher.submit(form, OFFER, step="draft", project=thesis)
    assert "Project <i>Thesis</i> (Lab) Payment" in text_of(page)
    assert study.post("prolific/draft", **OFFER).json()["project"] == thesis
    address = f"https://app.prolific.com/researcher/workspaces/projects/{first}/active"
    assert study.post("prolific/draft", **OFFER, project=address).json()["project"] == first
    assert "No such project" in study.post("prolific/draft", **OFFER, project=new_id()).text


@pytest.mark.parametrize(
    ("timeout", "minutes", "allowed"),
    [(1800, 3, 30), (750, 3, 12), (86_400, 3, 30), (86_400, 25, 124), (1800, 25, 62)],
)
def test_prolifics_time_limit_fits_in_the_designs_if_it_can(new_study, timeout, minutes, allowed):
    reply = new_study(reward_timeout=timeout).post("prolific/draft", minutes=minutes, payment=4)
    assert reply.json()["minutes_allowed"] == allowed
    assert ("prolific_timeout" in warned(reply)) == (allowed * 60 > timeout)


def test_a_time_limit_raised_on_prolific_is_warned_of(linked, prolific):
    [draft] = prolific.studies.values()
    draft["maximum_allowed_time"] = 45
    [warning] = linked.get("prolific").json()["warnings"]
    assert all(part in warning["message"] for part in ("people 45 minutes", "to 30 minutes"))


def test_nothing_that_is_published_is_to_be_changed(linked, prolific):
    [theirs] = prolific.studies.values()
    theirs.update(external_study_url="https://example.org/", completion_codes=[])
    theirs.update(maximum_allowed_time=45, reward=6000)
    advice = re.compile("Change its|Add them|Lower the|before you publish")
    for expected in (True, False):
        warnings = linked.get("prolific").json()["warnings"]
        assert [bool(advice.search(each["message"])) for each in warnings] == [expected] * 4
        prolific.publish()


def test_a_draft_that_was_deleted_on_prolific_is_reported_and_made_again(linked, prolific):
    prolific.studies.clear()
    assert "no study with that id" in linked.get("prolific").json()["problem"]
    assert [linked.post("prolific/draft", **OFFER).json()["id"]] == list(prolific.studies)


def test_a_study_that_takes_a_deleted_ones_name_gets_a_draft_of_its_own(linked, new_study, server):
    pilot = linked.get("prolific").json()["id"]
    linked.post("close")
    server.admin.delete(linked.path).raise_for_status()
    study = new_study(name=linked.name)
    assert study.get("prolific").json()["id"] is None
    assert study.post("prolific/draft", **OFFER).json()["id"] != pilot


@pytest.mark.parametrize(
    "fault",
    [{"minutes": m} for m in (None, 0, 2.5, "x")]
    + [{"payment": p} for p in (None, "0.00", "-1", "1,500", "£1", "1e3")]
    + [{"project": "my thesis"}, {"screen_out_payment": "0.10"}],
    ids=str,
)
def test_a_doubtful_offer_is_refused_before_prolific_is_called(new_study, prolific, fault):
    reply = new_study().post("prolific/draft", **OFFER | fault)
    assert (code_of(reply), prolific.calls) == ((422, "invalid_draft"), [])
    assert reply.json()["error"]["message"].startswith(*fault)


def test_a_draft_needs_a_hosted_page_with_a_completion_code(server, new_study):
    for study, cause in (
        (server.open_study(), "link it"),
        (new_study({"completion_code": None}), "code"),
    ):
        assert cause in study.post("prolific/draft", **OFFER).json()["error"]["message"]


def test_prolifics_objection_is_passed_on_by_field(new_study):
    reply = new_study().post("prolific/draft", minutes=30, payment="0.10")
    assert code_of(reply) == (422, "prolific_refused")
    assert "reward: The reward is below the minimum" in reply.text


def test_pence_typed_as_pounds_and_a_short_timeout_are_warned_of(new_study):
    reply = new_study(reward_timeout=300).post("prolific/draft", minutes=3, payment=60)
    assert warned(reply) == {"prolific_payment", "prolific_timeout"}


def test_linking_takes_the_pages_address_and_says_what_to_change(new_study, prolific):
    theirs = prolific.add_study(
        external_study_url="https://elsewhere.example.org/?id={{%PROLIFIC_PID%}}",
        total_available_places=10,
        submissions_config={"max_concurrent_submissions": -1},
        completion_codes=[{"code": "OTHER"}],
    )
    address = f"https://app.prolific.com/researcher/workspaces/studies/{theirs}/submissions"
    reply = new_study().post("prolific/link", id=address)
    assert reply.json()["id"] == theirs
    assert warned(reply) == {"prolific_link", "prolific_places", "prolific_cap", "prolific_codes"}


def test_a_wrong_id_leaves_the_link_as_it_was(linked):
    before = linked.get("prolific").json()["id"]
    assert code_of(linked.post("prolific/link", id=new_id())) == (404, "unknown_prolific_study")
    assert code_of(linked.post("prolific/link", id="my study")) == (422, "invalid_prolific_id")
    assert linked.get("prolific").json()["id"] == before


@pytest.mark.parametrize("token", ["", "wrong", f"{TOKEN} é"])
def test_a_missing_or_wrong_token_is_named_as_the_cause(tmp_path, token):
    with StandIn() as prolific:
        settings = {**prolific.settings, "prolific_token": token}
        with server_thread(tmp_path / "db", scheduler=False, **settings) as server:
            reply = server.open_study(**hosted()).post("prolific/draft", **OFFER)
    assert code_of(reply) == (409, "prolific_not_set_up")
    assert ("ARMWISE_PROLIFIC_TOKEN" in reply.text, TOKEN in reply.text) == (True, False)
