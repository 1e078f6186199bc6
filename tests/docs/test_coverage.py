"""Whatever a user can set, call or be warned of is in the manual."""

import re

import pytest
import typer

from analysis.records.design import parse_toml
from analysis.records.design.page import Question
from experiment_server.cli.app import app
from experiment_server.settings import variables
from tests.docs.pages import PAGES, ROOT, examples, page
from tests.experiment_server.harness import server_thread


def undocumented(names, text):
    names = list(names)
    assert names
    return [name for name in names if not re.search(rf"(?<![\w-]){re.escape(name)}(?![\w-])", text)]


def test_every_setting_is_documented():
    assert undocumented(variables(), page("deployment.md")) == []


def test_every_route_is_documented(tmp_path):
    with server_thread(tmp_path / "armwise.db", scheduler=False) as server:
        paths = server.http.get("/openapi.json").json()["paths"]
    routes = (path.removeprefix("/v1/studies/{name}") or "/{name}" for path in paths)
    assert [route for route in routes if f"{route}`" not in page("api.md")] == []


def test_every_command_and_flag_is_documented():
    commands = typer.main.get_command(app).commands
    flags = (flag for c in commands.values() for p in c.params for flag in p.opts if "--" in flag)
    assert undocumented((f"`{name}`" for name in commands), page("command-line.md")) == []
    assert undocumented(flags, page("command-line.md", "planning.md", "reproduction.md")) == []


@pytest.mark.parametrize(("package", "name"), [("inference", "methods"), ("sealing", "design")])
def test_every_warning_is_documented(package, name):
    source = "".join(
        path.read_text("utf-8") for path in (ROOT / "analysis/mathematics" / package).rglob("*.py")
    )
    assert undocumented(re.findall(r'Notice\(\s*"(\w+)"', source), page(f"{name}.md")) == []


def test_the_example_designs_are_valid():
    assert [parse_toml(text).participants for text in examples("design.md", "toml")] == [150, 600]


def test_the_hosted_page_documents_every_key_of_a_question_and_its_example_is_valid():
    assert undocumented((f"`{key}" for key in Question.model_fields), page("hosted-page.md")) == []
    survey = parse_toml(examples("hosted-page.md", "toml")[0])
    assert [item.name for item in survey.page.reward_items] == ["convincing", "annoying"]


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_link_leads_somewhere(path):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        target = path.parent / file if file else path
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [path.name for path in PAGES[1:] if f"(docs/{path.name})" not in readme] == []
