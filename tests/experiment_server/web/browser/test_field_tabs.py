"""The Waves and Prolific tabs in Chromium, with axe-core on each of their states."""

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.experiment_server.harness import server_thread
from tests.experiment_server.prolific.stand_in import StandIn, new_id
from tests.experiment_server.prolific.test_paying import finisher
from tests.experiment_server.web.axe import violations
from tests.experiment_server.web.browser.researcher import press
from tests.experiment_server.web.visits import CODE, hosted


@pytest.fixture(scope="module")
def prolific():
    with StandIn() as running:
        yield running


@pytest.fixture(scope="module")
def server(prolific, tmp_path_factory):
    db = tmp_path_factory.mktemp("tabs") / "armwise.db"
    with server_thread(db, scheduler=False, **prolific.settings) as running:
        yield running


@pytest.fixture
def look(dashboard, tmp_path):
    """Checks the page at a phone's width and a desktop's, and leaves screenshots in tmp_path."""

    def check(name):
        for width in (360, 1200):
            dashboard.set_viewport_size({"width": width, "height": 800})
            assert violations(dashboard) == []
            assert dashboard.evaluate("document.documentElement.scrollWidth") <= width
            dashboard.screenshot(path=tmp_path / f"{name}-{width}.png", full_page=True)

    return check


def test_a_wave_goes_out_as_a_workbook_and_comes_back(server, dashboard, look, tmp_path):
    study = server.open_study(pacing="waves", covariates={"age": "number"})
    (roster := tmp_path / "wave.csv").write_text("participant,age\n007,30\n008,old\n")
    dashboard.goto(f"/studies/{study.name}/waves")
    dashboard.get_by_label("Roster, as").set_input_files(roster)
    press(dashboard, "Assign these people")
    expect(dashboard.get_by_text("Row 3: 'old'")).to_be_visible()
    look("refused")

    roster.write_text("participant,age\n007,30\n008,80\n")
    dashboard.get_by_label("Roster, as").set_input_files(roster)
    press(dashboard, "Assign these people")
    look("assigned")
    with dashboard.expect_download() as download:
        dashboard.get_by_role("link", name="Download the roster").click()
    download.value.save_as(assigned := tmp_path / download.value.suggested_filename)
    book = openpyxl.load_workbook(assigned)
    book.active["E1"], book.active["E2"] = "reward", 6
    book.save(assigned)

    dashboard.get_by_label("Outcomes, as").set_input_files(assigned)
    press(dashboard, "Take these outcomes")
    press(dashboard, "Open wave 2")
    expect(dashboard.get_by_role("heading", name="Wave 2 of 3 is open")).to_be_visible()
    assert study.log()[["participant", "reward"]].dropna().values.tolist() == [["007", 6]]


def test_a_draft_is_made_and_the_two_sides_compared(server, prolific, dashboard, new_page, look):
    study = server.open_study(**hosted({"title": "Messages", "link_secret": True}, pacing="flow"))
    dashboard.goto(f"/studies/{study.name}/prolific")
    look("unlinked")
    dashboard.get_by_label("Minutes").fill("3")
    dashboard.get_by_label("Payment").fill("0.60")
    press(dashboard, "Make the draft")
    expect(dashboard.get_by_role("link", name="Review and publish")).to_be_visible()
    dashboard.get_by_text("Change the draft", exact=True).click()
    dashboard.get_by_label("Payment").fill("0.75")
    look("changing")
    press(dashboard, "Save the changes")
    expect(dashboard.get_by_text("0.75 for 3 minutes")).to_be_visible()

    returned, _ = prolific.accept(), prolific.accept()
    page = new_page()
    page.goto(returned.link)
    press(page, "Start")
    study.reward(returned.participant, 5)
    page.reload()
    expect(page.get_by_text(CODE)).to_be_visible()
    prolific.leave(returned)

    prolific.failure = 503
    page.goto(returned.link.replace(returned.participant, stranger := new_id()))
    press(page, "Start")
    dashboard.reload()
    expect(dashboard.get_by_role("heading", name="Let in unchecked")).to_be_visible()
    look("outage")

    prolific.failure = None
    done = [finisher(study, prolific) for _ in range(2)]
    dashboard.reload()
    for person in (returned.participant, stranger):
        expect(dashboard.locator("section", has_text="Need a look")).to_contain_text(person)
    look("compared")

    dashboard.context.grant_permissions(["clipboard-read", "clipboard-write"])
    ready = dashboard.locator("section", has_text="Ready to approve")
    ready.get_by_role("button", name="Copy").click()
    expect(ready.get_by_role("button", name="Copied")).to_be_visible()
    copied = dashboard.evaluate("navigator.clipboard.readText()")
    assert copied.splitlines() == [visitor.participant for visitor in done]
    with dashboard.expect_download() as download:
        dashboard.get_by_role("link", name="Download everybody").click()
    assert stranger in download.value.path().read_text()
