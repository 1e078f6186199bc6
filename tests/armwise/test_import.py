"""The one import: what it holds, what it loads, and how its pieces fit."""

import inspect
import json
import pickle
import subprocess
import sys
from dataclasses import fields

import pytest

import analysis
import armwise
from analysis.files.logs.options import ReadOptions
from analysis.records.design import design_to_toml
from experiment_server import client
from tests.experiment_server.harness import eventually, server_thread, small_design


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def test_it_has_every_name_of_the_two_older_imports():
    older = {name: getattr(home, name) for home in (analysis, client) for name in home.__all__}
    assert {name: getattr(armwise, name) for name in dir(armwise)} == older
    assert pickle.loads(pickle.dumps(armwise.analyze)) is armwise.analyze
    assert not hasattr(armwise, "analyse")


def test_the_client_loads_no_numpy_and_a_researchers_analysis_py_is_not_run(tmp_path):
    (tmp_path / "analysis.py").write_text("raise SystemExit('the wrong analysis')")
    code = """
import sys
from armwise import Client
print({"analysis", "numpy", "pydantic"} & set(sys.modules))
from armwise import load_design
print(load_design.__name__, "scipy" in sys.modules)
"""
    assert python(code, tmp_path).stdout == "set()\nload_design False\n"


def test_an_analysis_py_that_is_imported_already_is_named(tmp_path):
    (tmp_path / "analysis.py").write_text("")
    failed = python("import analysis, armwise; armwise.analyze", tmp_path)
    assert "analysis.py'>. Rename that file." in failed.stderr


def test_every_keyword_is_spelt_out():
    keywords = inspect.signature(armwise.analyze).parameters
    assert {field.name for field in fields(ReadOptions)} <= keywords.keys()
    for function in (armwise.analyze, armwise.Client.assign_file, armwise.Client.reward_file):
        kinds = [each.kind for each in inspect.signature(function).parameters.values()]
        assert inspect.Parameter.VAR_KEYWORD not in kinds


@pytest.fixture(scope="module")
def admin(tmp_path_factory):
    with (
        server_thread(tmp_path_factory.mktemp("server") / "armwise.db") as server,
        armwise.Client(server.url, server.token) as connected,
    ):
        yield connected


@pytest.fixture(scope="module")
def closed(admin, tmp_path_factory):
    """A study made from a file's path, with a covariate and an exclusion."""
    design = armwise.load_design(small_design(batch_size=6, covariates={"age": "number"}))
    path = tmp_path_factory.mktemp("design") / "design.toml"
    path.write_text(design_to_toml(design))
    admin.create(path)
    for person in range(design.participants):
        admin.assign(design.name, person, covariates={"age": 20 + person % 5})
        if person == 0:
            admin.exclude(design.name, person, "sped")
        admin.reward(design.name, 1 + person % 7, participant=person)
    return design.name


def test_analyze_and_verify_take_a_download(admin, closed):
    results = armwise.analyze(admin.download(closed, "bundle.zip"))
    assert json.loads(json.dumps(results.to_dict())) == admin.results(closed)
    assert armwise.verify(admin.download(closed, "bundle.zip")).ok
    assert armwise.analyze(admin.download(closed, "log.csv")).participants == results.participants


def test_the_servers_results_give_the_servers_report_and_a_paper(admin, closed, tmp_path):
    results = admin.results(closed)
    assert results["without_excluded"]
    report = armwise.write_report(results, tmp_path / "report.html")
    assert report.read_bytes() == b"".join(admin.download(closed, "report"))
    assert any(armwise.write_paper(results, tmp_path / "paper").rglob("allocation.*"))
    del results["arms"]
    with pytest.raises(armwise.ArmwiseError, match="`results` must be"):
        armwise.write_report(results, report)


def test_an_earlier_releases_results_keep_their_direction_and_say_what_they_lack(
    admin, closed, tmp_path
):
    results = {**admin.results(closed), "out_of_date": True, "without_excluded": None}
    del results["figures"], results["higher_is_better"]
    results["design"]["reward"]["higher_is_better"] = False
    with pytest.warns(UserWarning, match="lack most charts"):
        report = armwise.write_report(results, tmp_path / "report.html").read_text("utf-8")
    assert "lower is better" in report
    assert "Late data came after these results" in report


def test_a_list_of_codes_for_no_reward_reaches_the_server_as_codes(admin):
    design = small_design(name="codes", pacing="waves", reward={"mean": 4.6, "sd": 2})
    admin.create(design)
    eventually(lambda: admin.status("codes")["state"] == "open")
    admin.assign_file("codes", b"participant\na\nb\n")
    admin.reward_file("codes", b"participant,reward\na,-99\nb,3\n", missing=[-99, -98])
    assert admin.status("codes")["rewarded"] == 1


def test_results_have_a_row_for_each_primary_hypothesis():
    rows = [f"{n // 9},{'abc'[n % 3]},{n % 3 + n % 5}" for n in range(18)]
    log = "\n".join(["batch,arm,reward", *rows]).encode()
    design = small_design(arms=["a", "b", "c"], batches=2, batch_size=9)
    results = armwise.analyze(log, design)
    table = results.to_pandas()
    assert list(table["hypothesis"]) == ["b", "c"]
    assert list(table["estimate"]) == [each.estimate for each in results.primary]
    without_design = armwise.analyze(log).to_pandas()
    assert (len(without_design), list(without_design)) == (0, list(table))


def test_a_plan_has_a_row_for_each_test():
    plan = armwise.plan(small_design(), simulations=100)
    table = plan.to_pandas()
    assert list(table["statistic"]) == [test.statistic for test in plan.tests]
    [primary] = table[table["primary"]].itertuples()
    assert (primary.power, primary.power_se) == (plan.primary.power, plan.primary.power.se)


def test_a_loaded_design_is_created_and_files_get_advice_in_arguments(admin):
    design = armwise.load_design(small_design(pacing="waves"))
    name = admin.create(design)["name"]
    admin.assign(name, "a")
    with pytest.raises(armwise.ClientError, match=r"^`reward`: .* no column 'score'"):
        admin.reward_file(name, b"participant,reward\na,3\n", reward="score")
    with pytest.warns(UserWarning, match=r"ignores 'encodign'\. Did you mean encoding\?") as heard:
        assert admin.reward_file(name, b"participant,reward\na,3\n", encodign="x")["recorded"] == 1
    assert heard[0].filename == __file__
