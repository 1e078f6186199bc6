"""No way of leaving the new-study pages loses what was typed."""

import json
import re

from playwright.sync_api import expect

from tests.experiment_server.web.browser.researcher import (
    fill,
    follow,
    group,
    press,
    unfold,
    upload,
)
from tests.surveys import picture

LATEST = "Typed last,\nafter the button."


def begin(page, name):
    page.goto("/new")
    fill(page, {"Name of the study": name, "Question": "How helpful?", "Participants": "40"})
    fill(page, {"Expected mean": "4", "Expected standard deviation": "2"})
    fill(group(page, "Arm 1"), {"Text": "This will pass."})
    fill(group(page, "Arm 2"), {"Text": "Picture a friend."})


def type_more(page, text=LATEST):
    fill(page, {"Consent text": text})


def expect_kept(page, text=LATEST):
    expect(page.get_by_label("Consent text")).to_have_value(text)
    expect(page.get_by_label("Question", exact=True)).to_have_value("How helpful?")
    expect(page.get_by_role("button", name="Review the study")).to_be_visible()


def sign_in(page, server):
    fill(page, {"Admin token": server.token})
    press(page, "Sign in")


def sign_in_again_elsewhere(page, server):
    other = page.context.new_page()
    other.goto(server.url)
    press(other, "Sign out")
    sign_in(other, server)
    other.close()


def expect_review(page, name):
    expect(page.get_by_role("heading", name=f"Review {name}")).to_be_visible()


def test_typing_after_a_button_outlives_reload_back_and_forward(dashboard):
    page = dashboard
    begin(page, "buttons")
    press(page, "Add an arm")
    fill(group(page, "Arm 3"), {"Name": "third"})
    type_more(page)
    for move in (page.reload, page.go_back, page.go_forward, page.reload):
        move()
        expect_kept(page)
        expect(group(page, "Arm 3").get_by_label("Name")).to_have_value("third")
    type_more(page, "And more.")
    follow(page, "Studies")
    page.go_back()
    expect_kept(page, "And more.")


def test_an_image_and_what_is_typed_during_and_after_its_upload_are_kept(dashboard):
    page = dashboard
    begin(page, "images")
    arm = group(page, "Arm 2")
    unfold(arm, "Image or outside survey")
    # Once the form has been sent, and before its answer comes.
    page.evaluate(
        """addEventListener("beforeunload", () => {
          const title = document.getElementById("page.title");
          title.value = "Meanwhile";
          title.dispatchEvent(new Event("input", { bubbles: true }));
        })"""
    )
    upload(arm, "friend.png", picture())
    fill(arm, {"Description of the image": "Two friends"})
    page.reload()
    expect(page.get_by_label("Description of the image")).to_have_value("Two friends")
    expect(page.get_by_label("Title", exact=True)).to_have_value("Meanwhile")
    expect(page.locator(".thumbnail")).to_have_js_property("naturalWidth", 640)


def test_going_back_to_an_older_review_shows_the_latest_draft(dashboard):
    page = dashboard
    begin(page, "reviewed-twice")
    press(page, "Review the study")
    press(page, "Change something")
    type_more(page)
    page.evaluate("document.body.hidden = true, history.back()")
    expect_kept(page)
    page.reload()
    expect_kept(page)


def test_a_form_from_an_earlier_sign_in_comes_back_whole(server, dashboard):
    page = dashboard
    begin(page, "signed-in-twice")
    press(page, "Add a question before")
    press(group(page, "Question 1 before"), "Remove")
    type_more(page)
    sign_in_again_elsewhere(page, server)
    press(page, "Review the study")
    expect(page.get_by_text("from an earlier sign-in")).to_be_visible()
    expect_kept(page)
    page.go_back()
    expect_kept(page)
    press(page, "Review the study")
    expect_review(page, "signed-in-twice")


def test_signing_in_after_the_session_ended_leads_back_to_the_draft(server, dashboard):
    page = dashboard
    begin(page, "timed-out")
    type_more(page)
    page.context.clear_cookies()
    press(page, "Review the study")
    sign_in(page, server)
    expect_kept(page)


