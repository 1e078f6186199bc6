"""Rosters and files of outcomes."""

import io
from datetime import datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest

from analysis.files import people
from analysis.files.people import BadRows, read_people
from analysis.records.design import parse_design
from analysis.records.errors import LogError
from tests.analysis.files.bundles.studies import members, zipped
from tests.analysis.files.logs.samples import workbook

DESIGN = parse_design(
    {
        "name": "calls",
        "arms": ["control", "=call"],
        "batches": 2,
        "batch_size": 10,
        "reward": {"mean": 4, "sd": 1, "min": 0},
        "covariates": {"age": "number", "party": ["Grün", "none"]},
        "outcomes": {"trust": "number", "shared": "binary", "comment": "text"},
    }
)
ROSTER = "ID;Phone;Age;x_party\n007;+49 151 1;31,5;grün\n7;=1+1;;none\n'=x;;NA;\n"
CELLS = [
    ["ID", "Phone", "Age", "x_party"],
    ["007", "+49 151 1", 31.5, "grün"],
    [7, "'=1+1", None, "none"],
    ["'=x", None, "NA", None],
]


@pytest.mark.parametrize("data", [ROSTER.encode(), ROSTER.encode("cp1252"), workbook(a=CELLS)])
def test_a_roster_gives_ids_as_text_and_covariates_as_the_design_spells_them(data):
    assert [tuple(row) for row in read_people(data, DESIGN, "roster").rows] == [
        (2, "007", None, {"age": 31.5, "party": "Grün"}, {}),
        (3, "7", None, {"party": "none"}, {}),
        (4, "=x", None, {}, {}),
    ]


def test_a_roster_is_written_back_with_its_other_columns_and_no_formula():
    roster = read_people(ROSTER.encode(), DESIGN, "roster")
    assigned = ["control", "=call", "control"], [0, 0, 1]
    text = roster.with_arms(*assigned, xlsx=False)
    assert text.decode("utf-8-sig").splitlines() == [
        "ID;Phone;Age;x_party;arm;batch",
        "007;+49 151 1;31,5;grün;control;0",
        "7;'=1+1;;none;'=call;0",
        "'=x;;NA;;control;1",
    ]
    again = read_people(text, DESIGN, "roster")
    assert again.with_arms(*assigned, xlsx=False) == text
    assert b"batch_before;arm;batch" in again.with_arms(assigned[0], [1, 1, 1], xlsx=False)
    sheet = openpyxl.load_workbook(io.BytesIO(roster.with_arms(*assigned, xlsx=True))).active
    assert [cell.value for cell in sheet[3]] == ["7", "=1+1", None, "none", "=call", 0]
    assert {cell.data_type for row in sheet for cell in row} == {"s", "n"}


def test_an_id_that_a_workbook_shows_with_leading_zeros_keeps_them():
    book, packed = openpyxl.load_workbook(io.BytesIO(workbook(a=CELLS))), io.BytesIO()
    book["a"]["A3"].number_format = "0000"
    book.save(packed)
    assert read_people(packed.getvalue(), DESIGN, "roster").rows[1].participant == "0007"


def test_outcomes_come_with_the_reward_or_alone():
    data = b"participant,reward,y_trust,shared,comment\na,4,2,yes,None\nb,,,0,\n"
    rows = read_people(data, DESIGN, "outcomes").rows
    assert [(row.reward, row.outcomes) for row in rows] == [
        (4, {"trust": 2, "shared": 1, "comment": "None"}),
        (None, {"shared": 0}),
    ]
    later = read_people(b"participant,score,trust\na,1,3\n", DESIGN, "outcomes")
    assert (later.rows[0].reward, later.notices[0].code) == (None, "outcomes_only")


def test_every_bad_row_is_named():
    rows = ["a,1,1", "a,2,1", ",1,1", "b,-1,1", "c,x,2", "1.2E+15,1,1"]
    rows += [f"p{index},?!,0" for index in range(30)]
    with pytest.raises(BadRows) as caught:
        read_people("\n".join(["participant,reward,shared", *rows]).encode(), DESIGN, "outcomes")
    assert [line for line, _ in caught.value.problems] == [3, 4, 5, 6, 6, 7, *range(8, 38)]
    assert "Line 3: 'a' is on line 2 too." in str(caught.value)
    assert "Line 5: '-1' in column 'reward' must be at least 0" in str(caught.value)
    assert str(caught.value).endswith("Also lines 22–37.")


