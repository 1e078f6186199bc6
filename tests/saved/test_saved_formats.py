"""What users stored with each released format still opens whole.

A format's folder is written once, by the release that introduced it, and never again. Each database
holds a finished study, a running one with a participant pending, and one that was not yet sealed.
From format 2 there are also studies in waves, with reward.on_timeout, and closed with a reason. The
JSON beside a database is what that release answered about them.
"""

import gzip
import io
import json
import shutil
import tomllib
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import psycopg
import pytest
from scipy.special import stdtrit

import analysis
from analysis.files.bundles.verification import read_bundle
from analysis.mathematics.inference import study as analysed
from analysis.mathematics.inference.examination import Effort, examine
from analysis.records.design import consistency
from experiment_server.store.access import Store
from tests.analysis.samples import margin
from tests.experiment_server.harness import Clock, Study, eventually, server_thread
from tests.experiment_server.postgres import Postgres

# Wording may change. Replays follow NumPy's random streams, and have tests of their own below.
FREE_TO_CHANGE = {"p_replay", "p_nominal", "effects", "without_excluded", "provenance"}
FREE_TO_CHANGE |= {"message", "reason", "warnings", "hypothesis", "columns", "job"}
# Where the primary test is a replay, so do its p-values and intervals.
FROM_REPLAYS = {"p", "p_verdict", "p_holm", "size", "low", "high", "note"}
# Corrected, as the upgrade notes say: AW-AIPW after dropout, and what 12 rewards cannot support.
CORRECTED = {
    "format-1": {"aw_aipw", "aw_aipw_se"},
    "format-2": {"standardised", "secondary", "best"},
}


@pytest.fixture(params=sorted(Path(__file__).parent.glob("format-*")), ids=lambda path: path.name)
def folder(request):
    return request.param


@pytest.fixture(params=["sqlite", "postgres"])
def restored(request, folder, tmp_path):
    """A copy of the saved database, and what was answered about it."""
    answers = read_json(folder / f"{request.param}.json")
    if request.param == "sqlite":
        yield shutil.copy(folder / "sqlite.db", tmp_path), answers
        return
    with Postgres() as cluster:
        url = cluster.new_database()
        with psycopg.connect(url) as connection:
            connection.execute(gzip.decompress((folder / "postgres.sql.gz").read_bytes()))
        yield url, answers


def read_json(path):
    return json.loads(path.read_bytes())