def test_the_toml_editor_is_kept_too(server, dashboard):
    page = dashboard
    begin(page, "as-toml")
    press(page, "Edit or load TOML")
    text = "# not yet [valid\n" + page.locator("#toml").input_value()
    page.locator("#toml").fill(text)
    page.reload()
    expect(page.locator("#toml")).to_have_value(text)
    sign_in_again_elsewhere(page, server)
    press(page, "Review the study")
    expect(page.locator("#toml")).to_have_value(text)
    press(page, "Review the study")
    expect_review(page, "as-toml")


def test_a_second_study_or_a_second_tab_overwrites_no_draft(dashboard):
    page = dashboard
    begin(page, "first")
    twin = page.context.new_page()
    twin.goto(page.url)
    type_more(twin, "In the second tab.")
    type_more(page)
    for tab, text in ((page, LATEST), (twin, "In the second tab.")):
        tab.reload()
        expect_kept(tab, text)
    begin(twin, "second")
    follow(page, "New study")
    offers = page.locator(".unfinished")
    expect(offers).to_contain_text(["finish, second", "finish, first", "finish, first"])
    page.on("dialog", lambda dialog: dialog.accept())
    offers.first.get_by_role("button", name="Discard").click()
    page.reload()
    expect(offers).to_have_count(2)
    press(offers.first, "Go on with it")
    expect_kept(page)


def test_a_draft_is_offered_until_its_seal_goes_through(server, dashboard):
    page, name = dashboard, "raced"
    begin(page, name)
    press(page, "Review the study")
    server.create(name=name)
    press(page, "Seal and open the study")
    follow(page, "New study")
    press(page.locator(".unfinished"), "Go on with it")
    fill(page, {"Name of the study": f"{name}-2"})
    press(page, "Review the study")
    press(page, "Seal and open the study")
    follow(page, "New study")
    expect(page.locator(".unfinished")).to_have_count(0)


def test_a_draft_kept_by_an_earlier_release_is_offered(dashboard):
    fields = [["name", "old"], ["hosted", "true"], ["page.consent", LATEST]]
    fields += [["after.0.text", "How helpful?"]]
    dashboard.evaluate("kept => localStorage.setItem('armwise-draft', kept)", json.dumps(fields))
    follow(dashboard, "New study")
    press(dashboard, "Go on with it")
    expect_kept(dashboard)


def test_a_copy_outlives_its_original(server, dashboard):
    page, original = dashboard, server.open_study()
    page.goto(f"/new?copy={original.name}")
    original.post("close").raise_for_status()
    server.admin.delete(original.path).raise_for_status()
    page.reload()
    expect(page.get_by_label("Name of the study")).to_have_value(f"{original.name}-copy")


def test_without_storage_the_browser_asks_before_typing_is_lost(dashboard):
    dashboard.add_init_script("Storage.prototype.setItem = () => { throw new Error('full'); }")
    begin(dashboard, "no-room")
    press(dashboard, "Add an arm")
    dashboard.get_by_label("Consent text").click()
    with dashboard.expect_event("dialog") as asked:
        dashboard.close(run_before_unload=True)
    assert asked.value.type == "beforeunload"


def test_a_draft_that_the_server_cannot_draw_is_kept_for_the_next_try(dashboard):
    page = dashboard
    begin(page, "unanswered")
    type_more(page)
    page.route("**/new?*", lambda r: r.abort() if r.request.method == "POST" else r.continue_())
    page.reload()
    expect(page.get_by_text("safe in this browser")).to_be_visible()
    page.unroute_all()
    page.reload()
    expect_kept(page)


def test_the_size_and_the_power_chosen_in_the_review_are_kept(dashboard):
    page = dashboard
    begin(page, "sized")
    type_more(page)
    press(page, "Review the study")
    fill(page, {"Power wanted": "90%"})
    press(page, "Find the sample size")
    use = page.get_by_role("button", name=re.compile(r"Use \d")).inner_text()
    press(page, use)
    expect(page.get_by_label("Power wanted")).to_have_value("0.9")
    follow(page, "New study")
    press(page, "Go on with it")
    expect(page.get_by_label("Participants", exact=True)).to_have_value(use.removeprefix("Use "))
    press(page, "Review the study")
    expect(page.get_by_label("Power wanted")).to_have_value("0.9")
