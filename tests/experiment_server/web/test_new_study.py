import re
import tomllib

import pytest

from analysis.mathematics.policies import POLICIES
from analysis.records.design import design_to_toml, parse_design, parse_toml, template
from analysis.records.design.images import image_name
from analysis.records.design.model import KEYS
from experiment_server.web.dashboard.form.conversion import design_data, draft_of
from experiment_server.web.dashboard.form.draft import read_draft
from experiment_server.web.dashboard.form.remarks import fields_named, problems_of
from tests.experiment_server.harness import Study, small_design
from tests.experiment_server.web.visits import fields_of, hosted, text_of
from tests.surveys import PICTURES, outside, picture, survey

FILLED = {
    "name": "from-the-form",
    "participants": "11",
    "batch_size": "4",
    "reward.mean": "4.6",
    "reward.sd": "2",
    "arm.0.text": "One\r\ntwo",
    "arm.1.text": "Three",
    "after.0.text": "How helpful?",
    "test.simulations": "500",
}
UNUSUAL = hosted(
    {"title": "Títle", "consent": "One\n\ntwo", "redirect": "https://example.invalid/?a=1&b=2"}
    | {"language": "pt-BR", "words": {"start": "Começar"}, "low_label": "Nada"},
    pacing="flow",
    max_pending=9,
    reward_timeout=100,
    reward={"min": 1, "max": 7, "pilot": [1, 5, 6, 7], "higher_is_better": False},
    policy={"kind": "postdiff", "threshold": 0.3, "floor": "decaying", "prior_mean": 4.25},
    crowd={"lag": 2, "dropout": 0.1},
    test={"simulations": 300, "statistic": "bols", "two_sided": True, "aw_aipw_covariance": True},
    content={
        "control": {"text": '\n"A"\\', "nested": {"list": [1, 2.5]}},
        "reframe": {"image": "https://example.invalid/b.png"},
    },
)
FIELD_STUDY = {
    "arms": ["a.b", "1", "é"],
    "pacing": "waves",
    "reward_timeout": 86_400,
    "reward": {"kind": "binary", "mean": 0.3, "on_timeout": 0, "explained": 0.2},
    "policy": {"kind": "exploration"},
    "test": {"simulations": 200, "stop_early": True},
    "covariates": {"age": "number", "district": ["north", "south"]},
    "outcomes": {"note": "text"},
}
DESIGNS = {
    "plain": small_design(),
    "unusual": small_design(**UNUSUAL),
    "waves": small_design(**FIELD_STUDY),
    "survey": survey(),
    "wider": survey(reward={"mean": 4, "sd": 1, "min": 0}, outcomes={"clear": "number"}),
    "outside": outside(),
    "template": tomllib.loads(template()),
}


@pytest.fixture
def form(researcher):
    return researcher.get("/new")


def downloaded(researcher, page, changes=None):
    reply = researcher.submit(page, changes, action="download")
    assert reply.status_code == 200, text_of(reply)
    return tomllib.loads(reply.text)


def in_editor(researcher, toml, action):
    editor = researcher.confirm("/new", action="toml")
    return researcher.submit(editor, toml=toml, action=action)


def with_file(researcher, page, data, **changes):
    fields = fields_of(page) | changes
    return researcher.post("/new", data=fields, files={"arm.1.upload": ("poster.png", data)})


def faulty(page):
    return re.findall(r'name="([^"]*)"[^>]*aria-invalid', page.text)


def figure(page, label):
    return float(re.search(rf"{label} ([\d.]+)%", text_of(page))[1]) / 100


