"""Three ordinary studies, each made and run from the dashboard alone, with no TOML typed."""

import html
import io
import json
import threading
import tomllib
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.experiment_server.web.browser.researcher import (
    PHONE,
    add_question,
    fill,
    follow,
    group,
    press,
    seal,
    unfold,
    upload,
)
from tests.experiment_server.web.tools import with_jobs
from tests.surveys import PICTURES

pytestmark = pytest.mark.timeout(900)  # a busy machine is no failure
ITEMS = ("The poster is clear.", "The poster is convincing.", "The poster is annoying.")


def start_form(page, name, participants, **more):
    follow(page, "New study")
    unfold(page, "a two-sided test")
    size = {"Participants": str(participants), "Participants per batch": "4", "Simulations": "500"}
    fill(page, {"Name of the study": name, **size, **more})


def downloaded(page, link):
    with page.expect_download() as download:
        page.get_by_role("link", name=link, exact=True).click()
    return io.BytesIO(download.value.path().read_bytes())


def finished(page):
    """The log and the results, as downloaded from the overview."""
    follow(page, "Overview")
    expect(page.locator("#summary")).to_contain_text("The report is ready")
    return pd.read_csv(downloaded(page, "CSV")), json.load(downloaded(page, "JSON"))


def choose(page, question, answer):
    page.get_by_role("group", name=question).get_by_label(str(answer), exact=True).check()


def click(page, name):
    page.get_by_role("button", name=name).click()


def build_poster_study(page):
    consent = "It takes two minutes. Read the [privacy notice](https://example.org/privacy)."
    start_form(page, "posters", 8, **{"Consent text": consent, "Format texts with Markdown": True})
    age = {"Question": "How old are you?", "Kind of answer": "A number", "Column name": "age"}
    age |= {"Attention or screening check": True, "Lowest that passes": "18"}
    add_question(page, "before", age | {"Analyse its answers as well": True})
    party = {"Question": "Your party?", "Kind of answer": "One of several options"}
    add_question(page, "before", party | {"Options": "Left\nRight", "Column name": "party"})
    for number, (name, picture) in enumerate(PICTURES.items(), 1):
        if number > 2:
            press(page, "Add an arm")
        arm = group(page, f"Arm {number}")
        fill(arm, {"Name": name, "Text": f"Cycling is good for your **{name}**."})
        unfold(arm, "Image or outside survey")
        upload(arm, f"{name}.png", picture)
        fill(arm, {"Description of the image": f"A poster about {name}"})
    ends = {"Words at the low end": "Disagree", "Words at the high end": "Agree"}
    fill(group(page, "Question 1 after"), {"Question": ITEMS[0], **ends})
    for number in (1, 2):
        press(group(page, f"Question {number} after"), "Another like it")
        item = {"Question": ITEMS[number], "Reverse-scored": number == 2}
        fill(group(page, f"Question {number + 1} after"), item)
    check = {"Question": "Please choose 2."}
    add_question(
        page, "after", check | {"Attention or screening check": True, "Answers that pass": "2"}
    )
    share = {"Question": "Would you share it?", "Kind of answer": "Yes or no"}
    add_question(page, "after", share | {"Column name": "share"})
    comment = {"Question": "Any comments?", "Kind of answer": "Free text", "May be skipped": True}
    add_question(page, "after", comment | {"Column name": "comment"})
    unfold(page, "For those who decline")
    codes = {"finishing": "DONE1", "declining": "NO2", "being screened out": "OUT3"}
    fill(page, {f"Code for {what}": code for what, code in codes.items()})
    fill(page, {"Expected mean": "4", "Expected standard deviation": "1.5"})


