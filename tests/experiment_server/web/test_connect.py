import json
import re

import pytest

from tests.experiment_server.harness import server_thread
from tests.experiment_server.web.visits import CODE, TEXTS, Visitor, hosted, text_of


def test_recipes_hold_the_public_address_and_the_studys_size(tmp_path):
    public = "https://studies.example.invalid"
    with server_thread(tmp_path / "a.db", public_url=f"{public}/") as server:
        name = server.open_study(**hosted()).name
        with Visitor(server.url) as researcher:
            researcher.sign_in(server.token)
            for cookie in researcher.cookies.jar:
                cookie.secure = False  # as a browser behind the HTTPS proxy would send it
            page = text_of(researcher.get(f"/studies/{name}/connect"))
    assert f"{public}/p/{name}?PROLIFIC_PID={{{{%PROLIFIC_PID%}}}}" in page
    assert f"{public}/v1/studies/{name}/assign" in page
    assert "Ask for 6 places" in page
    assert "127.0.0.1" not in page


@pytest.mark.parametrize(("pacing", "warned"), [("wait", True), ("flow", False)])
def test_the_tab_warns_of_what_would_not_work_with_real_people(server, researcher, pacing, warned):
    page = text_of(researcher.get(f"/studies/{server.open_study(pacing=pacing).name}/connect"))
    assert f"Only this computer can reach {server.url}" in page
    assert ("A Qualtrics survey can’t wait" in page) == warned


@pytest.mark.parametrize(("ending", "warned"), [("{participant}", False), ("XXXX", True)])
def test_the_sona_recipe_has_the_link_and_says_if_no_credit_would_come(
    server, researcher, ending, warned
):
    redirect = f"https://pool.invalid/webstudy_credit.aspx?survey_code={ending}"
    study = server.open_study(**hosted({"id_parameter": "id", "redirect": redirect}))
    page = text_of(researcher.get(f"/studies/{study.name}/connect"))
    assert f"/p/{study.name}?id=%SURVEY_CODE%" in page
    assert ("Sona can’t grant credit" in page) == warned


def test_the_preview_call_shows_a_reply_and_enrols_nobody(server, researcher):
    study = server.open_study(**hosted())
    page = text_of(researcher.confirm(f"/studies/{study.name}/connect"))
    reply = json.loads(re.search(r'\{ "status".*\}', page)[0])
    assert (reply["status"], reply["content"]) == ("preview", {"text": TEXTS[reply["arm"]]})
    assert study.status()["assigned"] == 0


def test_each_arm_of_the_hosted_page_can_be_previewed_to_the_end(server, researcher):
    study = server.open_study(**hosted({"redirect": "https://example.invalid/done"}))
    for arm, text in TEXTS.items():
        task = researcher.confirm(f"/studies/{study.name}/preview?arm={arm}")
        assert text in task.text
        done = researcher.submit(task, reward="3")
        assert CODE in done.text
        assert "http-equiv" not in done.text
    assert researcher.get(f"/studies/{study.name}/preview?arm=other").status_code == 404
    assert study.status()["assigned"] == 0


def test_replacing_the_key_asks_first_and_ends_the_old_one(server, researcher):
    study = server.open_study()
    question = researcher.get(f"/studies/{study.name}/key")
    assert study.assign("p1")["status"] == "assigned"
    shown = researcher.submit(question)
    assert study.assign("p1")["error"]["code"] == "wrong_key"
    study.key = re.search(r"study_[\w-]+", shown.text)[0]
    assert study.assign("p1")["status"] == "assigned"
