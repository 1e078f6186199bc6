"""Windows, the early stop, closing and deleting, and what `verify` makes of a forged ending."""

import json

import pytest
from sqlalchemy import func, select

from analysis import verify
from analysis.files.bundles.verification import read_bundle
from analysis.mathematics.statistics.betting import follow
from analysis.records.design import parse_design
from analysis.records.errors import BundleError
from analysis.records.log import Closing
from experiment_server.store.tables import metadata
from experiment_server.studies import lifecycle
from tests.analysis.files.bundles.studies import altered, with_cell
from tests.experiment_server.harness import code_of

CLICKS = {"reward": {"kind": "binary", "mean": 0.3, "on_timeout": 0}, "reward_timeout": 100}
STOPS = {
    "pacing": "flow",
    "batches": 20,
    "batch_size": 5,
    "policy": {"floor": 0.4},
    "test": {"null": "replay", "stop_early": True, "alpha": 0.2, "effect": 4, "simulations": 200},
}


def bundle_of(study):
    return study.get("bundle.zip").content


def claiming(bundle, closing):
    def edit(manifest):
        return json.dumps({**json.loads(manifest), "closing": closing}).encode()

    return altered(bundle, "bundle.json", edit)


def answer_clearly(study, clock, most=100, first=0):
    """One by one, 7 in one arm and 0 in the other; how many were taken."""
    for number in range(first, most):
        clock.now += 10
        if (arm := study.assign(f"p{number}").get("arm")) is None:
            return number
        study.reward(f"p{number}", 7 * (arm == "reframe"))
    return most


def test_the_policy_sees_no_success_before_its_window_has_passed(bare_server, clock):
    study = bare_server.open_study(pacing="flow", **CLICKS)
    study.take_part("a", 1)
    study.assign("b")
    clock.now += 99
    study.assign("c")
    assert [(arm["probability"], arm["mean"]) for arm in study.status()["arms"]] == [
        (0.5, None)
    ] * 2
    clock.now += 1
    assert study.reward("b", 1) == {"status": "late"}
    for who in "def":
        study.assign(who)
    assert study.assign("g") == {"status": "closed"}
    clock.now += 100
    assert study.status()["closed_by"] == "plan"
    log = study.log()
    assert log.reward.tolist() == [1, 0, 0, 0, 0, 0]
    assert log.timed_out.tolist() == [0, 1, 1, 1, 1, 1]
    assert log.late_reward.fillna(0).tolist() == [0, 1, 0, 0, 0, 0]
    assert log.used_from_batch.fillna(0).tolist() == [2, 2, 0, 0, 0, 0]
    bundle = bundle_of(study)
    assert verify(bundle).ok
    assert read_bundle(bundle).log.timed_out.sum() == 5
    hasty = with_cell(bundle, 6, "assigned_at", log.assigned_at[0])
    assert "before its window" in verify(hasty).mismatch.message


def test_verify_sees_more_pending_than_the_design_allows(bare_server, clock):
    study = bare_server.open_study(pacing="flow", max_pending=1)
    study.assign("a")
    assert study.assign("b")["reason"] == "max_pending"
    clock.now += 60
    study.reward("a", 1)
    study.assign("b")
    assert verify(bundle_of(study)).ok
    crowded = with_cell(bundle_of(study), 3, "assigned_at", study.log().assigned_at[0])
    assert "were pending" in verify(crowded).mismatch.message


def test_the_rule_stops_the_study_at_the_first_reward_that_meets_it(bare_server, clock):
    study = bare_server.open_study(**STOPS)
    taken = answer_clearly(study, clock)
    log, design = study.log(), parse_design(study.get("design").json())
    cells = (log.arm == "reframe").astype(int), log.reward, log[["p_control", "p_reframe"]].values
    stops = [follow(design, [], *(c[:n].tolist() for c in cells))[1] for n in (taken - 1, taken)]
    assert stops == [False, True]
    assert (study.status()["closed_by"], study.status()["closed_early"]) == ("rule", True)
    bundle = bundle_of(study)
    assert verify(bundle).ok
    assert read_bundle(bundle).log.closing == Closing("rule")
    assert (
        "didn't stop" in verify(claiming(bundle, {"by": "hand", "reason": None})).mismatch.message
    )


def test_the_rule_waits_for_the_first_who_is_pending(bare_server, clock):
    study = bare_server.open_study(**{**STOPS, "batches": 40})
    study.assign("slow")
    assert answer_clearly(study, clock, 60) == 60
    assert verify(bundle_of(study)).ok
    study.release("slow")
    assert study.status()["closed_by"] == "rule"
    assert verify(bundle_of(study)).ok


@pytest.mark.parametrize("dropout", [False, True])
def test_verify_sees_a_study_that_should_have_stopped(bare_server, clock, monkeypatch, dropout):
    monkeypatch.setattr(lifecycle, "_should_stop", lambda ledger: False)
    study = bare_server.open_study(**{**STOPS, "batches": 12}, reward_timeout=30)
    if dropout:
        study.assign("gone")
    answer_clearly(study, clock, 60)
    assert study.status()["closed_by"] == "plan"
    assert "didn't stop the study" in verify(bundle_of(study)).mismatch.message


def test_the_reason_for_closing_is_kept_for_good_and_reaches_the_analysis(bare_server):
    study = bare_server.open_study()
    study.take_part("a", 1)
    assert code_of(study.post("close", reason="x" * 501)) == (422, "invalid_reason")
    for reason in (" no money\nleft", "no money left", None):
        closed = study.post("close", reason=reason).json()
        assert (closed["closed_by"], closed["closing_reason"]) == ("hand", "no money left")
    assert code_of(study.post("close", reason="no time")) == (409, "closed")
    bundle = bundle_of(study)
    assert read_bundle(bundle).log.closing == Closing("hand", "no money left")
    for by, words in (("plan", "it is short"), ("rule", "never meets"), (None, "doesn't say")):
        forged = claiming(bundle, by and {"by": by, "reason": None})
        assert words in verify(forged).mismatch.message
        with pytest.raises(BundleError, match=words):
            read_bundle(forged)
    with pytest.raises(BundleError, match=r"closing in bundle\.json is damaged"):
        verify(claiming(bundle, {"by": "chance"}))


def test_no_reason_can_be_added_after_closing(bare_server):
    study = bare_server.open_study()
    study.post("close")
    assert code_of(study.post("close", reason="no money")) == (409, "closed")
    assert study.status()["closing_reason"] is None


def test_deleting_a_closed_study_leaves_nothing_and_frees_its_name(bare_server):
    def rows(connection):
        tables = metadata.sorted_tables
        return [connection.scalar(select(func.count()).select_from(table)) for table in tables]

    neighbour = bare_server.open_study()
    neighbour.take_part("a", 1)
    before, study = bare_server.store.read(rows), bare_server.open_study()
    study.take_part("a", 1)
    assert code_of(bare_server.admin.delete(study.path)) == (409, "not_closed")
    study.post("close")
    bare_server.store.writer.apply(study.name, lambda ledger, now: ledger.keep_report("{}", ""))
    assert code_of(bare_server.http.delete(study.path, headers={"X-API-Key": study.key}))[0] == 401
    assert bare_server.admin.delete(study.path).json() == {"status": "deleted"}
    assert bare_server.store.read(rows) == before
    assert code_of(study.get("log.csv")) == (404, "unknown_study")

    successor = bare_server.open_study(name=study.name, arms=["x", "y"])
    assert code_of(study.call("assign", json={"participant": "a"})) == (401, "wrong_key")
    assert successor.assign("a")["arm"] in ("x", "y")