@with_jobs
def test_four_posters_with_consent_covariates_checks_and_a_scored_reward(dashboard, new_page):
    build_poster_study(dashboard)
    press(dashboard, "Review the study")
    for arm in PICTURES:
        image = dashboard.frame_locator(f"[title='Arm: {arm}']").get_by_alt_text(f"about {arm}")
        expect(image).to_have_js_property("naturalWidth", 640)
    link, person = seal(dashboard), new_page()

    def enter(who, age):
        person.goto(f"{link}&PROLIFIC_PID={who}")
        click(person, "I agree")
        person.get_by_label("How old are you?").fill(str(age))
        choose(person, "Your party?", "Left" if age % 2 else "Right")
        click(person, "Continue")

    person.goto(f"{link}&PROLIFIC_PID=unwilling")
    expect(person.get_by_role("link", name="privacy notice")).to_be_visible()
    click(person, "I don’t want to take part")
    expect(person.get_by_text("NO2")).to_be_visible()
    enter("child", 12)
    expect(person.get_by_text("OUT3")).to_be_visible()
    seen = []
    for number in range(8):
        enter(f"p{number}", 20 + number)
        seen.append(person.locator(".content strong").inner_text())
        for item, answer in zip(ITEMS, (1 + number % 7, 6, 3), strict=True):
            choose(person, item, answer)
        choose(person, "Please choose 2.", 5 if number == 3 else 2)
        choose(person, "Would you share it?", "Yes" if number < 3 else "No")
        person.get_by_label("Any comments?").fill("Nice bike" if number == 0 else "")
        click(person, "Send answers")
        expect(person.get_by_text("DONE1")).to_be_visible()

    log, results = finished(dashboard)
    assert log["arm"].tolist() == seen
    # A reversed 3 on 1 to 7 is worth 5.
    assert log["reward"].tolist() == pytest.approx([(1 + n % 7 + 6 + 5) / 3 for n in range(8)])
    assert log["x_age"].tolist() == list(range(20, 28))
    assert log["x_party"].tolist() == ["Right", "Left"] * 4
    assert log["y_share"].tolist() == [1] * 3 + [0] * 5
    assert log["y_comment"].dropna().tolist() == ["Nice bike"]
    assert log.dropna(subset="excluded")["participant"].tolist() == ["p3"]
    assert results["participants"] == 8
    paper = zipfile.ZipFile(downloaded(dashboard, "Figures, tables and text")).namelist()
    assert any(name.endswith(".docx") for name in paper)
    follow(dashboard, "Participants")
    follow(dashboard, "p0")
    expect(dashboard.locator("main")).to_contain_text("Nice bike")


@pytest.fixture
def outside_survey():
    """Stands in for Qualtrics: it keeps its parameters, and redirects to `way_back` at its end."""

    class Survey(BaseHTTPRequestHandler):
        def do_GET(self):
            given = dict(parse_qsl(urlsplit(self.path).query))
            if "participant" in given:
                site.visits[given["participant"]] = urlsplit(self.path).path
            back = site.way_back.replace("ASSIGNMENT", given.get("assignment", ""))
            ends = (back.replace("REWARD", str(n)).replace("DAUER", str(10 * n)) for n in range(11))
            links = (f'<a href="{html.escape(end)}">{n}</a> ' for n, end in enumerate(ends))
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write("".join(links).encode())

        def log_message(self, *line):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Survey) as site:
        site.url, site.visits = f"http://127.0.0.1:{site.server_port}", {}
        threading.Thread(target=site.serve_forever, args=[0.02], daemon=True).start()
        yield site
        site.shutdown()


