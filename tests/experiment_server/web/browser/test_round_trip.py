"""From a participant pool through an outside survey and back, with stand-ins for both."""

import html
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest
from playwright.sync_api import expect

from tests.experiment_server.harness import small_design
from tests.experiment_server.web.browser.test_survey import PHONE, clean, press
from tests.surveys import outside


@pytest.fixture
def site():
    """A survey of one question that redirects to `way_back`, and a pool that notes its credits."""

    class Site(BaseHTTPRequestHandler):
        def do_GET(self):
            address = urlsplit(self.path)
            given, body = dict(parse_qsl(address.query)), ""
            if address.path == "/end":
                sent = {name: given[name] for name in ("reward", *site.passes_on)}
                self.send_response(302)
                self.send_header("Location", f"{site.way_back}?{urlencode(sent)}")
            else:
                self.send_response(200)
                self.send_header("Content-Type", "text/html")
            if address.path == "/webstudy_credit.aspx":
                site.credits.append(given)
                body = "Credit granted"
            elif address.path in ("/kurz", "/lang"):
                site.arms.append(address.path[1:])
                token = html.escape(given["assignment"])
                body = f"""<form action=/end><input type=hidden name=assignment value="{token}">
                    <label>Rating <input name=reward></label><button>Finish</button></form>"""
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *line):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Site) as site:
        site.url = f"http://127.0.0.1:{site.server_port}"
        site.arms, site.credits, site.passes_on = [], [], ["assignment"]
        threading.Thread(target=site.serve_forever, args=[0.02], daemon=True).start()
        yield site
        site.shutdown()


def open_outside(server, site, keys):
    study = server.open_study(**outside(site.url, keys, name=small_design()["name"]))
    site.way_back = f"{server.url}/p/{study.name}/return"
    return study


def go_round(page, address, rating):
    page.goto(address)
    press(page, "Ich stimme zu")
    page.get_by_role("link", name="Zur Umfrage").click()
    page.get_by_label("Rating").fill(rating)
    press(page, "Finish")


@pytest.mark.parametrize("script", [True, False])
@pytest.mark.parametrize("keeps_token", [True, False])
def test_a_pool_member_takes_an_outside_survey_and_gets_credit(
    server, new_page, site, script, keeps_token
):
    credit = f"{site.url}/webstudy_credit.aspx?experiment_id=12&credit_token=ab"
    keys = {"id_parameter": "id", "completion_code": None}
    study = open_outside(server, site, keys | {"redirect": f"{credit}&survey_code={{participant}}"})
    site.passes_on = ["assignment"] if keeps_token else []
    page = new_page(java_script_enabled=script, **PHONE)
    for code, rating in (("4711", "7,5"), ("815", "2")):
        if not keeps_token:  # only a browser that one person has used can vouch for them
            page.context.clear_cookies()
        go_round(page, f"/p/{study.name}?id={code}", rating)
        expect(page.get_by_text("Credit granted")).to_be_visible()
    assert site.credits == [
        {"experiment_id": "12", "credit_token": "ab", "survey_code": code}
        for code in ("4711", "815")
    ]
    log = study.log()
    assert log[["participant", "reward"]].values.tolist() == [["4711", 7.5], ["815", 2]]
    assert log["arm"].tolist() == site.arms
    assert study.status()["refused"] == ({} if keeps_token else {"invalid_assignment": 2})


@pytest.mark.parametrize(
    ("rating", "told"), [("8", "wurden gespeichert"), ("viel", "nicht bei uns angekommen")]
)
def test_a_visitor_comes_back_to_an_address_that_gives_a_friend_no_code(
    server, new_page, site, rating, told
):
    study, page, friend = open_outside(server, site, {}), new_page(**PHONE), new_page()
    go_round(page, f"/p/{study.name}", rating)
    clean(page, told)
    page.reload()
    expect(page.get_by_text("FERTIG")).to_be_visible()
    friend.goto(page.url)
    expect(friend.get_by_text("Ich stimme zu")).to_be_visible()
    assert study.status()["assigned"] == 1