def test_the_form_writes_the_recommended_design_with_what_was_typed(researcher, form):
    design = downloaded(researcher, form, FILLED)
    assert (design["name"], design["batches"], design["batch_size"]) == ("from-the-form", 3, 4)
    assert design["content"] == {"control": {"text": "One\ntwo"}, "treatment": {"text": "Three"}}
    rating = {"name": "q1", "kind": "scale", "text": "How helpful?", "min": 1, "max": 7}
    assert design["page"] == {"link_secret": True, "after": [rating | {"reward": True}]}
    assert (design["reward"]["sd"], design["reward"]["min"], design["reward"]["max"]) == (2, 1, 7)
    assert (design["pacing"], design["policy"]["floor"]) == ("flow", 0.2)
    recommended = {"statistic": "aw_aipw", "null": "replay", "comparison": "pairwise"}
    assert (recommended | {"rule": "evidence", "two_sided": True}).items() <= design["test"].items()


def test_every_key_with_a_label_is_drawn_once_with_its_words(researcher):
    form = in_editor(researcher, design_to_toml(parse_design(DESIGNS["unusual"])), "form")
    for path, key in KEYS.items():
        assert form.text.count(f'id="{path}" name=') == bool(key.label), path
        if key.label:
            assert all(x in text_of(form) for x in (key.label, key.help, *key.options.values()))


def test_an_empty_field_shows_its_default_unless_that_follows_from_others(form):
    shown = dict(re.findall(r'name="([\w.]+)"[^>]* placeholder="([^"]*)"', form.text))
    fields = ("test.alpha", "crowd.dropout", "reward.mean", "policy.prior_variance")
    assert [shown[field] for field in fields] == ["0.05", "0", "", "wide"]


def test_every_policy_is_offered_with_what_it_suits(form):
    assert re.findall(r'name="policy.kind"[^>]* value="(\w+)"', form.text) == list(POLICIES)
    assert all(f"Suits {kind.suits}" in text_of(form) for kind in POLICIES.values())


def test_hidden_fields_are_left_out(researcher, form):
    changes = {**FILLED, "hosted": None, "reward.kind": "binary", "reward.mean": "0.4"}
    changes |= {"reward.max": "7", "policy.threshold": "1", "pacing": "waves", "max_pending": "5"}
    design = downloaded(researcher, form, changes)
    assert not {"page", "max_pending", "reward_timeout"} & design.keys()
    assert "threshold" not in design["policy"]
    assert design["reward"] == {"kind": "binary", "mean": 0.4, "higher_is_better": True}


def test_a_yes_or_no_question_gives_a_binary_reward_in_the_pages_language(researcher, form):
    changes = {**FILLED, "after.0.kind": "yes_no", "reward.mean": "0.4", "page.language": "de"}
    design = downloaded(researcher, form, changes)
    [question] = design["page"]["after"]
    assert (question["options"], question["values"]) == (["Ja", "Nein"], [1, 0])
    assert design["reward"]["kind"] == "binary"


def test_rows_can_be_added_moved_repeated_and_removed(researcher, form):
    page = researcher.submit(form, FILLED, action="add:arm")
    page = researcher.submit(page, {"arm.2.name": "third", "arm.2.text": "Four"}, action="up:arm.2")
    page = researcher.submit(page, {"after.0.max": "5"}, action="repeat:after.0")
    for stale in ("remove:arm.9", "up:arm.0", "remove:arm", "add:nothing", "up:arm.²"):
        page = researcher.submit(page, action=stale)
    changes = {"after.1.text": "How kind?", "after.1.name": "q1"}
    design = downloaded(researcher, page, changes)
    assert (design["arms"], design["policy"]["floor"]) == (["control", "third", "treatment"], 0.133)
    assert [(q["name"], q["max"]) for q in design["page"]["after"]] == [("q2", 5), ("q1", 5)]
    page = researcher.submit(page, changes, action="remove:arm.0")
    assert downloaded(researcher, page)["arms"] == ["third", "treatment"]


