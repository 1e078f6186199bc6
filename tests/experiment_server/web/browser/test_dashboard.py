from playwright.sync_api import expect

from tests.experiment_server.web.browser.researcher import (
    fill,
    follow,
    group,
    press,
    unfold,
    upload,
)
from tests.experiment_server.web.tools import EXAMPLES
from tests.experiment_server.web.visits import hosted
from tests.surveys import picture


def names_shown(page):
    return page.locator("main [name]:visible").evaluate_all("all => all.map(one => one.name)")


def test_the_overview_follows_a_study_to_its_close_without_a_reload(server, dashboard):
    study = server.open_study()
    dashboard.goto(f"/studies/{study.name}")
    expect(dashboard.locator("#summary")).to_contain_text("0 of 6 rewards")
    dashboard.evaluate("window.neverReloaded = true")
    for number in range(2):
        study.take_part(f"p{number}", number)
    expect(dashboard.locator("#summary")).to_contain_text("2 of 6 rewards")
    expect(dashboard.locator("#summary")).to_contain_text("Batch 2 of 3")
    expect(dashboard.locator(".chart path")).to_have_count(2)
    study.post("close").raise_for_status()
    expect(dashboard.locator("#heading .badge")).to_have_text("Closed")
    assert dashboard.evaluate("window.neverReloaded")


def test_the_form_shows_only_the_fields_that_a_choice_needs(dashboard):
    dashboard.goto("/new")
    assert {"after.0.min", "reward.sd"} <= set(names_shown(dashboard))
    assert not {"after.0.options", "after.0.accept", "reward.min"} & set(names_shown(dashboard))
    fill(
        dashboard,
        {"Kind of answer": "One of several options", "Attention or screening check": True},
    )
    assert {"after.0.options", "after.0.accept"} <= set(names_shown(dashboard))
    assert "after.0.use" not in names_shown(dashboard)
    expect(dashboard.get_by_text("Only recorded, as it is a check")).to_be_visible()
    fill(dashboard, {"Analyse its answers as well": True})
    assert "after.0.use" in names_shown(dashboard)
    assert not {"after.0.min", "after.0.accept_min"} & set(names_shown(dashboard))
    fill(dashboard, {"Armwise shows the study to participants": False})
    assert {"reward.kind", "reward.min"} <= set(names_shown(dashboard))
    fill(dashboard, {"Kind of outcome": "Yes or no"})
    assert not {"after.0.text", "reward.min", "reward.sd"} & set(names_shown(dashboard))


def fill_in(page, name):
    page.goto("/new")
    fill(page, {"Name of the study": name, "Question": "How helpful?", "Participants": "40"})
    fill(page, {"Expected mean": "4", "Expected standard deviation": "2"})
    fill(group(page, "Arm 1"), {"Text": "This will pass."})
    arm = group(page, "Arm 2")
    unfold(arm, "Image or outside survey")
    upload(arm, "friend.png", picture())
    fill(arm, {"Description of the image": "Two friends"})


def expect_filled_in(page):
    expect(page.get_by_label("Question", exact=True)).to_have_value("How helpful?")
    expect(page.get_by_label("Description of the image")).to_have_value("Two friends")
    expect(page.locator(".thumbnail")).to_have_js_property("naturalWidth", 640)


def test_the_browsers_back_button_loses_nothing(dashboard):
    fill_in(dashboard, "going-back")
    press(dashboard, "Review the study")
    dashboard.go_back()
    expect_filled_in(dashboard)


def test_a_draft_outlives_its_tab_and_its_session_until_it_is_sealed(server, dashboard):
    fill_in(dashboard, "interrupted")
    dashboard.context.clear_cookies()
    press(dashboard, "Review the study")
    fill(dashboard, {"Admin token": server.token})
    press(dashboard, "Sign in")
    expect_filled_in(dashboard)
    follow(dashboard, "New study")
    expect(dashboard.get_by_text("didn’t finish, interrupted")).to_be_visible()
    press(dashboard, "Go on with it")
    expect_filled_in(dashboard)
    press(dashboard, "Review the study")
    press(dashboard, "Seal and open the study")
    follow(dashboard, "New study")
    expect(dashboard.get_by_text("didn’t finish")).to_be_hidden()


def test_the_form_works_without_javascript(server, new_page):
    page = new_page(java_script_enabled=False)
    page.goto("/login?next=/new")
    page.get_by_label("Admin token").fill(server.token)
    press(page, "Sign in")
    arm = group(page, "Arm 1")
    unfold(arm, "Image or outside survey")
    file = {"name": "a.png", "mimeType": "image/png", "buffer": picture()}
    arm.get_by_label("Image", exact=True).set_input_files(file)
    press(arm, "Upload")
    expect(arm.get_by_label("Description of the image")).to_be_focused()


def test_a_design_file_can_be_loaded_into_the_form(dashboard):
    dashboard.goto("/new")
    press(dashboard, "Edit or load TOML")
    dashboard.get_by_label("Load a design file").set_input_files(EXAMPLES / "design.toml")
    expect(dashboard.locator("#toml")).to_have_value((EXAMPLES / "design.toml").read_text())
    press(dashboard, "Edit in the form")
    expect(dashboard.get_by_label("Code for finishing")).to_have_value("C1A2B3C4")


def test_a_pasted_key_fills_the_recipes_and_survives_a_preview_call(server, dashboard):
    study = server.open_study(**hosted())
    dashboard.context.grant_permissions(["clipboard-read", "clipboard-write"])
    dashboard.goto(f"/studies/{study.name}/connect")
    dashboard.get_by_label("Paste your key").fill(study.key)
    dashboard.get_by_role("button", name="Send a preview call").click()
    expect(dashboard.locator("#reply")).to_contain_text('"status": "preview"')
    dashboard.locator("#curl summary").click()
    dashboard.locator("#curl").get_by_role("button", name="Copy").first.click()
    expect(dashboard.get_by_role("button", name="Copied")).to_be_attached()
    assert f"X-API-Key: {study.key}" in dashboard.evaluate("navigator.clipboard.readText()")


def test_the_live_page_says_when_it_is_out_of_date_and_when_the_session_ends(server, dashboard):
    dashboard.clock.install()
    dashboard.goto(f"/studies/{server.open_study().name}")
    dashboard.context.set_offline(True)
    dashboard.clock.fast_forward(2000)
    expect(dashboard.get_by_text("may be out of date")).to_be_visible()
    dashboard.context.set_offline(False)
    dashboard.clock.fast_forward(2000)
    expect(dashboard.get_by_text("may be out of date")).to_be_hidden()
    dashboard.context.clear_cookies()
    dashboard.clock.fast_forward(2000)
    expect(dashboard.get_by_label("Admin token")).to_be_visible()
