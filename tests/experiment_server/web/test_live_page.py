import io
import re
import zipfile
from pathlib import Path

import pytest

from analysis.records.design import parse_design
from experiment_server.studies import status
from experiment_server.web import pages
from experiment_server.web.dashboard.studies import allocation_chart, pace_warning
from tests.experiment_server.harness import Study, add_study, server_thread, small_design
from tests.experiment_server.web.tools import with_jobs
from tests.experiment_server.web.visits import Visitor, fields_of, hosted, text_of

TABS = ("", "/connect", "/participants", "/design")


def overview(researcher, study):
    return text_of(researcher.get(f"/studies/{study.name}").raise_for_status())


def test_the_overview_counts_by_arm_and_says_what_it_waits_for(server, researcher):
    study = server.open_study(batch_size=4)
    arms = [study.take_part("done", 5), study.assign("busy")["arm"], study.assign("gone")["arm"]]
    study.release("gone")
    page = overview(researcher, study)
    for arm in ("control", "reframe"):
        done, busy, gone = (int(own == arm) for own in arms)
        assert f"{arm} 50.0% {done + busy + gone} {busy} {done} {gone}" in page
    assert "1 of 12 rewards" in page
    assert "after 3 more rewards: 1 pending, 2 still to be assigned" in page


def test_refused_calls_are_shown_by_cause(server, researcher):
    study = server.open_study()
    study.assign("p1")
    study.assign("${e://Field/PROLIFIC_PID}")
    study.reward("p1", 8)
    study.reward("p1", 9)
    page = overview(researcher, study)
    assert "3 calls were refused" in page
    assert "Reward out of range 2 Unexpanded placeholder 1" in page


def test_the_overview_warns_while_arrivals_outrun_rewards(server, researcher):
    study = server.open_study(pacing="flow", batches=6)
    for number in range(6):
        study.assign(f"p{number}")
    assert "arriving faster than rewards" in overview(researcher, study)
    for number in range(6):
        study.reward(f"p{number}", 4)
    study.assign("next")
    assert "arriving faster than rewards" not in overview(researcher, study)


@pytest.mark.parametrize(
    ("rewards_seen", "cause"),
    [
        ([0, 0, 0, 1], None),
        ([max(0, 3 * batch - 5) for batch in range(30)], None),
        ([0] * 6, "The last 5 batches opened without a new reward"),
        ([*range(0, 60, 3), *[57] * 5], "The last 5 batches opened without a new reward"),
        (range(11), "Batch 11 opened with 10 rewards from 30 places"),
    ],
)
def test_an_ordinary_lag_is_no_cause_for_a_warning(rewards_seen, cause):
    design = parse_design(small_design(pacing="flow", batches=50, batch_size=3))
    warning = pace_warning(design, dict(enumerate(rewards_seen)))
    assert (warning and warning.partition(",")[0]) == cause


def test_the_chart_steps_once_a_batch_on_an_axis_that_spans_the_study():
    chart = allocation_chart([0, 1], [[0.5, 0.5], [0.2, 0.8]], batches=4)
    assert chart.paths == ("M0.0 50.0V50.0H25.0V80.0H50.0", "M0.0 50.0V50.0H25.0V20.0H50.0")
    assert chart.ticks == ((1, 12.5), (2, 37.5), (3, 62.5), (4, 87.5))
    assert chart.reached == 50


@pytest.mark.parametrize("batches", [1, 7, 8, 50, 60, 70, 71, 999, 1_000_000])
def test_the_chart_has_few_ticks_however_long_the_study(batches):
    assert 1 <= len(allocation_chart([0], [[0.5, 0.5]], batches).ticks) <= 7


def test_pausing_and_resuming_ask_first(server, researcher):
    study = server.open_study()
    for verb, before, after in [("pause", "open", "paused"), ("resume", "paused", "open")]:
        question = researcher.get(f"/studies/{study.name}/{verb}")
        assert study.status()["state"] == before
        assert researcher.submit(question).url.path == f"/studies/{study.name}"
        assert study.status()["state"] == after


@with_jobs
def test_results_appear_only_after_closing_which_warns_if_it_is_early(server, researcher):
    study = server.open_study()
    home = f"/studies/{study.name}"
    for number in range(4):
        study.take_part(f"p{number}", number)
    for tab in TABS:
        assert not re.search(r"/report|results\.json|\bp ?[=<]", researcher.get(home + tab).text)
    for path in ("/report", "/files/report.html", "/files/results.json", "/files/paper.zip"):
        assert researcher.get(home + path).status_code == 409

    question = researcher.get(f"{home}/close")
    assert "It has 4 of its 6 rewards" in text_of(question)
    assert "the verdict will rest on a more cautious test" in text_of(question)
    researcher.submit(question)
    assert researcher.get(f"{home}/files/results.json").json() == study.get("results").json()
    way_back, saved = f'<a href="{home}"', researcher.get(f"{home}/files/report.html").text
    assert (saved, way_back in saved) == (study.get("report").text, False)
    shown = researcher.get(f"{home}/report").text
    assert (way_back in shown, shown.partition("<header>")[2] in saved) == (True, True)
    assert "Closed early The report is ready" in overview(researcher, study)
    assert zipfile.is_zipfile(io.BytesIO(researcher.get(f"{home}/files/paper.zip").content))
    assert "closed for good" in text_of(researcher.confirm(f"{home}/resume"))


