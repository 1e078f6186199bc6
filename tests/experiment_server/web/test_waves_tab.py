"""A study that is run from spreadsheets, in the dashboard."""

import base64
import re

import pytest

from tests.experiment_server.web.visits import fields_of, text_of


@pytest.fixture
def study(server):
    return server.open_study(pacing="waves")


@pytest.fixture
def upload(researcher, study):
    tab = f"/studies/{study.name}/waves"

    def send(step, table, **fields):
        data = {**fields_of(researcher.get(tab)), "step": step, **fields}
        return researcher.post(tab, data=data, files={"file": ("wave 1.csv", table.encode())})

    return send


def test_a_wave_is_assigned_rewarded_and_followed_by_the_next(researcher, study, upload):
    page = upload("roster", "participant,name\n007,Ada\n008,Bo\n", format="csv")
    link = re.search('download="wave 1-assigned.csv" href="data:[^,]*,([^"]*)"', page.text)
    first, second = study.log()["arm"]
    assert base64.b64decode(link[1]).decode().split() == [
        "participant,name,arm,batch",
        f"007,Ada,{first},0",
        f"008,Bo,{second},0",
    ]
    page = upload("rewards", "participant;reward\n007;4,5\n008;\n")
    assert "Recorded 1 row. 1 row had nothing to record." in text_of(page)
    assert "Wave 2 of 3 is open" in text_of(researcher.submit(page))
    study.assign("009")
    assert "Wave 2 of 3 is open" in text_of(researcher.submit(page))  # the same form again
    assert study.log()["reward"].dropna().tolist() == [4.5]


def test_bad_rows_are_all_named_as_text_and_nothing_is_taken(study, upload):
    study.assign("a")
    page = upload("rewards", "participant,reward\na,5\nb,5\nc,5\n")
    assert (page.status_code, "Rows 3, 4:" in text_of(page)) == (422, True)
    page = upload("rewards", "participant,reward\na,<b>x</b>\n")
    assert ("<b>x</b>" in text_of(page), "<b>x" in page.text) == (True, False)
    assert study.status()["rewarded"] == 0


def test_a_roster_may_be_larger_than_other_bodies(study, upload):
    rows = "".join(f"p{number},{'x' * 10_000}\n" for number in range(500))
    assert (
        "Assigned 500 people" in upload("roster", f"participant,notes\n{rows}", format="csv").text
    )


@pytest.mark.parametrize(
    ("step", "table", "fields", "advice"),
    [
        ("rewards", "participant,reward\nb,5", {}, "Row 2: Nobody with this id has been given"),
        ("rewards", "participant,reward\na,6", {}, "This person already has a different reward"),
        ("rewards", "participant,reward\na,9", {}, "the design's highest possible value"),
        ("rewards", "participant;reward\na;1,000", {}, "“,” in the field “Decimal mark”"),
        (
            "rewards",
            "participant,reward\na,5",
            {"reward": "y"},
            "“Column of rewards”: the file has",
        ),
        ("roster", "participant\na", {"decimal": "x"}, "“Decimal mark” must be '.' or ','"),
        ("roster", "participant\na", {"encoding": "x"}, "“Text encoding”: 'x' is unknown"),
        ("roster", "participant\n${e://Field/id}", {}, "Row 2: This is a placeholder"),
    ],
)
def test_an_error_speaks_of_the_pages_fields(study, upload, step, table, fields, advice):
    study.take_part("a", 5)
    words = text_of(upload(step, table, **fields))
    assert advice in words
    assert not re.search(r"--|\b[Cc]all\b|preview=|reward\.m|participant:", words)


def test_many_bad_rows_are_counted_after_the_first_hundred(upload):
    page = upload("rewards", "participant,reward\n" + "".join(f"x{n},5\n" for n in range(130)))
    assert re.search(r"130 rows\. Rows 2, [0-9, ]*, 101: .* And 30 more rows", text_of(page))


def test_a_roster_with_somebody_forgotten_comes_back_without_their_arm(study, upload):
    arm = study.assign("a")["arm"]
    study.assign("b")
    study.post("forget", participant="b")
    page = upload("roster", "participant,name\nb,Bo\na,Ada\n", format="csv")
    assert "Left out: row 2." in text_of(page)
    file = base64.b64decode(re.search('href="data:[^,]*,([^"]*)"', page.text)[1])
    assert file.decode().split()[1:] == ["b,Bo,,", f"a,Ada,{arm},0"]
    assert "Recorded 1 row." in text_of(upload("rewards", "participant,reward\nb,1\na,2\n"))


@pytest.mark.parametrize(("pacing", "unit"), [("waves", "Wave"), ("flow", "Batch")])
def test_every_tab_counts_from_one_and_the_log_from_zero(server, researcher, pacing, unit):
    study = server.open_study(pacing=pacing)
    home, place = f"/studies/{study.name}", study.assign("a")
    assert f"{unit} 1 of 3 ·" in text_of(researcher.get(home))
    assert f"1 2 3 {unit}" in text_of(researcher.get(home))
    assert f'<td data-label="{unit}">1</td>' in researcher.get(f"{home}/participants").text
    person = researcher.get(f"{home}/participants/{place['assignment']}")
    assert f"in {unit.lower()} 1 " in text_of(person)
    assert (place["batch"], study.log()["batch"].tolist()) == (0, [0])


def test_a_roster_with_unfilled_placeholders_is_refused(study, upload):
    page = upload("roster", "participant\nann\n{PASSTHRU:pid}\n[id]\n")
    assert "Rows 3, 4: This is a placeholder" in text_of(page)
    assert study.status()["assigned"] == 0


def test_a_form_from_an_earlier_sign_in_assigns_nobody_and_keeps_its_settings(study, upload):
    page = upload("roster", "participant\nann\n", csrf="earlier", format="csv")
    assert (page.status_code, fields_of(page)["format"]) == (403, "csv")
    assert study.status()["assigned"] == 0