def assert_kept(old, new, free=FREE_TO_CHANGE):
    """Fields may be added; none may be lost or changed."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new
            if key not in free:
                assert_kept(value, new[key], free)
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_kept(*pair, free)
    else:
        assert new == (pytest.approx(old, rel=1e-9) if isinstance(old, float) else old)


def cells(csv):
    return pd.read_csv(io.StringIO(csv), dtype=str, keep_default_na=False).to_dict("records")


def test_a_saved_database_opens_whole_and_its_studies_go_on(restored):
    db, then = restored
    clock = Clock()
    clock.now = then["now"]
    with server_thread(db, clock=clock) as server:
        eventually(lambda: Study(server, "unsealed", None).status()["state"] == "open")
        assert_kept(then["studies"][1:], server.admin.get("/v1/studies").json()["studies"][1:])
        for name, log in then["logs"].items():
            assert_kept(cells(log), cells(Study(server, name, None).get("log.csv").text))
        finished = Study(server, "finished", None)
        assert finished.get("results").json()["participants"] == 12
        assert finished.status()["fingerprint"] in finished.get("report").text
        assert b"paper.docx" in finished.get("paper.zip").content

        running = Study(server, "running", then["key"])
        assert_kept(then["pending"], running.assign("w4"))
        assert running.assign("w0") == {"status": "closed"}  # forgotten, and still barred
        token = then["pending"]["assignment"]
        assert running.call("reward", json={"assignment": token, "reward": 1}).is_success
        for number in range(5, 9):
            running.take_part(f"w{number}", number % 2)
        assert running.status()["state"] == "closed"
        checked = analysis.verify(
            running.get("bundle.zip").content, then["studies"][1]["fingerprint"]
        )
        assert {check.status for check in checked.checks} == {"passed"}

        clock.now += 3600
        for saved in then["studies"][1:]:
            study = Study(server, saved["name"], None)
            # A study that was closed under format 1 never learns how it ended.
            ending = saved.get("closed_by") if saved["state"] == "closed" else "hand"
            closed_by = study.post("close").json()["closed_by"]
            assert closed_by == ("plan" if study.name == "running" else ending)
            bundle = study.get("bundle.zip").content
            assert analysis.verify(bundle, saved["fingerprint"]).ok
            ended = read_bundle(bundle).log.closing
            assert (ended and ended.by) == closed_by


def test_a_saved_bundle_verifies_and_gives_its_results(folder):
    then = read_json(folder / "results.json")
    checked = analysis.verify(folder / "bundle.zip", then["provenance"]["fingerprint"])
    assert {check.status for check in checked.checks} == {"passed"}
    free = FREE_TO_CHANGE | (FROM_REPLAYS if then["design"]["test"]["null"] == "replay" else set())
    now = analysis.analyze(folder / "bundle.zip").to_dict()
    for old, new in ((then, now), (then["without_excluded"], now["without_excluded"])):
        for test in new["tests"]:
            test["value"] = test["value_sealed"] or test["value"]
        assert_kept(old["tests"], new["tests"])  # with every sealed p-value
    assert_kept(then, now, free | CORRECTED[folder.name])


def test_a_saved_bundles_replay_p_values_stay_within_monte_carlo_error(folder):
    then, now = read_json(folder / "results.json"), analysis.analyze(folder / "bundle.zip")
    sides, replays = now.design.sides, now.provenance.replays
    pairs = [
        (old["p_replay"], new.p_replay) for old, new in zip(then["tests"], now.tests, strict=True)
    ]
    pairs += [(old["p"], new.p) for old, new in zip(then["primary"], now.primary, strict=True)]
    for old, new in pairs:
        tail = (old or 0) / sides
        assert new == (old and pytest.approx(old, abs=sides * margin(tail, replays, replays)))


@pytest.mark.slow
def test_a_saved_bundles_intervals_stay_within_monte_carlo_error(folder):
    """That error is how far each end moves over ten other sets of replays."""
    then, bundle = (
        read_json(folder / "results.json"),
        read_bundle((folder / "bundle.zip").read_bytes()),
    )
    study = analysed.Study.of(bundle.log, bundle.seal.design, legacy=True)
    runs = [
        examine(
            study, study.hypotheses, bundle.seal, bundle.seed, effort=Effort(purpose=f"run {run}")
        )
        for run in range(10)
    ]
    span = np.ptp(study.bounds)

    def ends(low, high):
        return np.clip([-span if low is None else low, span if high is None else high], -span, span)

    def held(old, new):
        again = np.array([ends(one.low, one.high) for one in new])
        # Student's quantile for a new draw beside ten, at the chance of four standard errors.
        reach = stdtrit(9, 1 - 3e-5) * again.std(axis=0, ddof=1) * np.sqrt(1.1)
        return (np.abs(ends(old["low"], old["high"]) - again.mean(axis=0)) <= reach + 1e-9).all()

    effects = [effect for effect in then["effects"] if effect["method"] == "replay"]
    for effect, primary, found in zip(
        effects, then["primary"], zip(*runs, strict=True), strict=True
    ):
        assert held(effect, [one.estimates["replay"].reported(study) for one in found])
        assert "low" not in primary or held(primary, [one.decision for one in found])


def test_a_rule_added_for_new_designs_locks_no_stored_study(folder, restored, monkeypatch):
    monkeypatch.setattr(consistency, "problems", lambda *designs: ["name: a rule of the future."])
    with pytest.raises(analysis.ArmwiseError, match="future"):
        analysis.load_design(folder / "design.toml")
    assert analysis.verify(folder / "bundle.zip").ok
    with server_thread(restored[0], scheduler=False) as server:
        assert analysis.verify(Study(server, "finished", None).get("bundle.zip").content).ok


def test_only_the_studies_sealed_before_the_upgrade_keep_the_older_stopping_rule(restored):
    with closing(Store(str(restored[0]))) as store:
        older = [
            store.writer.apply(name, lambda ledger, now: ledger.study.stopping.legacy_seal).result()
            for name in ("running", "unsealed")
        ]
    assert older == [True, False]


@pytest.mark.parametrize("name", ["log.csv", "log.jsonl", "log.parquet"])
def test_a_saved_log_gives_its_statistics_under_the_saved_design(folder, name):
    then = read_json(folder / "results.json")
    now = analysis.analyze(folder / name, folder / "design.toml").to_dict()
    corrected = CORRECTED[folder.name]
    assert_kept(then["arms"], now["arms"], corrected)
    values = ({(t["statistic"], t["arm"]): t["value"] for t in x["tests"]} for x in (then, now))
    assert_kept(*values, {(name, arm["arm"]) for name in corrected for arm in then["arms"]})
    assert now["exclusions"] == {"failed the attention check": 1}


def test_a_saved_design_keeps_its_keys_and_its_defaults(folder):
    now = analysis.load_design(folder / "design.toml").to_dict()
    assert_kept(tomllib.loads((folder / "design.toml").read_text("utf-8")), now)
    assert_kept(read_json(folder / "results.json")["design"], now)
