"""Covariates and outcomes, from the call to the log, the bundle and their erasure."""

import asyncio
import csv
import io
import json

import numpy as np
import pandas as pd
import pytest

from analysis import verify
from analysis.files.bundles.verification import read_bundle
from experiment_server.studies.calls import Call
from experiment_server.studies.participation import Response
from tests.analysis.files.bundles.studies import altered, members, with_cell
from tests.experiment_server.harness import code_of, small_design
from tests.surveys import PICTURES, survey

VARIABLES = {
    "covariates": {"age": "number", "party": ["left", "None", "-2", "3"]},
    "outcomes": {"trust": "number", "shared": "binary", "comment": "text"},
    "batch_size": 20,
}
ADDED = ["x_age", "x_party", "y_trust", "y_shared", "y_comment"]


@pytest.fixture
def study(bare_server):
    return bare_server.open_study(**VARIABLES)


def logged(study):
    return [json.loads(line) for line in study.get("log.jsonl").iter_lines()]


def added(study):
    return [[row[name] for name in ADDED] for row in logged(study)]


def test_covariates_come_as_an_object_or_flat_and_may_be_missing(study):
    for request in (
        {"json": {"participant": "a", "covariates": {"age": 34, "party": "left"}}},
        {"json": {"participant": "b", "Age": "34.0", "PARTY": " Left ", "other": "ignored"}},
        {"data": {"participant": "c", "covariates[age]": "34", "covariates.party": "left"}},
        {"params": {"participant": "d", "covariates": '{"age": 34}', "party": "left"}},
        {"json": {"participant": "e", "covariates": {"age": None, "party": "NA"}}},
        {"json": {"participant": "f", "age": "", "covariates": []}},
        {"json": {"participant": "g", "age": "none", "party": "none"}},
        {"json": {"participant": "h", "age": 0, "party": 3.0}},
    ):
        assert study.call("assign", **request).json()["status"] == "assigned"
    expected = [[34, "left"]] * 4 + [[None, None]] * 2 + [[None, "None"], [0, "3"]]
    assert [row[:2] for row in added(study)] == expected


def test_a_covariate_that_does_not_fit_is_named_and_nobody_is_assigned(study):
    for fields, code, words in (
        (
            {"party": "green"},
            "invalid_covariate",
            "party: must be one of the design's levels (left,",
        ),
        ({"age": "3,5"}, "invalid_covariate", "age: must be a number"),
        ({"age": "inf"}, "invalid_covariate", "age: must be a number"),
        ({"age": [1]}, "invalid_covariate", "age: must be one value"),
        ({"covariates": {"agee": 3}}, "invalid_covariate", "'agee'. It declares age, party."),
        ({"covariates": "age=3"}, "invalid_covariate", "must be an object"),
        ({"age": "${e://Field/age}"}, "unexpanded_placeholder", "age: this is a placeholder"),
        ({"age": 3, "covariates": {"age": 4}}, "conflicting_fields", "age: given twice"),
        ({"party": "green", "preview": True}, "invalid_covariate", "party:"),
    ):
        reply = study.call("assign", json={"participant": "a", **fields})
        assert code_of(reply) == (400 if code == "conflicting_fields" else 422, code)
        assert words in reply.json()["error"]["message"]
    assert study.status()["assigned"] == 0


def test_covariates_are_fixed_from_assignment_on(study):
    first = study.call("assign", json={"participant": "a", "age": 30}).json()
    again = study.call("assign", json={"participant": "a", "age": 31, "party": "left"}).json()
    study.call("reward", json={"participant": "a", "reward": 1, "party": "left"})
    assert again == first
    assert added(study) == [[30, None, None, None, None]]


def test_each_outcome_is_taken_once_before_with_or_after_the_reward(study):
    def send(**fields):
        return study.call("reward", json={"participant": "a", **fields})

    study.assign("a")
    assert send(shared="yes").json() == {"status": "recorded"}
    assert study.status()["pending"] == 1
    assert code_of(send(reward="", trust=2)) == (422, "missing_reward")
    assert code_of(send(reward=5, shared=2)) == (422, "invalid_outcome")
    assert code_of(send(reward=5, comment="x" * 2001)) == (422, "invalid_outcome")
    assert code_of(send(reward=5, trust=2, shared=False)) == (409, "conflicting_outcome")
    assert added(study) == [[None, None, None, 1, None]]
    assert send(reward=5, outcomes={"trust": 2.5}).json() == {"status": "recorded"}
    assert send(reward=5, trust="2.5", shared=True).json() == {"status": "duplicate"}
    study.post("close")
    assert send(reward=None, comment="字" * 2000).json() == {"status": "recorded"}
    assert added(study) == [[None, None, 2.5, 1, "字" * 2000]]
    assert code_of(send()) == (422, "missing_reward")


