"""The hosted page's surveys in a browser: taken whole, and every screen checked by axe-core."""

import pytest
from playwright.sync_api import expect

from experiment_server.refusal import unavailable
from tests.experiment_server.web.axe import violations
from tests.experiment_server.web.visits import hosted, open_survey
from tests.surveys import item, outside

PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True}


def press(page, name):
    page.get_by_role("button", name=name).click()


def choose(page, question, answer):
    page.get_by_role("group", name=question).get_by_label(answer, exact=True).check()


def enter(page, study, participant="p1", age="34"):
    page.goto(f"/p/{study.name}?prolific_pid={participant}")
    press(page, "I agree")
    page.get_by_label("How old").fill(age)
    choose(page, "Your party", "Right")
    press(page, "Continue")


def rate(page):
    answers = {"clear": "7", "convincing": "4", "annoying": "1", "choose 2": "2", "share": "No"}
    for question, answer in answers.items():
        choose(page, question, answer)


def clean(page, text):
    """The screen that has this text fits the window and breaks no rule."""
    expect(page.get_by_text(text).first).to_be_visible()
    assert violations(page) == []
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]


@pytest.mark.parametrize("script", [True, False])
def test_a_survey_is_taken_from_consent_to_code(server, new_page, script):
    study = open_survey(server)
    page = new_page(java_script_enabled=script, **PHONE)
    enter(page, study, age="34 years")
    expect(page.get_by_text("Please type a number")).to_be_visible()
    expect(page.get_by_label("Right")).to_be_checked()
    page.get_by_label("How old").fill("34,5")
    press(page, "Continue")
    expect(page.get_by_role("img", name="A poster about")).to_have_js_property("naturalWidth", 640)
    rate(page)
    page.get_by_label("Any comments").fill("Bunt")
    if not script:
        page.get_by_label("The picture above has loaded").check()
    press(page, "Send answers")
    expect(page.get_by_text("DONE1")).to_be_visible()
    page.reload()
    page.go_back()
    expect(page.get_by_text("DONE1")).to_be_visible()
    assert study.log()[["reward", "x_age", "x_party", "y_share", "y_comment"]].values.tolist() == [
        [6, 34.5, "Right", 0, "Bunt"]
    ]


def test_a_reload_keeps_what_was_typed_for_that_person_only(server, new_page):
    study, page = open_survey(server), new_page()
    enter(page, study)
    page.get_by_label("Any comments").wait_for()
    page.wait_for_load_state()
    rate(page)
    page.get_by_label("Any comments").fill("Half a thou")
    page.reload()
    expect(page.get_by_label("Any comments")).to_have_value("Half a thou")
    expect(page.get_by_role("radio", checked=True)).to_have_count(5)
    enter(page, study, "p2")
    expect(page.get_by_label("Any comments")).to_have_value("")
    expect(page.get_by_role("radio", checked=True)).to_have_count(0)


def test_someone_who_waits_is_let_in_with_their_answers(server, new_page):
    study, page = open_survey(server, max_pending=1), new_page()
    study.assign("first")
    enter(page, study)
    expect(page.get_by_text("waiting for a place")).to_be_visible()
    study.release("first")
    expect(page.get_by_text("Cycling is good")).to_be_visible()
    assert study.log()["x_party"].tolist()[1] == "Right"


def test_an_outside_survey_is_taken_in_german_on_a_phone(server, new_page, other_site, tmp_path):
    study = server.open_study(**outside(other_site))
    for arm in ("kurz", "lang"):
        (tmp_path / arm).mkdir()
        (tmp_path / arm / "index.html").write_text(
            f"""<a id=end>Fertig</a><script>
            const token = new URLSearchParams(location.search).get("assignment");
            end.href = `{server.url}/p/umfrage/return?assignment=${{token}}&reward=8&dauer=61`;
            </script>"""
        )
    page = new_page(**PHONE)
    page.goto("/p/umfrage?PROLIFIC_PID=p1")
    press(page, "Ich stimme zu")
    clean(page, "auf einer anderen Website")
    page.get_by_role("link", name="Zur Umfrage").click()
    page.get_by_role("link", name="Fertig").wait_for()
    assert "participant=p1" in page.url
    page.get_by_role("link", name="Fertig").click()
    page.wait_for_url("**/return?*")
    page.reload()
    clean(page, "Ihr Abschlusscode")
    assert study.log()[["participant", "reward", "y_dauer"]].values.tolist() == [["p1", 8, 61]]


def test_every_screen_of_a_survey_is_accessible_on_a_phone(server, new_page, monkeypatch):
    async def down(*arguments, **options):
        raise unavailable()

    onward = {"redirect": "https://example.invalid/done"}
    study, page = open_survey(server, onward, max_pending=1), new_page(**PHONE)
    page.goto(f"/p/{study.name}")
    clean(page, "privacy notice")
    press(page, "I don’t want")
    clean(page, "NO2")
    enter(page, study, "minor", age="17")
    clean(page, "OUT3")
    enter(page, study, age="x")
    clean(page, "Please type a number")
    expect(page.get_by_label("How old")).to_be_focused()
    study.assign("first")
    enter(page, study)
    clean(page, "waiting for a place")
    press(page, "Stop waiting")
    clean(page, "sorry for the wait")
    study.release("first")
    press(page, "Try again")
    clean(page, "Cycling is good")
    rate(page)
    press(page, "Send answers")
    clean(page, "DONE1")
    study.post("pause")
    page.goto(f"/p/{study.name}?participant=late")
    clean(page, "This study is paused")
    study.post("close")
    page.goto(f"/p/{study.name}?participant=late")
    clean(page, "This study has ended")
    page.goto(f"/p/{server.open_study().name}")
    clean(page, "a survey of its own")
    with monkeypatch.context() as outage:
        outage.setattr(server.service, "standing", down)
        page.goto(f"/p/{study.name}?participant=p1")
        clean(page, "can’t be reached")
    page.get_by_role("link", name="Try again").click()
    expect(page.get_by_text("DONE1")).to_be_visible()


@pytest.mark.parametrize(("width", "language"), [(320, "en"), (360, "ar"), (1280, "en")])
def test_no_scale_wraps(server, new_page, width, language):
    scales = [item("eleven", "?", min=0, max=10), item("signed", "?", min=-10, max=10)]
    study = server.open_study(**hosted({"after": scales, "language": language}))
    page = new_page(viewport={"width": width, "height": 740})
    page.goto(f"/p/{study.name}")
    press(page, "Start")
    clean(page, "How helpful?")
    for name, in_a_row in (("reward", True), ("q_eleven", True), ("q_signed", width > 700)):
        boxes = [radio.bounding_box() for radio in page.locator(f"[name={name}]").all()]
        along, across = ("x", "y") if in_a_row else ("y", "x")
        places = [box[along] for box in boxes]
        assert len({box[across] for box in boxes}) == 1
        assert places == sorted(places, reverse=in_a_row and language == "ar")