@pytest.mark.parametrize(
    ("key", "typed", "says"),
    [
        ("participants", "many", "Participants : Must be a whole number; got 'many'"),
        ("participants", "9" * 5000, "Must be a whole number"),
        ("participants", "", "Please fill this in"),
        ("reward.mean", "4,6", "with a point for decimals"),
        ("reward.mean", "9", "Expected mean : 9 must be at most 7"),
        ("reward.sd", "nan", "Must be a number"),
        ("name", "a/b", "web address"),
        ("page.redirect", "javascript:alert(1)", "starts with https://"),
        ("arm.1.text", "", "Arm 2, text : The hosted page has nothing to show"),
        ("arm.1.name", "", "Give the arm a name"),
        ("arm.1.link", "survey.example", "Arm 2, address of an outside survey"),
        ("after.0.text", "", "Question 1 after : Please fill this in"),
        ("after.0.max", "100", "at most 21 points"),
        ("after.0.name", "how helpful", "can't name a column"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_field_is_marked_and_nothing_typed_is_lost(researcher, form, key, typed, says):
    changes = {**FILLED, key: typed}
    reply = researcher.submit(form, changes, action="review")
    assert (reply.status_code, faulty(reply)) == (422, [key])
    assert says in text_of(reply)
    assert fields_of(reply) == fields_of(form) | changes


@pytest.mark.parametrize(
    ("changes", "field", "says"),
    [
        ({"after.0.use": "outcome"}, "add-after", "No question gives the main outcome"),
        ({"after.0.check": "true"}, "after.0.accept", "Say which answers pass"),
        ({"after.0.kind": "choice"}, "after.0.options", "one on each line"),
        ({"after.0.kind": "number", "after.0.least": "x"}, "after.0.least", "Must be a number"),
        ({"covariate.0.name": "2x"}, "covariate.0.name", "can't name a field"),
        ({"policy.kind": "top_two"}, "policy.kind", "“Equal allocation” for that"),
    ],
)
def test_a_problem_between_fields_is_put_in_the_forms_words(researcher, form, changes, field, says):
    reply = researcher.submit(form, FILLED | changes, action="review")
    assert f'<a href="#{field}">' in reply.text
    assert says in text_of(reply)


def test_all_that_a_blank_form_lacks_is_named_at_once(researcher, form):
    lacking = ["name", "arm.0.text", "arm.1.text", "after.0.text", "reward.mean", "reward.sd"]
    assert faulty(researcher.submit(form, action="review")) == lacking


def test_a_message_that_fits_no_field_is_shown_whole():
    [problem] = problems_of("The database is not answering.", read_draft({}))
    assert (problem.field, problem.message) == ("", "The database is not answering.")


@pytest.mark.parametrize(
    ("message", "fields"),
    [
        ('Under [test], set null = "replay", which is exact.', ["test.null"]),
        ("Under [crowd], set lag to the number who arrive.", ["crowd.lag"]),
        ('Under wait pacing all wait. Above the first table, set pacing = "flow".', ["pacing"]),
        ("Widen policy.prior_variance.", ["policy.prior_variance"]),
    ],
)
def test_a_warning_leads_to_the_fields_that_it_names(message, fields):
    assert fields_named(message) == fields


def test_an_image_is_kept_through_errors_and_the_review(researcher, form):
    page = with_file(researcher, form, picture(), **FILLED, action="review")
    assert faulty(page) == ["arm.1.image_alt"]
    page = with_file(researcher, page, b"not an image", **{"arm.1.image_alt": "Red"})
    assert (faulty(page), "poster.png" in text_of(page)) == (["arm.1.upload"], True)
    assert researcher.get(re.search(r"/images/\w+", page.text)[0]).content == picture()
    page = researcher.submit(researcher.submit(page, action="review"), action="form")
    content = downloaded(researcher, page)["content"]["treatment"]
    assert content == {"text": "Three", "image": image_name(picture()), "image_alt": "Red"}
    page = researcher.submit(page, action="no-image:arm.1")
    assert downloaded(researcher, page)["content"]["treatment"] == {"text": "Three"}


def test_the_review_shows_power_and_benefit_and_seals_nothing(server, researcher):
    # The field study of Deliu et al., as an independent simulator measured it.
    design = {"name": "reviewed", "batches": 50, "batch_size": 3, "test": {}}
    design = parse_design(small_design(**design, reward={"mean": 4.6, "sd": 2}))
    review = in_editor(researcher, design_to_toml(design), "review")
    assert figure(review, "Power") == pytest.approx(0.150, abs=0.03)
    assert figure(review, "False positives") == pytest.approx(0.05, abs=0.015)
    assert figure(review, "On the better arm") == pytest.approx(0.776, abs=0.02)
    assert server.admin.get("/v1/studies/reviewed").status_code == 404


def test_the_review_warns_shows_every_screen_and_goes_back_as_typed(researcher, form):
    changes = FILLED | {"policy.floor": "0", "page.consent": "Do you agree?", "after.0.most": "9"}
    review = researcher.submit(form, changes, action="review")
    assert re.search(r"floor = 0\.2.* Change “Lowest probability", text_of(review))
    screens = dict(re.findall(r'<iframe title="([^"]*)"[^>]*srcdoc="([^"]*)"', review.text))
    assert "Do you agree?" in screens["Consent"]
    assert "Three" in screens["Arm: treatment"]
    back = researcher.submit(review, action="form:policy.floor")
    assert fields_of(back) == fields_of(form) | changes
    assert re.search(r'name="policy.floor"[^>]* autofocus', back.text)


@pytest.mark.slow
def test_the_review_finds_the_sample_size_and_takes_it_over(researcher, form):
    # Equal arms need 2 (z.975 + z.8)² / d² = 63 people each for d = 0.5, or 64 by the t-test.
    changes = FILLED | {"policy.kind": "uniform", "test.effect": "1", "reward.mean": "3.5"}
    changes |= {"after.0.kind": "number", "participants": "60", "test.simulations": ""}
    review = researcher.submit(form, changes, action="size", power="0.8")
    needed = int(re.search(r"About (\d+) participants give 80% power", text_of(review))[1])
    assert needed == pytest.approx(128, abs=20)  # 3 standard errors of power 0.02, at 320 a unit
    resized = researcher.submit(review, action=f"resize:{needed}")
    assert downloaded(researcher, resized)["batches"] == needed // 4


def test_a_design_too_large_for_a_quick_plan_can_still_be_sealed(researcher, form):
    changes = {**FILLED, "participants": "1000000", "batch_size": "1000"}
    review = text_of(researcher.submit(form, changes, action="review"))
    assert "too large for a quick plan" in review
    assert "Seal and open the study" in review


def test_sealing_shows_a_working_key_once_and_a_link_with_a_secret(server, researcher, form):
    connect = researcher.submit(form, FILLED | {"name": "sealed-here"}, action="seal")
    study = Study(server, "sealed-here", re.search(r"study_[\w-]+", connect.text)[0])
    assert study.assign("p1")["reason"] == "sealing"
    assert f"/p/sealed-here?s={study.status()['link_secret']}" in text_of(connect)
    assert study.key not in researcher.get(connect.url).text


@pytest.mark.parametrize("action", ["review", "seal"])
def test_a_name_that_is_taken_is_refused_and_the_design_kept(server, researcher, form, action):
    reply = researcher.submit(form, FILLED | {"name": server.open_study().name}, action=action)
    assert (reply.status_code, faulty(reply)) == (422, ["name"])
    assert "already" in text_of(reply)


def test_a_file_that_names_an_image_of_another_server_is_sent_to_the_form(researcher):
    design = survey()
    design["content"]["health"]["image"] = image_name(PICTURES["health"] + b"elsewhere")
    reply = in_editor(researcher, design_to_toml(parse_design(design)), "seal")
    assert "content.health.image: this server doesn't have the image" in text_of(reply)


def test_bad_toml_comes_back_with_its_line(researcher):
    reply = in_editor(researcher, 'name = "a"\r\narms = [</textarea>', "review")
    assert reply.status_code == 422
    assert "line 2" in text_of(reply)
    assert fields_of(reply)["toml"] == 'name = "a"\r\narms = [</textarea>'


def test_an_unfinished_form_carries_over_to_the_editor_and_back(researcher, form):
    changes = {"name": "half-done", "participants": "many"}
    editor = researcher.submit(form, changes, action="toml")
    draft = tomllib.loads(fields_of(editor)["toml"])
    assert (draft["name"], draft["batches"]) == ("half-done", "many")
    assert fields_of(researcher.submit(editor, action="form")) == fields_of(form) | changes


def test_the_template_of_an_untouched_editor_can_be_reviewed(researcher):
    editor = researcher.confirm("/new", action="toml")
    assert downloaded(researcher, editor) == tomllib.loads(design_to_toml(parse_toml(template())))


@pytest.mark.parametrize("name", DESIGNS)
def test_a_design_passes_through_the_form_unchanged(researcher, name):
    design = parse_design(DESIGNS[name])
    form = in_editor(researcher, design_to_toml(design), "form")
    assert "arm.0.name" in fields_of(form), text_of(form)
    assert parse_design(downloaded(researcher, form)).to_dict() == design.to_dict()


@pytest.mark.parametrize("name", ["plain", "waves", "survey", "outside", "template"])
def test_an_ordinary_design_needs_no_keys_carried_unseen(name):
    assert draft_of(parse_design(DESIGNS[name])).carried_keys() == []


def test_carried_keys_can_be_dropped():
    draft = draft_of(parse_design(DESIGNS["unusual"]))
    carried = ["reward.pilot", "test.aw_aipw_covariance", "content.control.nested"]
    assert draft.carried_keys() == carried
    draft.drop_carried()
    assert parse_design(design_data(draft)).reward.pilot is None


def test_a_design_that_the_form_would_change_stays_in_the_editor(researcher):
    choice = {"name": "c", "kind": "choice", "text": "Which?", "options": ["A\nB", "C"]}
    toml = design_to_toml(parse_design(small_design(**hosted({"before": [choice]}))))
    reply = in_editor(researcher, toml, "form")
    assert "can't show this design without changing it" in text_of(reply)
    assert parse_toml(fields_of(reply)["toml"]) == parse_toml(toml)


def test_a_copy_has_a_new_name_a_secret_and_defaults_that_follow_its_edits(server, researcher):
    earlier = server.open_study(**hosted(policy={"floor": 0.1}))
    copy = downloaded(researcher, researcher.get(f"/new?copy={earlier.name}"), {"reward.sd": "1"})
    assert (copy["name"], copy["page"]["link_secret"]) == (f"{earlier.name}-copy", True)
    assert (copy["policy"]["floor"], copy["policy"]["prior_variance"]) == (0.1, 2.5)


def test_a_copy_offers_what_the_study_saw_even_after_it_is_deleted(server, researcher):
    pilot = server.open_study(pacing="flow", batches=5)
    rewards = {"control": [], "reframe": []}
    for number, reward in enumerate([5, 6, 7, 4]):
        rewards[pilot.take_part(f"p{number}", reward)].append(reward)
    pilot.assign("gone")
    pilot.release("gone")
    seen = [arm for arm in rewards.values() if arm]
    squares = sum((x - sum(arm) / len(arm)) ** 2 for arm in seen for x in arm)
    form = researcher.get(f"/new?copy={pilot.name}")
    assert "Expected mean 4 5.5" in text_of(form)
    assert downloaded(researcher, form)["reward"]["mean"] == 4
    form = researcher.submit(form, action="pilot")
    pilot.post("close").raise_for_status()
    server.admin.delete(pilot.path).raise_for_status()
    copy = downloaded(researcher, researcher.submit(form, action="form"))
    assert (copy["reward"]["mean"], copy["crowd"]) == (5.5, {"lag": 0, "dropout": 0.2})
    assert copy["reward"]["sd"] == pytest.approx((squares / (4 - len(seen))) ** 0.5, abs=0.005)
