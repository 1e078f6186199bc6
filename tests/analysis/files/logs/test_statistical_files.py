"""The files of SPSS, Stata and R, with their value labels and missing codes."""

import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.analysis.files.logs.samples import (
    design_with,
    in_file_order,
    notices,
    read,
    refusal,
    typed_back,
)

MADE_BY_R = Path(__file__).parent / "made_by_r"
FRAME = pd.DataFrame(
    {
        "id": ["007", "008", "009", "010", "011"],
        "cond": [0, 1, 0, 1, 1],
        "rating": [2, 5, np.nan, 8, 4],
        "region": [1, 2, 2, 1, 1],
    }
)
LABELS = {
    "cond": {0: "Usual letter", 1: "Short letter"},
    "rating": {1: "Not at all", 5: "Very", 8: "Don't know"},
    "region": {1: "North", 2: "South"},
}


def stata(version=118):
    packed = io.BytesIO()
    FRAME.to_stata(packed, write_index=False, value_labels=LABELS, version=version)
    return packed.getvalue()


def spss(folder, **options):
    pyreadstat = pytest.importorskip("pyreadstat")
    pyreadstat.write_sav(FRAME, str(folder / "a.sav"), variable_value_labels=LABELS, **options)
    return (folder / "a.sav").read_bytes()


@pytest.fixture(params=["Stata 14", "Stata 10", "sav", "zsav"])
def labelled(request, tmp_path):
    if request.param.startswith("Stata"):
        return stata(118 if request.param == "Stata 14" else 114)
    return spss(tmp_path, compress=request.param == "zsav")


def test_arms_take_their_labels_and_rewards_keep_their_numbers(labelled):
    log = typed_back(labelled, refusal(labelled), covariate="region")
    assert (log.arms, log.columns["arm"]) == (("Usual letter", "Short letter"), "cond")
    assert in_file_order(log, "reward") == [2, 5, None, None, 4]
    assert in_file_order(log, "participants")[0] == "007"
    assert log.covariates["region"].levels == ("North", "South")


@pytest.mark.parametrize(("control", "region"), [("1", "1"), ("short letter", "north")])
def test_a_flag_may_give_the_code_or_the_label(control, region):
    log = read(stata(), control=control, where=f"region={region}", missing=8)
    assert (log.arms[0], in_file_order(log, "reward")) == ("Short letter", [2, None, 4])


@pytest.mark.parametrize("arms", [["0", "1"], ["usual letter", "short letter"]])
def test_a_design_may_name_the_arms_by_code_or_by_label(arms):
    assert read(stata(), design_with(arms=arms), missing=8).arm.tolist() == [0, 1, 0, 1, 1]


@pytest.mark.parametrize("declared", [[8], [{"lo": 7, "hi": 9}]])
def test_what_spss_declares_as_missing_is_blank(tmp_path, declared):
    log = read(spss(tmp_path, missing_ranges={"rating": declared}))
    assert in_file_order(log, "reward") == [2, 5, None, None, 4]


def test_statas_lettered_missing_values_are_blank():
    dot, dot_a = (bytes([0, 0, 0, 0, 0, code, 0xE0, 0x7F]) for code in (0, 1))
    assert stata().count(dot) == 1
    assert in_file_order(read(stata().replace(dot, dot_a), missing=8), "reward")[2] is None


def test_without_the_extra_the_message_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert "extra `spss`" in refusal(b"$FL2@(#) IBM SPSS")


@pytest.mark.parametrize(
    ("column", "rewards"),
    [
        ("clicked", [1, 0, None, 1, 1]),
        ("count", [1, None, 3, 4, 5]),
        ("amount", [10, 20, 10, 30, None]),
        ("rating", [2, 5, None, None, 4]),
        ("z", pytest.approx([step / 2.5**0.5 for step in (-2, -1, 0, 1, 2)])),
    ],
)
def test_rs_columns_give_their_values_and_never_a_factors_codes(column, rewards):
    log = read(MADE_BY_R / "study.rds", arm="group", reward=column)
    assert (log.arms, in_file_order(log, "reward")) == (("control", "café"), rewards)


