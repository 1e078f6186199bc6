"""Ticks in the list of participants, the overview in an outage, and documents, in Chromium."""

import pytest
from playwright.sync_api import expect

from analysis.presentation.report.sections import page as report_page
from experiment_server.refusal import no_room
from tests.analysis.presentation.report.studies import decision, written
from tests.experiment_server.web.axe import violations
from tests.experiment_server.web.browser.researcher import PHONE, follow, next_page, press


def test_ticks_last_across_pages_searches_and_reloads_until_they_are_used(server, dashboard):
    def tick(person):
        dashboard.get_by_label(f"Select {person}", exact=True).check()

    study = server.open_study(batch_size=60)
    for number in range(52):
        study.assign(f"p{number}")
    dashboard.goto(f"/studies/{study.name}/participants")
    for person in ("p51", "p50", "p49"):
        tick(person)
    dashboard.get_by_label("Select p50").uncheck()
    follow(dashboard, "Older")
    tick("p0")
    dashboard.reload()
    follow(dashboard, "p1")
    dashboard.go_back()
    expect(dashboard.get_by_label("Select p0")).to_be_checked()
    dashboard.get_by_label("Participant id").fill("p7")
    press(dashboard, "Find")
    tick("p7")
    expect(dashboard.get_by_text("4 ticked, 3 of them on other pages.")).to_be_visible()
    assert violations(dashboard) == []

    study.post("forget", participant="p49")
    press(dashboard, "Exclude several")
    dashboard.get_by_label("Reason").fill("Too fast")
    press(dashboard, "Exclude them")
    assert study.log().dropna(subset="excluded").participant.tolist() == ["p0", "p7", "p51"]
    expect(dashboard.get_by_text("Excluded 3 participants")).to_be_visible()
    expect(dashboard.locator(":checked")).to_have_count(0)

    tick("p48")
    dashboard.reload()
    expect(dashboard.get_by_text("1 ticked.")).to_be_visible()
    dashboard.get_by_role("button", name="Untick all").click()
    expect(dashboard.locator(":checked")).to_have_count(0)


@pytest.mark.parametrize("width", [320, PHONE["width"]])
def test_a_phone_shows_every_column_of_the_report(new_page, width):
    arms = ["A reminder framed as a loss, with a deadline", "descriptive_social_norm_of_neighbours"]
    page = new_page(viewport={**PHONE, "width": width})
    page.set_content(report_page(written(*(decision(0.2, arm=arm) for arm in arms))))
    assert page.locator("td[data-label=Verdict]").all_inner_texts() == ["Inconclusive"] * 2
    cut_off = "cells => cells.filter(cell => cell.getBoundingClientRect().right > innerWidth - 15)"
    assert page.locator("td").evaluate_all(f"{cut_off}.map(cell => cell.textContent)") == []
    assert violations(page) == []


def test_an_overview_that_cannot_refresh_gives_the_servers_reason(server, dashboard, monkeypatch):
    def full(name):
        raise no_room()

    dashboard.goto(f"/studies/{server.open_study().name}")
    with monkeypatch.context() as patched:
        patched.setattr(server.service, "status", full)
        expect(dashboard.locator("#stale")).to_contain_text("its disk is full")
    expect(dashboard.locator("#stale")).to_be_hidden()


def test_a_document_leads_back_to_its_study_but_not_in_print(server, dashboard):
    study = server.open_study()
    dashboard.goto(f"/studies/{study.name}/preregistration")
    way_back = dashboard.get_by_role("link", name="Back to the study")
    dashboard.emulate_media(media="print")
    expect(way_back).to_be_hidden()
    dashboard.emulate_media(media="screen")
    with next_page(dashboard):
        way_back.click()
    expect(dashboard.get_by_role("heading", name=study.name)).to_be_visible()
