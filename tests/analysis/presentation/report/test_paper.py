"""The files for a manuscript, with arms whose names would be code in LaTeX or a spreadsheet."""

import csv
import io
import re
from dataclasses import replace

import docx
import pytest
from PIL import Image

import analysis
from analysis.presentation.layout.blocks import Paragraph, Table
from analysis.presentation.layout.manuscript import (
    escape,
    table_latex,
    to_bibtex,
    to_latex,
    with_minus,
)
from analysis.presentation.report.references import WORKS
from tests.analysis.presentation.report.studies import decision, design, written

FORMULA, MARKUP = "=SUM(A1) 50% & $x_1$", r"\input{secret} <w:b/>"
NO_FONT = "a\U00018b00"  # Khitan
WORDING = "Привет, 世界! مرحبا بالعالم\x07"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    arms = ["old", FORMULA, MARKUP, NO_FONT]
    results = written(
        decision(0.01, "worse", FORMULA, estimate=-1.0, low=-2.5, high=-0.25),
        decision(0.3, arm=MARKUP),
        decision(0.4, arm=NO_FONT),
        design=design(arms=arms, content={"old": {"text": WORDING}}),
    )
    results = replace(results, arms=(replace(results.arms[0], n=1200), *results.arms[1:]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("analysis.presentation.report.sections.drawable", lambda arm: arm != NO_FONT)
        return analysis.write_paper(results, tmp_path_factory.mktemp("paper"))


def rows(path):
    return list(csv.reader(io.StringIO(path.read_text(encoding="utf-8-sig"))))


def test_the_latex_uses_every_figure_table_and_reference_and_no_other(folder):
    text = (folder / "paper.tex").read_text(encoding="utf-8")
    figures = re.findall(r"\\includegraphics\[.*?\]\{figures/(.*?)\.pdf\}", text)
    tables = re.findall(r"\\input\{tables/(.*?)\}", text)
    assert {"effects", "flow"} <= set(figures)
    assert {"effects", "sealed-tests", "arms"} <= set(tables)
    assert {path.relative_to(folder).as_posix() for path in folder.rglob("*.*")} == {
        *("paper.docx", "paper.tex", "references.bib"),
        *(f"figures/{name}.{ending}" for name in figures for ending in ("pdf", "png")),
        *(f"tables/{name}.{ending}" for name in tables for ending in ("csv", "tex")),
    }
    cited = set(",".join(re.findall(r"\\citep\{(.*?)\}", text)).split(","))
    assert cited == set(re.findall(r"@article\{(\w+)", (folder / "references.bib").read_text()))
    assert (folder / "figures/effects.pdf").read_bytes().startswith(b"%PDF")
    assert Image.open(folder / "figures/effects.png").width == 1950  # 6.5 inches at 300 dpi


def test_a_csv_has_numbers_as_numbers_and_no_formula(folder):
    head, first, *_ = rows(folder / "tables/effects.csv")
    assert dict(zip(head, first, strict=True)) == {
        **{"Arm": f"'{FORMULA}", "Difference": "-1.00", "95% CI": "[-2.50, -0.25]"},
        **{"d": "0.50", "p": "0.010", "Verdict": "Worse"},
    }
    assert rows(folder / "tables/arms.csv")[1][:2] == ["old (control)", "1200"]


def test_word_has_the_users_text_as_it_was_typed(folder):
    word = docx.Document(folder / "paper.docx")
    text = "\n".join(paragraph.text for paragraph in word.paragraphs)
    assert WORDING.replace("\x07", "\ufffd") in text
    assert "(difference in means −1.00, 95% CI −2.50 to −0.25; p = 0.010)" in text
    assert f"Arm 4 is “{NO_FONT}”" in text
    assert {FORMULA, MARKUP} <= {c.text for t in word.tables for r in t.rows for c in r.cells}
    assert len(word.inline_shapes) == len(list(folder.glob("figures/*.png")))


def test_no_latex_file_runs_the_users_text(folder):
    for path in folder.rglob("*.tex"):
        assert r"\input{secret}" not in path.read_text(encoding="utf-8")
    assert r"=SUM(A1) 50\% \& \$x\_1\$" in (folder / "tables/effects.tex").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        (r"\a{#}", r"\textbackslash{}a\{\#\}"),
        ("^^M ~", r"\textasciicircum{}\textasciicircum{}M \textasciitilde{}"),
        ("[1]*", "{[}1{]}{*}"),
        ("a--b\n\nc", r"a-\kern0pt{}-b c"),
        ("α = αβ", r"$\alpha$ = αβ"),
    ],
)
def test_latex_specials_are_spelled_out(text, latex):
    assert escape(text) == latex


@pytest.mark.parametrize(("text", "lua"), [("Šidák, α ≤ “ü” –", False), ("Привет", True)])
def test_only_text_beyond_latin_asks_for_lualatex(text, lua):
    assert (r"\RequireLuaTeX" in to_latex("t", [Paragraph(text)])) == lua


def test_a_long_table_can_break_across_pages():
    assert "longtable" not in table_latex(Table(["a"], [["b"]] * 5))
    assert r"\begin{longtable}" in table_latex(Table(["a"], [["b"]] * 34))


def test_only_our_own_numbers_get_a_minus_sign():
    assert with_minus("“cut -5” is -5 (-1), top-2") == "“cut -5” is −5 (−1), top-2"


def test_the_bibliography_is_ascii():
    bibliography = to_bibtex(WORKS.values())
    assert bibliography.isascii()
    assert r"author = {{\v S}id{\'a}k, Z.}" in bibliography


def test_a_folder_that_holds_files_is_left_alone(tmp_path):
    (tmp_path / "paper.docx").write_text("my edits")
    with pytest.raises(analysis.ArmwiseError, match="already holds files"):
        analysis.write_paper(written(decision(0.3)), tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["my edits"]
