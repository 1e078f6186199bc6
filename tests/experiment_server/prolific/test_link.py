"""The hosted page's link, to which a published study on Prolific is bound for good."""

import pytest

from tests.experiment_server.harness import code_of
from tests.experiment_server.web.visits import text_of


def test_a_draft_gets_the_new_link(linked, prolific, researcher, start):
    [draft] = prolific.studies.values()
    draft["external_study_url"] += "&STUDY_ID={{%STUDY_ID%}}"
    before, old = draft["external_study_url"], linked.status()["link_secret"]
    question = researcher.get(f"/studies/{linked.name}/link")
    assert "Your draft on Prolific gets the new link too" in text_of(question)
    researcher.submit(question)
    assert before != draft["external_study_url"]
    assert draft["external_study_url"] == before.replace(old, linked.status()["link_secret"])
    start(prolific.accept().link)
    assert linked.status()["assigned"] == 1


def test_a_published_link_is_not_replaced(linked, prolific, researcher, start):
    opened_earlier = researcher.get(f"/studies/{linked.name}/link")
    prolific.publish()
    assert code_of(linked.post("link-secret")) == (422, "prolific_refused")
    for page in (researcher.submit(opened_earlier), researcher.get(opened_earlier.url)):
        assert "The link can't be replaced" in text_of(page)
        assert "Replace the link</button>" not in page.text
    start(prolific.accept().link)
    assert linked.status()["assigned"] == 1


@pytest.mark.parametrize("trouble", ["down", "deleted", "reply lost"])
def test_the_link_stays_unless_prolific_has_confirmed_the_new_one(linked, prolific, trouble):
    before = linked.status()["link_secret"]
    prolific.failure = 503 if trouble == "down" else None
    prolific.loses_replies = int(trouble == "reply lost")
    if trouble == "deleted":
        prolific.studies.clear()
    assert linked.post("link-secret").is_error
    assert linked.status()["link_secret"] == before


def test_a_study_on_prolific_that_leads_elsewhere_holds_no_link_back(new_study, prolific):
    study = new_study()
    elsewhere = f"http://lab.example.org/p/{study.name}-2?PROLIFIC_PID={{{{%PROLIFIC_PID%}}}}"
    study.post("prolific/link", id=prolific.add_study(external_study_url=elsewhere))
    prolific.publish()
    assert study.post("link-secret").is_success


@pytest.mark.parametrize("has_secret", [True, False])
def test_linking_lets_in_the_recruits_whom_a_new_secret_had_locked_out(
    new_study, prolific, researcher, start, has_secret
):
    study = new_study({"link_secret": has_secret})
    theirs = study.post("prolific/draft", minutes=3, payment="0.60").json()["id"]
    study.post("prolific/unlink")
    study.post("link-secret").raise_for_status()
    study.post("prolific/link", id=theirs)
    visitor = prolific.accept()  # published with the old link, in spite of the warning
    assert start(visitor.link).is_client_error
    tab = researcher.get(f"/studies/{study.name}/prolific")
    assert "Everybody whom Prolific sends is turned away" in text_of(tab)
    assert "now takes the link that Prolific gives out" in text_of(
        researcher.submit(tab, step="link")
    )
    start(visitor.link)
    assert (study.status()["assigned"], study.get("prolific").json()["warnings"]) == (1, [])
