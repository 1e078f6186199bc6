"""Workbooks, JSON, Parquet, DataFrames, streams and packed files."""

import gzip
import io
import json
import sys

import numpy as np
import pandas as pd
import pytest

from analysis.files.logs.reader import read_log
from tests.analysis.files.bundles.studies import zipped
from tests.analysis.files.logs.samples import (
    HEADER,
    ROWS,
    assert_is_the_sample,
    in_file_order,
    read,
    refusal,
    text,
    workbook,
)

OBJECTS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]
FRAME = pd.DataFrame(OBJECTS)


def json_lines(objects):
    return "".join(json.dumps(item) + "\n" for item in objects)


SOURCES = {
    "xlsx": lambda: workbook(log=[HEADER, *ROWS]),
    "xlsx with a title and margins": lambda: workbook(
        log=[["Mood study"], [], *([None, *row] for row in [HEADER, *ROWS])]
    ),
    "xlsx with numbers as text": lambda: workbook(
        log=[HEADER, *([f" {cell}" for cell in row] for row in ROWS)]
    ),
    "JSON Lines": lambda: json_lines(OBJECTS),
    "JSON Lines with blank lines": lambda: json_lines(OBJECTS).replace("\n", "\r\n\r\n"),
    "JSON Lines in UTF-16": lambda: json_lines(OBJECTS).encode("utf-16"),
    "JSON Lines of mixed types": lambda: json_lines(
        [*OBJECTS[:-1], {**OBJECTS[-1], "reward": "2", "extra": [1]}]
    ),
    "a JSON list": lambda: json.dumps(OBJECTS, indent=2),
    "Parquet": FRAME.to_parquet,
    "DataFrame": lambda: FRAME,
    "DataFrame with an index": lambda: FRAME.set_index(["batch", "participant"]),
    "DataFrame of objects": lambda: FRAME.astype(object),
    "DataFrame of other types": lambda: FRAME.astype(
        {"arm": "category", "batch": "Int64", "reward": "float32", "participant": "string"}
    ),
    "gzip": lambda: gzip.compress(text().encode()),
    "zip": lambda: zipped({"export/log.csv": text(), "__MACOSX/export/._log.csv": "x"}),
    "binary file": lambda: io.BytesIO(text().encode()),
    "text file": lambda: io.StringIO(text()),
}


@pytest.mark.parametrize("source", SOURCES)
def test_each_format_gives_the_clean_files_log(source):
    assert_is_the_sample(read(SOURCES[source]()))


def test_standard_input_is_read(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FRAME.to_parquet())))
    assert_is_the_sample(read_log("-"))


def test_the_format_is_told_by_the_contents_and_not_the_name(tmp_path):
    path = tmp_path / "log ü.csv"
    path.write_bytes(workbook(log=[HEADER, *ROWS]))
    assert_is_the_sample(read_log(str(path)))


def test_the_sheet_that_looks_like_a_log_is_taken_and_named():
    log = read(workbook(notes=[["Run in May"]], data=[HEADER, *ROWS]))
    assert_is_the_sample(log)
    assert log.columns["sheet"] == "data"


def test_two_sheets_that_look_like_logs_need_the_flag():
    data = workbook(pilot=[HEADER, *ROWS[:2]], main=[HEADER, *ROWS])
    assert "'pilot', 'main'. Name the log's with --sheet" in refusal(data)
    assert "'pilot', 'main'" in refusal(data, sheet="other")
    assert_is_the_sample(read(data, sheet="Main"))


def test_a_formula_that_was_never_computed_is_not_taken_for_a_blank():
    data = workbook(log=[["arm", "reward"], ["a", 1], ["b", "=1+1"]])
    assert "Row 3, column 'reward': '=1+1' is not a number" in refusal(data)


def test_nested_json_is_reached_by_a_dotted_name():
    objects = [{"arm": "a", "data": {"mood": 1}}, {"arm": "b", "data": {"mood": None}}]
    for data in (json_lines(objects), json.dumps(objects)):
        assert in_file_order(read(data, reward="data.mood"), "reward") == [1, None]


def test_json_ids_stay_as_written():
    for ids in (["2024-01-01", "2024-01-02"], [10**20 + 1, 10**20 + 2], [None, "2024-01-02"]):
        log = read(json_lines({"id": each, "arm": "a", "reward": 1} for each in ids))
        assert in_file_order(log, "participants") == [each and str(each) for each in ids]


def test_every_kind_of_missing_value_in_a_frame_is_a_blank_and_the_frame_is_untouched():
    frame = pd.DataFrame({"arm": [0, 1, 1, 0.0], "reward": [np.nan, pd.NA, None, 2]})
    before = frame.copy()
    log = read(frame)
    assert (log.arms, in_file_order(log, "reward")) == (("0", "1"), [None, None, None, 2])
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (lambda: json_lines(OBJECTS)[:-9], "Line 6 is not valid JSON"),
        (lambda: json_lines([OBJECTS[0], [1]]), "Line 2 is not a JSON object"),
        (lambda: '{"arm": "a", "reward": 1, "reward": 2}', "'reward' has two values"),
        (lambda: "# exported\n" + json_lines(OBJECTS), "Line 1 is not valid JSON"),
        (lambda: '{"a":' * 5000, "not valid JSON"),
        (lambda: FRAME.to_parquet()[:-9], "Parquet file is damaged"),
        (lambda: workbook(log=[HEADER])[:-9], "damaged or cut short"),
        (lambda: zipped({"xl/workbook.xml": "<"}), "workbook can't be read"),
        (lambda: workbook(log=[]), "empty"),
        (lambda: gzip.compress(text().encode())[:-9], "damaged or cut short"),
        (lambda: zipped({"a.csv": text(), "b.csv": text()}), "holds 'a.csv', 'b.csv'"),
        (lambda: b"\xd0\xcf\x11\xe0\xa1\xb1", "old (.xls)"),
        (lambda: b"$FL2@(#) SPSS", "SPSS"),
        (lambda: "<!DOCTYPE html><title>Sign in</title>", "web page"),
        (lambda: OBJECTS, "not a list"),
        (lambda: io.TextIOWrapper(io.BytesIO(b"caf\xe9"), "utf-8"), 'mode "rb"'),
    ],
)
def test_a_damaged_file_or_another_format_is_named(source, words):
    assert words in refusal(source())


def test_a_missing_file_is_named(tmp_path):
    assert "nothing.csv" in refusal(tmp_path / "nothing.csv")