def test_text_stays_text_in_every_export_and_the_bundle_reads_back(study):
    comments = ["=1+1", 'a "b",\r\nc\n', "0,5", "NA", "007", "'"]
    for number, comment in enumerate(comments):
        who = {"participant": f"p{number}"}
        study.call("assign", json={**who, "age": number, "party": ["-2", "None"][number % 2]})
        study.call("reward", json={**who, "reward": 1.234, "comment": comment, "shared": 0})
    study.post("close")
    header, *rows = csv.reader(io.StringIO(study.get("log.csv").text, newline=""))
    assert header[-6:] == ["excluded", *ADDED]
    assert [row[-1] for row in rows] == ["'=1+1", *comments[1:-1], "''"]
    assert rows[0][-4] == "'-2"
    assert [row[-1] for row in added(study)] == comments
    parquet = pd.read_parquet(io.BytesIO(study.get("log.parquet").content))
    assert parquet.y_comment.tolist() == comments

    bundle = study.get("bundle.zip").content
    assert verify(bundle).ok
    log = read_bundle(bundle).log
    order, party = np.argsort(log.lines), log.covariates["party"]
    assert log.reward.tolist() == [1.234] * 6
    assert log.covariates["age"].values[order].tolist() == [0, 1, 2, 3, 4, 5]
    assert [party.levels[int(at)] for at in party.values[order]] == ["-2", "None"] * 3


def test_verify_sees_a_changed_covariate_or_outcome_and_needs_no_free_text(study):
    study.call("assign", json={"participant": "a", "age": 30, "party": "left"})
    study.call("reward", json={"participant": "a", "reward": 1, "trust": 2, "comment": "hi"})
    bundle = study.get("bundle.zip").content
    for column, cell in (("x_age", 31), ("x_party", "3"), ("y_trust", ""), ("y_shared", 0)):
        mismatch = verify(with_cell(bundle, 2, column, cell)).mismatch
        assert (mismatch.name, mismatch.line) == ("rows", 2)
    bare = altered(
        bundle, "log.csv", lambda log: log.replace(b",y_comment", b"").replace(b",hi", b"")
    )
    assert verify(bare).ok


def test_forgetting_erases_all_but_the_reward_and_the_bundle_still_verifies(study):
    reply = study.call("assign", json={"participant": "ann", "age": 30, "party": "left"})
    token = {"assignment": reply.json()["assignment"]}
    study.call("reward", json={**token, "reward": 6, "trust": 2, "comment": "I am Ann"})
    study.post("exclude", participant="ann", reason="ann asked twice")
    study.post("forget", participant="ann")
    study.call("reward", json={**token, "shared": 1})
    study.post("close")
    (row,) = logged(study)
    assert (row["participant"], row["reward"], row["excluded"]) == (None, 6, "reason erased")
    assert added(study) == [[None] * 5]
    assert {check.status for check in verify(study.get("bundle.zip").content).checks} == {"passed"}


def test_the_hosted_pages_answers_are_exported_and_erased_and_its_images_bundled(bare_server):
    service = bare_server.service
    for picture in PICTURES.values():
        asyncio.run(service.store_image(picture))
    study = bare_server.open_study(**survey(name=small_design()["name"]))
    for who in "ab":
        call = Call(participant=who, answers={"age": 30.0, "party": "Left"})
        token = asyncio.run(service.assign(study.name, call)).assignment
        after = {"annoying": 2.0, "share": "Yes", "comment": "=1"}
        asyncio.run(service.hand_in(study.name, token, Response(6, answers=after)))
    study.post("forget", participant="b")
    kept, erased = ({k: v for k, v in row.items() if k.startswith("q_")} for row in logged(study))
    assert list(kept.values()) == [30, "Left", None, None, 2, None, "Yes", "=1"]
    assert set(erased.values()) == {None}
    assert study.log().q_comment[0] == "'=1"

    bundle = study.get("bundle.zip").content
    images = {name: data for name, data in members(bundle).items() if name.startswith("images/")}
    assert set(images.values()) == set(PICTURES.values())
    assert verify(bundle).ok
    for change in (lambda data: None, lambda data: data + b"\0"):
        assert "image" in verify(altered(bundle, min(images), change)).mismatch.message
