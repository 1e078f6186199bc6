"""A form that the page sends by itself is one that the participant still means."""

import pytest
from playwright.sync_api import expect

from tests.experiment_server.web.browser.test_mishaps import sees
from tests.experiment_server.web.browser.test_survey import PHONE, choose, clean, enter, press
from tests.experiment_server.web.visits import hosted, open_survey

CONSENT = {"consent": "May we?", "decline_code": "NO2"}


def two_tabs(page, study):
    tabs = page, page.context.new_page()
    for tab in tabs:
        tab.goto(f"/p/{study.name}?participant=p1")
    return tabs


def press_in_vain(page, button):
    """This tab has no connection until `unroute_all`."""
    page.route("**/p/**", lambda route: route.abort())
    press(page, button)
    sees(page, "We can’t reach the server")


def test_going_back_to_a_wait_enrols_nobody_who_has_since_declined(server, new_page):
    study = open_survey(server, max_pending=1)
    study.assign("first")
    page, second = two_tabs(new_page(), study)
    enter(page, study)
    sees(page, "waiting for a place")
    page.goto("/healthz")
    press(second, "I don’t want")
    sees(second, "chose not to")
    study.release("first")
    page.go_back()
    sees(page, "chose not to")
    assert study.status()["assigned"] == 1


@pytest.mark.parametrize(
    ("earlier", "later", "shown", "statuses"),
    [
        ("I agree", "I don’t want", "chose not to", []),
        ("I don’t want", "I agree", "How helpful?", ["pending"]),
    ],
)
def test_a_choice_that_is_still_being_sent_gives_way_to_a_later_one(
    server, new_page, earlier, later, shown, statuses
):
    study = server.open_study(**hosted(CONSENT))
    page, second = two_tabs(new_page(), study)
    press_in_vain(page, earlier)
    press(second, later)
    sees(second, shown)
    page.unroute_all()
    sees(page, shown)
    assert study.log()["status"].tolist() == statuses


def test_an_agreement_that_a_refusal_overtook_on_its_way_is_withdrawn(server, new_page):
    study, held = server.open_study(**hosted(CONSENT)), []
    page, second = two_tabs(new_page(), study)
    page.route("**/p/**", lambda route: held.append(route), times=1)
    with page.expect_request("**/p/**"):
        press(page, "I agree")
    press(second, "I don’t want")
    sees(second, "chose not to")
    held[0].continue_()
    sees(page, "have withdrawn")
    assert study.log()["status"].tolist() == ["released"]


@pytest.mark.parametrize("presses_again", [True, False])
def test_an_answer_is_not_sent_while_it_is_being_retyped(server, new_page, presses_again):
    study, page = open_survey(server), new_page(**PHONE)
    page.clock.install()
    page.goto(f"/p/{study.name}")
    press(page, "I agree")
    age = page.get_by_label("How old")
    age.fill("34")
    choose(page, "Your party", "Right")
    press_in_vain(page, "Continue")
    age.fill("3")
    page.unroute_all()
    page.clock.run_for("00:30")
    clean(page, "haven’t been sent")
    expect(page.get_by_text("it will keep trying")).to_be_hidden()
    age.fill("35")
    if presses_again:
        press(page, "Continue")
    else:
        age.blur()
    sees(page, "Cycling is good")
    expect(page.get_by_text("haven’t been sent")).to_be_hidden()
    assert study.log()["q_age"].tolist() == [35]