def test_closing_takes_a_declaration_whole_or_not_at_all(server, researcher):
    study = server.open_study()
    question = researcher.get(f"/studies/{study.name}/close")
    for half in ({"declared": "on"}, {"reason": "No money"}):
        assert researcher.submit(question, half).status_code == 422
    too_long = researcher.submit(question, declared="on", reason="x" * 9000)
    assert (too_long.status_code, fields_of(too_long)["reason"]) == (422, "x" * 9000)
    assert study.status()["state"] == "open"
    researcher.submit(question, declared="on", reason="No money")
    assert (study.status()["state"], study.status()["closing_reason"]) == ("closed", "No money")


def test_deleting_takes_a_closed_study_and_its_name(server, researcher):
    study = server.open_study()
    delete = f"/studies/{study.name}/delete"
    assert researcher.confirm(delete, name=study.name).status_code == 409
    study.post("close").raise_for_status()
    assert "nothing was deleted" in text_of(researcher.confirm(delete, name="another"))
    assert study.status()["state"] == "closed"
    assert researcher.confirm(delete, name=study.name).url.path == "/"
    assert server.admin.get(study.path).status_code == 404


def test_a_warning_about_rewards_is_on_the_overview_and_not_the_designs(server, researcher):
    study = server.open_study(reward={"mean": 4, "sd": 2})
    study.take_part("p1", 400)
    assert "not on the scale that you expected" in overview(researcher, study)
    assert "rewards so far" not in researcher.get(f"/studies/{study.name}/design").text


def test_the_overview_has_a_title_for_every_running_warning():
    codes = re.findall(r'Notice\(\s*"(\w+)"', Path(status.__file__).read_text("utf-8"))
    parts = Path(pages.__file__).parent / "templates" / "dashboard" / "parts.html"
    assert set(codes) == set(re.findall(r'^  "(\w+)": ', parts.read_text("utf-8"), re.MULTILINE))


def test_the_link_can_be_replaced(server, researcher, stranger):
    study = server.open_study(**hosted({"link_secret": True}))
    home = f"/studies/{study.name}"
    old = re.search(r"/p/\S+", text_of(researcher.get(f"{home}/connect")))[0]
    assert stranger.get(old).is_success
    new = re.search(r"/p/\S+", text_of(researcher.confirm(f"{home}/link")))[0]
    assert (stranger.get(old).is_success, stranger.get(new).is_success) == (False, True)


def test_downloads_are_those_of_the_api(server, researcher):
    study = server.open_study()
    study.take_part("p1", 5)
    links = re.findall(r'href="([^"]*/files/[^"]*)"', researcher.get(f"/studies/{study.name}").text)
    files = {link.rpartition("/")[2]: researcher.get(link).raise_for_status() for link in links}
    assert set(files) == {"log.csv", "log.jsonl", "log.parquet", "bundle.zip", "design.toml"}
    assert files["log.csv"].content == study.get("log.csv").content
    assert "log.csv" in zipfile.ZipFile(io.BytesIO(files["bundle.zip"].content)).namelist()
    assert researcher.get(f"/studies/{study.name}/files/other").status_code == 404


def test_the_design_tab_and_the_preregistration_have_the_fingerprint(server, researcher):
    study = server.open_study()
    for page in ("design", "preregistration"):
        assert study.status()["fingerprint"] in researcher.get(f"/studies/{study.name}/{page}").text


def test_every_tab_works_while_sealing_and_if_that_is_cancelled(tmp_path):
    with server_thread(tmp_path / "a.db", scheduler=False) as server, Visitor(server.url) as me:
        assert "No studies yet" in me.sign_in(server.token).text
        study = Study(
            server,
            "slow",
            add_study(server.store, small_design(**hosted(), name="slow"), sealed=False),
        )
        for says in ("Nobody can join until the study is sealed", "cancelled before it was sealed"):
            assert says in overview(me, study)
            assert {me.get(f"/studies/slow{tab}").status_code for tab in TABS} == {200}
            assert "slow" in text_of(me.get("/"))
            me.confirm("/studies/slow/close")