def test_rs_dates_times_and_labels_are_read():
    log = read(MADE_BY_R / "study.rds", arm="cond", reward="count", batch="day")
    assert log.arms == ("Control", "Letter")
    assert in_file_order(log, "batch") == [1, 1, 0, 0, 0]
    assert in_file_order(log, "order") == [4, 3, 2, 1, 0]
    assert log.collected == ("2024-03-01", "2024-03-02")


def test_an_r_file_gives_its_one_data_frame_or_the_one_that_is_named():
    assert "'study', 'pilot'. Name the log's with --sheet" in refusal(MADE_BY_R / "two.rda")
    assert "no data frame" in refusal(MADE_BY_R / "vector.rds")
    for name, flags in (("two.rda", {"sheet": "pilot"}), ("one.rda", {}), ("ascii.rds", {})):
        assert read(MADE_BY_R / name, **flags).reward.tolist() == [1.5, 2.5]


def test_a_file_that_was_cut_short_is_refused(labelled):
    assert "can't be read" in refusal(labelled[:-60] if labelled[:1] == b"$" else labelled[:300])


@pytest.mark.parametrize(
    ("column", "rewards"),
    [
        ("big", [2, -3, None, 0]),
        ("level", [10, None, 30, 10]),
        ("listed", [1.5, None, None, 4]),
        ("score#1", [1, 2, 3, 4]),
        ("score#2", [5, 6, 7, 8]),
    ],
)
def test_rs_rarer_kinds_of_column_give_their_values(column, rewards):
    log = read(MADE_BY_R / "odd.rds", reward=column)
    assert in_file_order(log, "reward") == rewards
    assert in_file_order(log, "participants")[:2] == ["9007199254740993", "9007199254740992"]
    assert in_file_order(log, "order") == [2, 1, 0, 3]
    assert log.collected == ("2024-03-01", "2024-03-03")


@pytest.mark.parametrize(
    ("name", "flags", "cause"),
    [
        ("odd.rds", {}, "'score#1', 'score#2'"),
        ("odd.rds", {"reward": "code"}, "column 'code': '<an R object>' is not a number"),
        ("ascii64.rds", {"reward": "big"}, "Column 'big' is integer64"),
        ("raw.RData", {}, "raw bytes"),
    ],
)
def test_what_an_r_file_leaves_in_doubt_is_refused_by_name(name, flags, cause):
    assert cause in refusal(MADE_BY_R / name, **flags)


@pytest.mark.parametrize("name", ["workspace.RData", "zstd.rds", "list.rds"])
def test_a_data_frame_is_found_beside_functions_in_a_list_and_under_zstd(name):
    assert read(MADE_BY_R / name).reward.tolist() == [1.5, 2.5]


def test_a_zstd_file_that_was_cut_short_is_refused():
    assert "cut short" in refusal((MADE_BY_R / "zstd.rds").read_bytes()[:-20])


@pytest.mark.parametrize("version", [114, 117])
@pytest.mark.parametrize("arm", ["text", "coded"])
def test_the_encoding_of_an_old_stata_file_is_named_or_guessed(version, arm):
    letter, packed = "письмо".encode("cp1251").decode("latin-1"), io.BytesIO()
    frame = pd.DataFrame({"text": ["control", letter], "coded": [0, 1], "score": [1, 2]})
    labels = {"coded": {0: "control", 1: letter}}
    frame.to_stata(packed, write_index=False, value_labels=labels, version=version)
    data, arms = packed.getvalue(), ("control", "письмо")
    assert read(data, arm=arm, encoding="cp1251").arms == arms
    assert read(data, design_with(arms=list(arms)), arm=arm).arm.tolist() == [0, 1]
    assert "read as cp1252" in notices(read(data, arm=arm))["encoding_assumed"]
    assert "not in utf-8" in refusal(data, arm=arm, encoding="utf-8")
    assert "is unknown" in refusal(data, arm=arm, encoding="cp9")
