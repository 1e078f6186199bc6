"""The commands that work on files."""

import io
import json
from dataclasses import fields

import pytest

import analysis
from analysis.files.logs.options import ReadOptions

LOG = "group;liking\nold;1,5\nold;2,5\nold;-99\nnew;4,0\nnew;6,0\n"
FLAGS = ["--arm", "group", "--reward", "liking", "--control", "old", "--missing=-99"]


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(LOG)
    return path


def test_init_writes_a_design_that_loads_and_never_overwrites(armwise, tmp_path):
    assert armwise("init").status == 0
    assert analysis.load_design("design.toml").test.statistic == "aw_aipw"
    assert armwise("init", "paper.toml", "--paper").status == 0
    assert analysis.load_design("paper.toml").test.statistic == "ap"
    (tmp_path / "design.toml").write_text("mine")
    assert "there already" in armwise("init").err
    assert (tmp_path / "design.toml").read_text() == "mine"


def test_analyze_reads_another_tools_log_from_standard_input(armwise, monkeypatch, tmp_path):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(LOG.encode())))
    results = json.loads(armwise("analyze", "-", *FLAGS, "--json", "--report", "r.html").out)
    assert [(arm["arm"], arm["mean"]) for arm in results["arms"]] == [("old", 2), ("new", 5)]
    assert "There is no verdict" in (tmp_path / "r.html").read_text()


def test_analyze_says_which_column_it_took_for_what(armwise, log):
    assert "reward from “liking”" in armwise("analyze", log, *FLAGS).out


def test_every_reading_option_is_a_flag_that_reaches_the_reader(armwise, monkeypatch):
    given, received = {field.name: f"my {field.name}" for field in fields(ReadOptions)}, {}
    monkeypatch.setattr(
        "analysis.public.results.analyze", lambda *_, progress, **flags: received.update(flags)
    )
    flags = (f"--{k.replace('_', '-')}={v}" for k, v in given.items())
    armwise("analyze", "log.csv", "--lower-is-better", *flags)
    assert received.pop("lower_is_better") is True
    repeatable = {field.name for field in fields(ReadOptions) if field.default == ()}
    assert received == {k: [v] if k in repeatable else v for k, v in given.items()}


def test_the_report_never_replaces_the_log(armwise, log):
    assert "is an input" in armwise("analyze", log, *FLAGS, "--report", "./log.csv").err
    assert log.read_text() == LOG


def test_a_report_that_cannot_be_written_does_not_cost_the_results(armwise, log):
    done = armwise("analyze", log, *FLAGS, "--json", "--report", "log.csv/report.html")
    assert (done.status, json.loads(done.out)["participants"]) == (1, 4)
    assert "Can't write log.csv/report.html" in done.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["analyze", "absent.csv", "--json"], "absent.csv"),
        (["analyze", "log.csv", "--arm", "nope", "--reward", "liking", "--json"], "nope"),
        (["analyze", "log.csv", "--design", "log.csv"], "TOML"),
        (["analyze", "log.csv", "--decimal", ";"], "--decimal"),
        (["verify", "log.csv", "--json"], "not a bundle"),
        (["backup", "copy.db"], "no database"),
        (["init", "log.csv/design.toml"], "Can't write"),
    ],
)
def test_bad_input_gets_its_cause_and_writes_nothing(armwise, log, tmp_path, arguments, cause):
    done = armwise(*arguments)
    assert (done.status, done.out) == (1, "")
    assert done.err.startswith("Error: ")
    assert cause in done.err
    assert list(tmp_path.iterdir()) == [log]


def test_a_files_name_cannot_steer_the_terminal(armwise):
    shown = armwise("init", "a\x1b[2J.toml").out
    assert "a\\x1b[2J.toml" in shown
