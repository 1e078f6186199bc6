"""The hosted page under a lost connection, a reload, a second tab and a missing image."""

import pytest
from playwright.sync_api import expect

from tests.experiment_server.harness import eventually
from tests.experiment_server.web.browser.test_participant import answer, start
from tests.experiment_server.web.browser.test_survey import PHONE, choose, clean, enter, press, rate
from tests.experiment_server.web.visits import CODE, hosted, open_survey
from tests.surveys import item


def sees(page, text):
    expect(page.get_by_text(text).first).to_be_visible()


def test_an_answer_that_is_changed_while_offline_is_the_one_saved(server, new_page):
    study, page = open_survey(server), new_page(**PHONE)
    enter(page, study)
    rate(page)
    page.context.set_offline(True)
    press(page, "Send answers")
    notice = page.get_by_text("We can’t reach the server")
    expect(notice).to_be_in_viewport(ratio=1)
    choose(page, "clear", "1")
    expect(notice).to_be_in_viewport(ratio=1)
    clean(page, "We can’t reach the server")
    page.context.set_offline(False)
    sees(page, "has been saved")
    assert study.log()[["q_clear", "reward"]].values.tolist() == [[1, 4]]


@pytest.mark.parametrize("reply_is_lost", [True, False])
def test_a_change_that_comes_after_the_server_has_the_answer_is_not_called_saved(
    server, new_page, reply_is_lost
):
    study = server.open_study(**hosted())
    page, held = start(new_page(), study), []
    page.get_by_label("5").wait_for()
    page.route("**/p/**", lambda route: held.append(route), times=1)
    with page.expect_request("**/p/**"):
        answer(page)
    page.get_by_label("2").check()
    if reply_is_lost:
        held[0].fetch(max_redirects=0)
        held[0].abort()
    else:
        held[0].continue_()
    clean(page, "were not saved")
    sees(page, CODE)
    assert study.log()["reward"].tolist() == [5]


def test_declining_while_offline_cancels_an_agreement_that_was_not_sent(server, new_page):
    study = server.open_study(**hosted({"consent": "May we?", "decline_code": "NO2"}))
    page = new_page()
    page.goto(f"/p/{study.name}")
    page.context.set_offline(True)
    press(page, "I agree")
    sees(page, "We can’t reach the server")
    press(page, "I don’t want")
    page.context.set_offline(False)
    sees(page, "NO2")
    page.reload()
    sees(page, "NO2")
    assert study.status()["assigned"] == 0


@pytest.mark.parametrize(("waiting", "told"), [(True, "chose not to"), (False, "have withdrawn")])
def test_declining_in_a_second_tab_ends_the_first(server, new_page, waiting, told):
    study, page = open_survey(server, max_pending=1), new_page()
    if waiting:
        study.assign("first")
    second = page.context.new_page()
    second.goto(f"/p/{study.name}?participant=p1")
    enter(page, study)
    sees(page, "waiting for a place" if waiting else "Cycling is good")
    press(second, "I don’t want")
    clean(second, told)
    if not waiting:
        rate(page)
        press(page, "Send answers")
    sees(page, told)
    assert study.log()["status"].tolist() == ["pending" if waiting else "released"]


def test_reloading_an_old_refusal_withdraws_nobody_who_has_since_agreed(server, new_page):
    study, page = open_survey(server), new_page()
    page.goto(f"/p/{study.name}?participant=p1")
    press(page, "I don’t want")
    sees(page, "NO2")
    second = page.context.new_page()
    enter(second, study)
    sees(second, "Cycling is good")
    page.reload()
    sees(page, "Cycling is good")
    assert (study.status()["pending"], study.status()["excluded"]) == (1, 0)


@pytest.mark.parametrize("script", [True, False])
def test_a_reload_keeps_a_visitor_at_their_step_and_a_friend_starts_at_consent(
    server, new_page, script
):
    study = open_survey(server, max_pending=1)
    page, friend = new_page(java_script_enabled=script), new_page()
    study.assign("first")

    def stays_at(text):
        sees(page, text)
        page.reload()
        sees(page, text)
        assert page.url == f"{server.url}/p/{study.name}"
        friend.goto(page.url)
        sees(friend, "I agree")

    page.goto(f"/p/{study.name}")
    press(page, "I agree")
    stays_at("How old")
    page.get_by_label("How old").fill("34")
    choose(page, "Your party", "Right")
    press(page, "Continue")
    stays_at("waiting for a place")
    study.release("first")
    if not script:
        press(page, "Try again")
    stays_at("Cycling is good")
    assert study.log()["x_party"].tolist()[1:] == ["Right"]


def test_back_leads_to_consent_and_so_does_opening_the_link_anew(server, new_page):
    study, page = open_survey(server), new_page()
    page.goto(f"/p/{study.name}")
    press(page, "I agree")
    page.get_by_label("How old").fill("34")
    page.go_back()
    sees(page, "I agree")
    page.go_forward()
    expect(page.get_by_label("How old")).to_have_value("34")
    page.goto(f"/p/{study.name}")
    sees(page, "I agree")


def test_someone_who_stopped_waiting_is_not_put_back_by_a_reload(server, new_page):
    study, page = open_survey(server, max_pending=1), new_page()
    study.assign("first")
    enter(page, study)
    press(page, "Stop waiting")
    sees(page, "sorry for the wait")
    study.release("first")
    page.reload()
    sees(page, "sorry for the wait")
    assert study.status()["assigned"] == 1


def test_a_paused_study_moves_on_to_consent_by_itself(server, new_page):
    study, page = open_survey(server), new_page()
    study.post("pause")
    page.clock.install()
    page.goto(f"/p/{study.name}")
    sees(page, "This study is paused")
    study.post("resume")
    page.clock.fast_forward("00:15")
    sees(page, "I agree")


def test_nobody_rates_an_image_that_has_not_loaded(server, new_page):
    study, page = open_survey(server), new_page(**PHONE)
    page.route("**/images/*", lambda route: route.abort())
    enter(page, study)
    clean(page, "A picture that you need to see")
    expect(page.get_by_role("radio")).to_have_count(0)
    assert eventually(lambda: study.status()["refused"]) == {"image_not_loaded": 1}
    page.unroute("**/images/*")
    press(page, "Try again")
    rate(page)
    expect(page.get_by_role("checkbox")).to_have_count(0)
    press(page, "Send answers")
    sees(page, "DONE1")


@pytest.mark.parametrize("script", [True, False])
def test_all_missing_answers_are_marked_at_once_in_the_pages_language(server, new_page, script):
    after = [item("a", "A?"), {"name": "b", "kind": "number", "text": "B?", "max": 2.5}]
    content = {key: {"text": "Eine Zeile.\n" * 60} for key in ("control", "reframe")}
    study = server.open_study(**hosted({"language": "de", "after": after}, content=content))
    page = new_page(java_script_enabled=script, **PHONE)
    page.goto(f"/p/{study.name}")
    press(page, "Beginnen")
    sees(page, "höchstens 2,5.")
    press(page, "Antworten senden")
    marks = page.locator(".question .error")
    choose_one, type_one = (
        "Bitte wählen Sie eine der Antworten.",
        "Bitte geben Sie eine Antwort ein.",
    )
    expect(marks).to_have_text([choose_one, choose_one, type_one])
    expect(marks.first).to_be_in_viewport()