@pytest.mark.parametrize(
    ("data", "holding", "cause"),
    [
        ("participant,age\na,1\n", "roster", "no column for 'party'"),
        ("participant,age,party\na,1,blue\n", "roster", "'blue' in column 'party' is not one of"),
        ("participant,age,party\na,1,\nTotal,1,\n", "roster", "row of totals"),
        ("participant,age,party\na,1,\n---\n", "roster", "'---' in column 'participant' is no id"),
        ("name,age,party\na,1,none\n", "roster", "no column of ids"),
        ("participant,age,party\n", "roster", "no rows"),
        ("participant,score\na,1\n", "outcomes", "no column of rewards"),
        ("participant,reward\na,1\nb,2\nc,999\n", "outcomes", "code for no answer"),
    ],
)
def test_a_file_that_would_lose_something_is_refused(data, holding, cause):
    with pytest.raises(LogError, match=cause):
        read_people(data.encode(), DESIGN, holding)


def test_of_many_bad_rows_the_first_hundred_are_named_and_all_are_counted():
    rows = [f"p{at},{'x' if at % 2 else 1},{'?!' if at % 3 else 0}" for at in range(600)]
    with pytest.raises(BadRows) as caught:
        read_people("\n".join(["participant,reward,shared", *rows]).encode(), DESIGN, "outcomes")
    named = sorted({line for line, _ in caught.value.problems})
    assert (named, caught.value.count) == ([at + 2 for at in range(120) if at % 6], 500)
    assert str(caught.value).endswith("and 400 more.")


def frame_of(rows):
    return pd.DataFrame({"participant": [f"p{at}" for at in range(rows)], "reward": 1})


def as_stata(frame):
    frame.to_stata(packed := io.BytesIO(), write_index=False)
    return packed.getvalue()


@pytest.mark.parametrize(
    "save",
    [
        lambda frame: frame.to_csv(index=False).encode(),
        lambda frame: frame.to_json(orient="records").encode(),
        lambda frame: frame.to_json(orient="records", lines=True).encode(),
        lambda frame: frame.to_parquet(),
        lambda frame: workbook(a=[list(frame), *frame.to_numpy().tolist()]),
        as_stata,
    ],
    ids=["CSV", "JSON", "JSON Lines", "Parquet", "xlsx", "Stata"],
)
def test_a_file_is_held_to_its_rows_and_a_long_one_before_it_is_a_table(save, monkeypatch):
    assert len(read_people(save(frame_of(5)), DESIGN, "outcomes", most_rows=5).rows) == 5
    with pytest.raises(LogError, match="more than 5 rows"):
        read_people(save(frame_of(6)), DESIGN, "outcomes", most_rows=5)
    data = save(frame_of(300))
    monkeypatch.setattr(people, "tidy", None)
    monkeypatch.setattr(openpyxl, "load_workbook", None)
    with pytest.raises(LogError, match="more than 5 rows"):
        read_people(data, DESIGN, "outcomes", most_rows=5)


def test_empty_rows_and_the_lines_within_a_cell_are_not_counted():
    data = b'participant,reward,comment\na,1,"' + b"line\n" * 150 + b'"\n' + b",,\n" * 300
    assert len(read_people(data, DESIGN, "outcomes", most_rows=1).rows) == 1


def test_a_workbook_with_too_wide_a_row_is_refused_before_it_is_loaded(monkeypatch):
    files, sheet = members(workbook(a=[["participant"]])), "xl/worksheets/sheet2.xml"
    files[sheet] = files[sheet].replace(b"</row>", b"<c/>" * 16_384 + b"</row>")
    monkeypatch.setattr(openpyxl, "load_workbook", None)
    with pytest.raises(LogError, match="a row of over 16,384 cells"):
        read_people(zipped(files), DESIGN, "outcomes")


def test_a_file_that_breaks_off_is_not_taken():
    data = b"participant,reward,comment\na,41,x\nb,52,y\nc,63,z\nd,7"
    with pytest.raises(LogError, match="end in mid-row, on line 5"):
        read_people(data, DESIGN, "outcomes")


def test_a_workbook_comes_back_with_its_dates_times_and_truths():
    typed = [datetime(1990, 5, 17), datetime(2025, 3, 1, 9, 30), time(14, 5), timedelta(hours=26)]
    typed += [True, 0.00001, "2025-02-30"]
    header = ["participant", "age", "party", *"abcdefg"]
    roster = read_people(workbook(a=[header, ["2025-01-01", 30, None, *typed]]), DESIGN, "roster")
    returned = roster.with_arms(["control"], [0], xlsx=True)
    row = openpyxl.load_workbook(io.BytesIO(returned)).active[2]
    assert [cell.value for cell in row] == ["2025-01-01", 30, None, *typed, "control", 0]
    assert (row[3].number_format, row[7].data_type) == ("yyyy-mm-dd", "b")
    assert b",1990-05-17,2025-03-01 09:30:00," in roster.with_arms(["control"], [0], xlsx=False)