@with_jobs
def test_two_outside_surveys_in_german_on_a_phone(dashboard, new_page, outside_survey):
    start_form(dashboard, "umfrage", 4, Language="German", Title="Umfrage zum Nahverkehr")
    for number, name in enumerate(("kurz", "lang"), 1):
        arm = group(dashboard, f"Arm {number}")
        unfold(arm, "Image or outside survey")
        fill(arm, {"Name": name, "Address of an outside survey": f"{outside_survey.url}/{name}"})
    fill(dashboard, {"Consent text": "Freiwillig.", "Code for finishing": "FERTIG"})
    fill(dashboard, {"Lowest possible value": "0", "Highest possible value": "10"})
    fill(dashboard, {"Expected mean": "5", "Expected standard deviation": "2"})
    unfold(dashboard, "Measures from elsewhere")
    press(dashboard, "Add an outcome")
    fill(group(dashboard, "Outcome 1"), {"Name": "dauer"})
    press(dashboard, "Review the study")
    link, phone = seal(dashboard), new_page(viewport=PHONE, is_mobile=True, has_touch=True)
    outside_survey.way_back = dashboard.locator("#way-back pre").inner_text()

    for number, answer in enumerate((10, 0, 7, 4)):
        phone.goto(f"{link}&PROLIFIC_PID=p{number}")
        expect(phone.locator("html")).to_have_attribute("lang", "de")
        click(phone, "Ich stimme zu")
        follow(phone, "Zur Umfrage")
        follow(phone, str(answer))
        phone.reload()
        expect(phone.get_by_role("heading")).to_have_text("Vielen Dank")
        expect(phone.get_by_text("FERTIG")).to_be_visible()

    log, _ = finished(dashboard)
    assert (log["reward"].tolist(), log["y_dauer"].tolist()) == ([10, 0, 7, 4], [100, 0, 70, 40])
    assert outside_survey.visits == dict(zip(log["participant"], "/" + log["arm"], strict=True))


@with_jobs
def test_a_pilot_is_mended_copied_with_its_figures_and_deleted(dashboard, new_page):
    start_form(dashboard, "pilot", 10, **{"Participants per batch": "5"})
    fill(group(dashboard, "Arm 1"), {"Text": "This will pass."})
    arm = group(dashboard, "Arm 2")
    fill(arm, {"Text": "Picture a freind."})
    unfold(arm, "Image or outside survey")
    upload(arm, "friend.png", PICTURES["family"])
    fill(arm, {"Description of the image": "Two friends"})
    fill(dashboard, {"Question": "How helpful?", "Expected mean": "2"})
    fill(dashboard, {"Expected standard deviation": "3"})
    press(dashboard, "Review the study")
    link, person = seal(dashboard), new_page()
    for number, rating in enumerate("5647536457"):
        person.goto(f"{link}&PROLIFIC_PID=p{number}")
        click(person, "Start")
        choose(person, "How helpful?", rating)
        click(person, "Send answer")
        expect(person.get_by_text("has been saved")).to_be_visible()
    log, _ = finished(dashboard)
    deviations = log["reward"] - log.groupby("arm")["reward"].transform("mean")
    pooled_sd = (sum(deviations**2) / (10 - log["arm"].nunique())) ** 0.5

    follow(dashboard, "Design")
    follow(dashboard, "Copy to a new study")
    fill(arm, {"Text": "Picture a friend."})
    fill(dashboard, {"Name of the study": "real", "Participants": "100"})
    press(dashboard, "Use the figures that were seen")
    press(dashboard, "Review the study")
    real_link = seal(dashboard)

    dashboard.goto("/studies/pilot/design")
    follow(dashboard, "Delete the study")
    fill(dashboard, {"Type the study’s name to confirm": "pilot"})
    press(dashboard, "Delete the study")
    expect(dashboard.get_by_role("link", name="pilot")).to_have_count(0)
    assert person.goto(link).status == 404

    follow(dashboard, "real")
    follow(dashboard, "Design")
    design = tomllib.load(downloaded(dashboard, "Download TOML"))
    assert (design["reward"]["mean"], design["batches"]) == (5.2, 20)
    assert design["reward"]["sd"] == pytest.approx(pooled_sd, abs=0.005)
    assert person.goto(real_link).status == 200
    dashboard.goto("/studies/real/preview?arm=treatment")
    press(dashboard, "Start")
    expect(dashboard.get_by_text("Picture a friend.")).to_be_visible()
    expect(dashboard.get_by_alt_text("Two friends")).to_have_js_property("naturalWidth", 640)
