"""Words, Markdown and typed numbers, with no server."""

import re

import pytest

from analysis.records.design import parse_design
from analysis.records.design.page import WORDS, Page
from experiment_server.web.hosted.preview import every_screen
from experiment_server.web.hosted.sheets import read_number
from experiment_server.web.hosted.words import LANGUAGES, Words, paragraphs, phrase, words_in
from tests.surveys import outside, survey


@pytest.mark.parametrize("language", LANGUAGES)
def test_each_language_has_every_word_with_its_numbers(language):
    def places(words):
        return {name: re.findall(r"\{\w+\}", text) for name, text in words.items()}

    assert sorted(words_in(language)) == sorted(WORDS)
    assert places(words_in(language)) == places(words_in("en"))


@pytest.mark.parametrize(
    ("language", "direction"),
    [("de-AT", "ltr"), ("AR", "rtl"), ("he-IL", "rtl"), ("pa-Arab", "rtl"), ("ug-Latn", "ltr")],
)
def test_the_language_sets_the_direction(language, direction):
    first = every_screen(parse_design(survey({"language": language})))[0]
    assert f'<html lang="{language}" dir="{direction}">' in first.html


def test_a_replaced_word_is_plain_text():
    words = Words.of(Page(language="de-CH", words={"wait_minutes": "{minutes} min {x} {"}))
    assert (words("wait_minutes", minutes=3), words("yes")) == ("3 min {x} {", "Ja")


@pytest.mark.parametrize(
    ("language", "low", "hint"),
    [
        ("en", 2.5, "A number, 2.5 or more."),
        ("de", 2.5, "Eine Zahl, mindestens 2,5."),
        ("de-CH", 2.5, "Eine Zahl, mindestens 2.5."),
        ("es-MX", 2.5, "Un número, 2.5 como mínimo."),
        ("fr", 0.00001, "Un nombre, au moins 0,00001."),
        ("pt", 2.5, '<span lang="en" dir="ltr">A number, 2.5 or more.</span>'),
    ],
)
def test_a_hint_writes_its_number_as_its_language_does(language, low, hint):
    before = [{"name": "size", "kind": "number", "text": "?", "min": low}]
    design = parse_design(survey({"language": language, "before": before}, covariates={}))
    assert hint in every_screen(design)[1].html


@pytest.mark.parametrize("design", [survey, outside])
def test_no_fixed_word_is_left_once_all_are_replaced(design):
    data = design(page={"words": dict.fromkeys(WORDS, "§")})
    own = set(re.findall(r"[^\W\d]+", repr(data["page"]) + repr(data.get("content"))))
    for screen in every_screen(parse_design(data)):
        shown = re.findall(r"[^\W\d]+", re.sub("<[^>]*>", " ", screen.html))
        assert "§" in screen.html
        assert set(shown) <= own, screen.label


def test_the_review_has_every_screen_and_each_arm_only_on_its_own():
    screens = every_screen(parse_design(survey()))
    assert [screen.label for screen in screens] == [
        *("Consent", "Questions before assignment"),
        *("Arm: control", "Arm: health", "Arm: money", "Arm: family"),
        *("Finished", "Declined", "Screened out", "Waiting for a place", "Study full"),
    ]
    assert [screen.label for screen in screens if "about money" in screen.html] == ["Arm: money"]
    assert not any("<script" in screen.html for screen in screens)


def test_markdown_is_only_text_unless_the_design_asks():
    assert "**a** [b](https://c.org) &lt;i&gt;" in paragraphs(
        "**a** [b](https://c.org) <i>", False, "ltr"
    )


def test_markdown_gives_emphasis_lists_links_and_headings_in_order():
    text = "### Aim\n**Bold** *slanted*\nnext\n\n##### Risks\n- [a](mailto:a@b.org)\n\n# End"
    assert re.findall(r"<(\w+)", paragraphs(text, True, "ltr")) == [
        *("div", "h2", "p", "strong", "em", "br", "h3", "ul", "li", "a", "h2")
    ]
    assert phrase("1. Is it **good**?", True, "ltr") == "1. Is it <strong>good</strong>?"


@pytest.mark.parametrize(
    "text",
    [
        "<script>alert(1)</script>",
        "<img src=x onerror=alert(1)>",
        "[a](javascript:alert(1))",
        "[a](JaVa&#115;cript:alert(1))",
        "<javascript:alert(1)>",
        "[a](data:image/png;base64,AAAA)",
        "[a](/logout)",
        "![a](//example.org/a.png)",
    ],
)
def test_markdown_makes_no_script_image_or_odd_link(text):
    assert re.findall(r"<(\w+)", paragraphs(text, True, "ltr") + phrase(text, True, "ltr")) == [
        "div",
        "p",
    ]


@pytest.mark.parametrize(
    ("typed", "language", "number"),
    [
        (" 34 ", "en", 34),
        ("2,5", "en", 2.5),
        ("2.5", "de", 2.5),
        ("0,125", "de", 0.125),
        ("3.142", "en-GB", 3.142),
        ("\u22124", "en", -4),
        ("\u0663\u0664\u066b\u0665", "ar", 34.5),
        ("\uff13\uff14", "ja", 34),
        ("1,500", "en", None),
        ("1.500", "de", None),
        ("1,500.25", "en", None),
        ("1e3", "en", None),
        ("nan", "en", None),
        ("1_0", "en", None),
        ("34 years", "en", None),
    ],
)
def test_a_typed_number_is_read_or_asked_for_again_but_never_guessed(typed, language, number):
    assert read_number(typed, language) == number
