"""`armwise plan` and `armwise reproduce`, as a user runs them."""

import json
import re
import signal
import socket
import subprocess
import sys

import pandas as pd
import pytest
from distributed import LocalCluster

from analysis import load_design
from analysis.mathematics.planning import budget
from analysis.records.design import design_to_toml, revise
from tests.analysis.mathematics.planning.cases import tiny
from tests.docs.pages import examples, page

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": True}


@pytest.fixture
def design(tmp_path):
    (tmp_path / "design.toml").write_text(design_to_toml(tiny(batches=4)))
    return "design.toml"


@pytest.fixture
def run(armwise):
    def output(*arguments):
        result = armwise(*arguments)
        assert result.status == 0, result.err
        return result.out

    return output


@pytest.fixture
def refusal(armwise):
    def message(*arguments):
        result = armwise(*arguments)
        assert (result.status, result.out) == (1, "")
        return result.err

    return message


def test_plan_prints_only_json_and_writes_the_files_asked_for(run, design, tmp_path):
    files = ["--report", "plan.html", "--plot", "plot.png", "--best-design", "best.toml"]
    data = json.loads(run("plan", design, "--json", "--power=0.6", "--simulations=200", *files))
    assert load_design("best.toml").to_dict() == data["best_design"]
    assert "Power against benefit" in (tmp_path / "plan.html").read_text()
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--best-design", "design.toml", "--power", "0.8"], "is an input of this command"),
        (["--best-design", "best.toml"], "Add --power"),
        (["--plot", "plot.jpeg"], "Use .png, .svg or .pdf"),
        (["--report", "."], "is a folder"),
        (["--report", "a.svg", "--plot", "./a.svg"], "a file of their own"),
        (["--workers", "2", "--scheduler", "tcp://127.0.0.1:0"], "Leave it out on a cluster"),
        (["--scheduler", " "], "is empty"),
    ],
)
def test_plan_refuses_bad_flags_and_writes_nothing(refusal, design, tmp_path, flags, message):
    assert message in refusal("plan", design, *flags)
    assert [path.name for path in tmp_path.iterdir()] == [design]


def test_the_manuals_examples_run_and_every_field_is_described(run, tmp_path):
    for line in "".join(examples("planning.md", "sh")).splitlines():
        _, command, *arguments = line.split()
        if command == "init":  # a shorter study and a larger effect, to save time
            run(command, *arguments)
            design = load_design("design.toml")
            design = revise(
                design, batches=8, test={"effect": 3.0, "simulations": 1000, "alpha": 0.2}
            )
            (tmp_path / "design.toml").write_text(design_to_toml(design))
        else:
            data = json.loads(run(command, *arguments, "--simulations=200", "--json"))
    exec("".join(examples("planning.md", "python")), {})

    searched = [data["sample_size"], data["sample_size"]["smallest"], data["trade_off"]]
    rows = [data["tests"][0], data["stress"][0], data["trade_off"]["options"][0]]
    records = [data, data["simulations"], *searched, *rows]
    names = {key.removesuffix("_se") for record in records for key in record}
    names |= {row["scenario"] for row in data["stress"]}
    assert {name for name in names if f"`{name}`" not in page("planning.md")} == set()


def test_a_dask_cluster_gives_the_same_plan_as_one_thread(run, refusal, design):
    flags = ["--json", "--trade-off", "--replay", "--simulations", "100"]
    with LocalCluster(n_workers=0, threads_per_worker=2, **LOOPBACK) as cluster:
        assert "has no workers" in refusal("plan", design, "--scheduler", cluster.scheduler_address)
        cluster.scale(1)
        cluster.wait_for_workers(1)
        remote = run("plan", design, *flags, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > len(json.loads(remote)["trade_off"]["options"])
    assert remote == run("plan", design, *flags, "--workers", "1")


def test_a_scheduler_that_is_not_there_is_named(refusal, design, monkeypatch):
    monkeypatch.setattr(budget, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert f"Can't reach a Dask scheduler at {address}" in refusal(
            "plan", design, "--scheduler", address
        )


@pytest.mark.posix
def test_ctrl_c_ends_a_long_plan_with_no_traceback_and_no_file(design, tmp_path):
    command = [sys.executable, "-m", "experiment_server.cli", "plan", design]
    command += ["--simulations", "50000000", "--report", "plan.html"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A shell starts background jobs with Ctrl-C ignored, which children inherit.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        signal.signal(signal.SIGINT, inherited)
        try:
            assert any(line.startswith("Measuring") for line in process.stderr)
            process.send_signal(signal.SIGINT)
            output, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, output, errors.strip()) == (130, "", "")
    assert [path.name for path in tmp_path.iterdir()] == [design]


def test_reproduce_writes_every_figure_and_says_where_the_paper_differs(run, tmp_path):
    data = json.loads(run("reproduce", "--out", str(tmp_path), "--simulations=1000", "--json"))

    names = ["regret", "ap_distribution", "aw_aipw_distribution", "probability_distribution"]
    names += ["error_rates", "clipping", "non_stationarity", "field_study"]
    files = {f"{name}.{ending}" for name in names for ending in ("csv", "png")}
    assert {path.name for path in tmp_path.iterdir()} == {*files, "comparison.csv", "index.html"}
    assert (tmp_path / "index.html").read_text().count("<svg") == len(names)

    agrees = {claim["paper"]: claim["agrees"] for claim in data["claims"]}
    assert (agrees["0.073"], agrees["0.25"], agrees["0.375"]) == (False, True, True)
    stated = list(pd.read_csv(tmp_path / "comparison.csv", dtype=str).paper)
    assert stated == [claim["paper"] for claim in data["claims"]]
    assert stated == re.findall(
        r"\| ([^|]+) \| [^|]+ \| (?:yes|\*\*no\*\*) \|", page("reproduction.md")
    )

    rates = pd.read_csv(tmp_path / "error_rates.csv").groupby("statistic").batch_size.unique()
    assert (list(rates["ap"]), list(rates["bols"])) == ([1, 3, 10, 20], [3, 10, 20])
    regret = pd.read_csv(tmp_path / "regret.csv").query("participants == 150").set_index("policy")
    # With each arm in every batch, one in three gets the worse arm whatever is learnt.
    assert regret.regret["standard"] < 0.5 * 50 <= regret.regret["restricted_bols"]


def test_reproduce_refuses_a_folder_that_it_cannot_write_before_it_simulates(refusal, tmp_path):
    (tmp_path / "taken").touch()
    assert "Give another with --out" in refusal("reproduce", "--out", str(tmp_path / "taken"))
