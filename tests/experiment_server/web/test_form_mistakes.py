"""What the new-study form says about mistakes and doubtful guesses, and what it leaves alone."""

import re
import tomllib

import pytest

from analysis.records.design import design_to_toml, parse_design
from tests.experiment_server.harness import small_design
from tests.experiment_server.web.test_images import fetch, showing, upload
from tests.experiment_server.web.test_new_study import FILLED, downloaded, faulty, in_editor
from tests.experiment_server.web.visits import fields_of, text_of
from tests.surveys import picture

CHECK = {"text": "Choose 2.", "kind": "scale", "min": "1", "max": "7", "check": "true"}
NO_SECOND_ARM = {f"arm.1.{x}": None for x in ("name", "text", "link", "rest", "image", "upload")}


@pytest.fixture
def form(researcher):
    return researcher.get("/new")


def row(at, **parts):
    return {f"{at}.{part}": typed for part, typed in parts.items()}


def test_mistakes_of_every_kind_come_in_one_round(server, researcher, form):
    wrong = {"name": server.open_study().name, "participants": "many", "policy.floor": "0,2"}
    wrong |= {"reward.mean": "9", "arm.1.text": "", "after.0.name": "a b"}
    wrong |= {"policy.kind": "top_two", "page.redirect": "nowhere"}
    assert set(faulty(researcher.submit(form, FILLED | wrong, action="review"))) == set(wrong)


@pytest.mark.parametrize(
    ("changes", "fields"),
    [
        ({"participants": "many", "policy.burn_in": "150"}, ["participants"]),
        ({"after.0.max": "ten", "reward.mean": "8.5"}, ["after.0.max"]),
        ({"after.0.min": "9"}, ["after.0.min"]),
        ({"after.0.kind": "text"}, ["after.0.use"]),
        ({"after.0.kind": "yes_no", "reward.mean": "x", "test.effect": "0.6"}, ["reward.mean"]),
    ],
)
def test_one_mistake_gets_no_other_field_blamed(researcher, form, changes, fields):
    assert faulty(researcher.submit(form, FILLED | changes, action="review")) == fields


def test_the_editor_names_a_name_in_use_with_the_other_mistakes(server, researcher):
    toml = f'name = "{server.open_study().name}"\narms = ["one"]'
    said = text_of(in_editor(researcher, toml, "review"))
    assert ("arms: must have at least 2" in said, "already" in said) == (True, True)


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        (NO_SECOND_ARM, "Arms : A study needs two arms or more."),
        (row("after.0", kind="choice", options="One"), "options : List two options or more"),
        (row("covariate.0", name="c", levels="One"), "categories : List two categories"),
        ({"policy.floor": "0,2"}, "Lowest probability of an arm : Write 0.2, with a point"),
        ({"crowd.dropout": "10%"}, "As a share, that is 0.1."),
        ({"participants": "1,000"}, "in digits alone"),
        ({"reward_timeout": "1000000"}, "Must be at most 527,040."),
        ({"test.null": "sealed"}, "under “Null distribution”. Set that, or choose the other"),
        ({"test.null": "sealed", "test.stop_early": "true"}, "Set that, or untick it."),
        ({"after.0.optional": "true"}, "needs an answer. Untick it."),
    ],
)
def test_a_message_names_its_field_and_a_remedy_that_it_offers(researcher, form, changes, says):
    assert says in text_of(researcher.submit(form, FILLED | changes, action="review"))


@pytest.mark.parametrize(
    ("at", "use"), [("before.0", "covariate"), ("after.1", "outcome"), ("after.1", "reward")]
)
def test_a_check_is_only_recorded_unless_the_researcher_says_otherwise(researcher, form, at, use):
    def uses(**more):
        changes = FILLED | row(at, **CHECK, accept="2", name="c", use=use, **more)
        design = parse_design(downloaded(researcher, form, changes))
        items = [item.name for item in design.page.reward_items]
        found = {"covariate": design.covariates, "outcome": design.outcomes, "reward": items}
        return [kind for kind, names in found.items() if "c" in names]

    assert (uses(), uses(analysed="true")) == ([], [use])


