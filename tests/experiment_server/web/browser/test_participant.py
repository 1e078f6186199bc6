from urllib.parse import parse_qs

import pytest
from playwright.sync_api import expect

from tests.experiment_server.web.visits import CODE, hosted


def start(page, study, query="PROLIFIC_PID=p1"):
    page.goto(f"/p/{study.name}?{query}")
    page.get_by_role("button", name="Start").click()
    return page


def answer(page, rating="5"):
    page.get_by_label(rating).check()
    page.get_by_role("button", name="Send answer").click()


def stand_in(page, address, body="Stand-in"):
    """Answer for another site, from inside the browser."""
    page.route(address, lambda route: route.fulfill(body=body, content_type="text/html"))


def test_the_task_can_be_done_by_keyboard_on_a_phone(server, new_page):
    study = server.open_study(**hosted(reward={"mean": 4, "sd": 2, "min": 0, "max": 10}))
    page = new_page(viewport={"width": 320, "height": 568}, is_mobile=True)
    page.goto(f"/p/{study.name}?PROLIFIC_PID=p1")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_role("radio")).to_have_count(11)
    page.wait_for_load_state()
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    assert min(radio.bounding_box()["width"] for radio in page.get_by_role("radio").all()) >= 24
    for key in ("Tab", "ArrowRight", "ArrowRight", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_text(CODE)).to_be_visible()
    assert study.log()["reward"].tolist() == [2]


def test_the_task_works_without_javascript(server, new_page):
    study = server.open_study(**hosted())
    page = start(new_page(java_script_enabled=False), study)
    answer(page)
    expect(page.get_by_text(CODE)).to_be_visible()
    assert study.log()["reward"].tolist() == [5]


@pytest.mark.parametrize(
    ("batches", "prospect", "outcome"),
    [(2, "waiting for a place", "How helpful?"), (1, "only if somebody", "This study is full")],
)
def test_the_waiting_screen_moves_on_by_itself(server, new_page, batches, prospect, outcome):
    study = server.open_study(**hosted(batches=batches, batch_size=1))
    study.assign("first")
    page = start(new_page(), study)
    expect(page.get_by_text(prospect)).to_be_visible()
    with page.expect_response(lambda response: response.status == 202):
        pass  # it has asked again, and still has to wait
    study.reward("first", 3)
    expect(page.get_by_text(outcome)).to_be_visible()


def test_an_answer_is_sent_again_until_the_server_has_it(server, new_page):
    study = server.open_study(**hosted())
    page = start(new_page(), study)
    page.get_by_label("5").wait_for()
    page.wait_for_load_state()
    page.route("**/p/**", lambda route: route.fulfill(status=502, body="Bad gateway"))
    page.route("**/p/**", lambda route: route.abort(), times=1)
    with page.expect_response(lambda response: response.status == 502):
        answer(page)
    expect(page.get_by_text("We can’t reach the server")).to_be_visible()
    page.unroute("**/p/**")
    expect(page.get_by_text(CODE)).to_be_visible()
    assert study.log()["reward"].tolist() == [5]


def test_a_broken_link_is_explained_and_counted_once(server, new_page):
    study = server.open_study(**hosted())
    page = new_page()
    page.goto(f"/p/{study.name}?PROLIFIC_PID={{{{%PROLIFIC_PID%}}}}")
    expect(page.get_by_role("heading", name="This link doesn’t work")).to_be_visible()
    expect(page.get_by_role("button")).to_have_count(0)
    assert study.status()["refused"] == {"unexpanded_placeholder": 1}


def test_the_participant_is_sent_on_to_the_designs_redirect(server, new_page, other_site, tmp_path):
    (tmp_path / "complete.html").write_text("Submitted")
    redirect = f"{other_site}/complete.html?cc=C1&x=a;b"
    study = server.open_study(**hosted({"redirect": redirect, "completion_code": None}))
    page = start(new_page(), study)
    answer(page)
    expect(page).to_have_url(redirect)


def test_a_hit_runs_in_mturks_frame_and_is_handed_in(server, new_page):
    study = server.open_study(**hosted())
    # Chromium asks before a public site may frame a local one; a real study's server is public.
    page = new_page(permissions=["local-network-access"])
    query = "assignmentId=A1&hitId=H1&workerId=W1&turkSubmitTo=https%3A%2F%2Fwww.mturk.com"
    address = f"{server.url}/p/{study.name}?{query}"
    frame = f'<iframe src="{address}" allow="local-network-access" height=600></iframe>'
    stand_in(page, "https://worker.mturk.com/*", frame)
    stand_in(page, "https://www.mturk.com/mturk/externalSubmit")
    page.goto("https://worker.mturk.com/task")
    hit = page.frame_locator("iframe")
    hit.get_by_role("button", name="Start").click()
    answer(hit)
    with page.expect_request("https://www.mturk.com/mturk/externalSubmit") as sent:
        hit.get_by_role("button", name="Submit the HIT").click()
    assert parse_qs(sent.value.post_data) == {"assignmentId": ["A1"], "completion_code": [CODE]}
    assert study.log()[["participant", "reward"]].values.tolist() == [["W1", 5]]


def test_no_other_site_can_frame_the_page(server, new_page, other_site, tmp_path):
    address = f"{server.url}/p/{server.open_study(**hosted()).name}"
    (tmp_path / "index.html").write_text(f'<iframe src="{address}"></iframe>')
    page = new_page()
    with page.expect_console_message(lambda message: "frame-ancestors" in message.text):
        page.goto(other_site)
    expect(page.frame_locator("iframe").get_by_role("button", name="Start")).to_have_count(0)
