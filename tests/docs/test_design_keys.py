"""The manual's tables give the defaults and limits that the design's keys declare."""

import json
import re

import pytest
from pydantic import ValidationError

from analysis.records.design import Design, limits, parse_design
from analysis.records.design.model import KEYS, TABLES
from analysis.records.design.page import MAX_SCALE_POINTS, Page
from analysis.records.errors import DesignError
from tests.analysis.samples import design_data, make_design
from tests.docs.pages import page

MANUAL = page("design.md", "hosted-page.md")
SCHEMA = Design.model_json_schema()
HEADED = {*TABLES, "content", "covariates", "outcomes"} - {""}
PLAIN = [path for path in KEYS if path not in HEADED]
BOUNDS = ("minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum", "minItems", "maxItems")
POWERS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")


def rows():
    """For each key, its default and what is allowed, as the manual words them."""
    for table in re.findall(r"\| Key \| Default \| Allowed .*\n.*\n((?:\|.*\n)+)", MANUAL):
        for line in table.splitlines():
            keys, default, allowed = (cell.strip() for cell in line.split("|")[1:4])
            yield from ((path, (default, allowed)) for path in re.findall(r"`(.+?)`", keys))


ROWS = dict(rows())


def schemas(path):
    """The JSON schema of each kind of value that a key takes."""
    table, _, name = path.rpartition(".")
    section = SCHEMA
    if table:
        section = SCHEMA["$defs"][re.search(r"defs/(\w+)", str(SCHEMA["properties"][table]))[1]]
    schema = section["properties"][name]
    return schema.get("anyOf", [schema])


def numbers(cell):
    cell = re.sub(r"10([⁻⁰¹²³⁴-⁹]+)", lambda power: f"1e{power[1].translate(POWERS)}", cell)
    cell = re.sub(r"±(\S+)", r"-\1 \1", cell).replace(",", "")
    return [float(number) for number in re.findall(r"-?\d[\d.]*(?:e-?\d+)?", cell)]


def test_every_key_has_one_row_and_every_table_is_named():
    assert sorted(path for path, _ in rows()) == sorted(PLAIN)
    assert [table for table in HEADED if f"`[{table}]`" not in MANUAL] == []


@pytest.mark.parametrize("path", [path for path in PLAIN if not KEYS[path].derived])
def test_a_fixed_default_is_the_one_in_the_manual(path):
    said, default = ROWS[path][0].partition(";")[0], KEYS[path].default
    if default in (None, [], {}):
        required = path in SCHEMA["required"]
        assert said == "required" if required else said == "none" or "required by" in said
    elif KEYS[path].is_number:
        assert numbers(said) == [default]
    else:
        assert said == f"`{json.dumps(default)}`"


def test_the_defaults_that_follow_from_the_sd_are_those_in_the_manual():
    design = make_design(reward={"mean": 0, "sd": 1}, test=None)
    assert ROWS["test.effect"][0] == f"{design.test.effect} × sd"
    assert ROWS["policy.prior_variance"][0].startswith(f"{design.policy.prior_variance} × sd²")
    assert KEYS["test.effect"].blank.startswith(f"{design.test.effect} ×")


@pytest.mark.parametrize("path", [path for path in ROWS if "characters" not in ROWS[path][1]])
def test_the_limits_and_choices_of_a_key_are_those_in_the_manual(path):
    allowed, kinds = ROWS[path][1], schemas(path)
    assert numbers(allowed) == [kind[bound] for kind in kinds for bound in BOUNDS if bound in kind]
    assert allowed.startswith("over") == any("exclusiveMinimum" in kind for kind in kinds)
    if allowed == "see below":
        next_table = MANUAL.split(f"| `{path}` | {ROWS[path][0]} | see")[1].split("\n\n")[1]
        allowed = " ".join(re.findall(r"(?m)^\| (\S+)", next_table))
    choices = {value for kind in kinds for value in kind.get("enum", [kind.get("const")])}
    assert set(re.findall(r'`"(\w+)"`', allowed)) == choices - {None}


@pytest.mark.parametrize("path", [path for path in ROWS if "characters" in ROWS[path][1]])
def test_a_text_may_be_as_long_as_the_manual_says_and_no_longer(path):
    def give(length):
        text = ("https://" if "redirect" in path else "").ljust(length, "a")
        if path == "name":
            return parse_design(design_data(name=text))
        return Page.model_validate({path.removeprefix("page."): text})

    [longest] = numbers(ROWS[path][1])
    give(int(longest))
    with pytest.raises((DesignError, ValidationError)):
        give(int(longest) + 1)


@pytest.mark.parametrize(
    "words",
    [
        f"| the file | {limits.MAX_FILE_BYTES:,} bytes",
        f"| participants | {limits.MAX_PARTICIPANTS:,},",
        f"| {limits.MAX_VARIABLES} each; {limits.MAX_TEXT_LENGTH:,} characters",
        f"each has up to {limits.MAX_ARM_LENGTH} characters",
        f"2 to {limits.MAX_LEVELS} levels",
        f"2 to {limits.MAX_LEVELS} `options`",
        f"A name has up to {limits.MAX_VARIABLE_NAME_LENGTH} letters",
        f"{limits.MAX_CONTENT_BYTES:,} bytes and {limits.MAX_CONTENT_DEPTH} levels deep",
        f"one of up to {MAX_SCALE_POINTS} points",
    ],
)
def test_the_other_limits_are_in_the_manual(words):
    assert words in MANUAL