def test_another_like_it_takes_the_scale_but_not_what_belongs_to_one_question(researcher, form):
    first = row("after.0", max="5", reversed="true", check="true", accept="2")
    second = fields_of(researcher.submit(form, FILLED | first, action="repeat:after.0"))
    assert (second["after.1.max"], second.get("after.1.accept", "")) == ("5", "")
    assert ("after.0.reversed" in second, "after.1.reversed" in second) == (True, False)


def test_guesses_off_the_scale_are_doubted_in_the_form_and_stop_nothing(researcher, form):
    assert 'id="doubts"' not in researcher.submit(form, FILLED, action="add:arm").text
    changes = FILLED | {"reward.sd": "15", "test.effect": "9"}
    page = researcher.submit(form, changes | {"name": ""}, action="review")
    assert faulty(page) == ["name"]
    assert "Expected standard deviation : Answers from 1 to 7" in text_of(page)
    assert "Smallest difference worth finding : Answers run from 1 to 7" in text_of(page)
    assert downloaded(researcher, form, changes)["reward"]["sd"] == 15


def test_the_review_warns_of_them_too_and_leads_to_the_field(researcher, form):
    review = text_of(researcher.submit(form, FILLED | {"reward.sd": "15"}, action="review"))
    assert re.search("standard deviation of 15.* Change “Expected standard deviation”", review)


def test_settings_are_shown_as_they_were_typed(researcher, form):
    changes = {"policy.floor": "0.125", "test.alpha": "0.0125", "reward.mean": "4.1234567"}
    review = text_of(researcher.submit(form, FILLED | changes, action="review"))
    for shown in ("at least 12.5% for each arm", "The aim is 1.25%", "mean 4.1234567 "):
        assert shown in review
    assert re.search(r"better by 0.6\. The simulation is good to about [1-3] percentage", review)


def test_waves_are_resized_in_the_form_as_the_search_resizes_them(researcher, form):
    changes = FILLED | {"pacing": "waves", "participants": "600", "batch_size": "200"}
    review = researcher.submit(form, changes, action="resize:129")
    assert "129 participants, in 3 waves of 43" in text_of(review)
    design = downloaded(researcher, researcher.submit(review, action="form"))
    assert (design["batches"], design["batch_size"]) == (3, 43)


@pytest.mark.parametrize(("pacing", "shape"), [("waves", (3, 40)), ("flow", (6, 20))])
def test_resizing_in_the_editor_changes_one_line(researcher, pacing, shape):
    design = parse_design(small_design(pacing=pacing, batches=3, batch_size=20))
    toml = f"# Mine.\n{design_to_toml(design)}"
    resized = fields_of(in_editor(researcher, toml, "resize:120"))["toml"]
    assert (tomllib.loads(resized)["batches"], tomllib.loads(resized)["batch_size"]) == shape
    assert len(set(resized.splitlines()) - set(toml.splitlines())) == 1
    assert resized.startswith("# Mine.")


def test_a_stale_form_comes_back_as_typed_and_seals_nothing(server, researcher, form):
    changes = FILLED | {"name": "never-sealed"}
    reply = researcher.submit(form, changes, csrf="earlier", action="seal")
    assert (reply.status_code, fields_of(reply)) == (403, fields_of(form) | changes)
    assert server.admin.get("/v1/studies/never-sealed").status_code == 404


def test_any_typing_keeps_the_editor_from_starting_over_with_its_template(researcher, form):
    editor = researcher.submit(form, {"page.consent": "Do you agree?"}, action="toml")
    assert tomllib.loads(fields_of(editor)["toml"])["page"]["consent"] == "Do you agree?"


def test_copies_keep_their_images_whatever_is_deleted_before_they_are_sealed(server, researcher):
    def delete(name):
        server.admin.post(f"/v1/studies/{name}/close", json={}).raise_for_status()
        server.admin.delete(f"/v1/studies/{name}").raise_for_status()

    data = picture("maroon")
    upload(server, data)
    last = server.open_study(**showing(data)).name
    for number, copy in enumerate([researcher.get(f"/new?copy={last}") for _ in range(2)]):
        delete(last)
        last = f"copy-with-image-{number}"
        assert researcher.submit(copy, name=last, action="seal").url.path.endswith("/connect")
        assert fetch(server, data).content == data
    delete(last)
    assert fetch(server, data).status_code == 404
