"""The pages as a browser without JavaScript uses them: read a page, fill a form, send it."""

import html
import re
from html.parser import HTMLParser

import httpx

from tests.surveys import PICTURES, survey

CODE = "C1A2B3C4"
TEXTS = {"control": "This will pass.", "reframe": "Picture a friend."}
# Answers to `survey` that pass its checks.
BEFORE = {"q_age": "34", "q_party": "1"}
AFTER = {"q_clear": "6", "q_convincing": "5", "q_annoying": "2", "q_attention": "2"}
AFTER |= {"q_share": "0", "q_comment": "Nice <b>one</b>\r\nreally", "image_seen": "yes"}


def hosted(page=None, **changes):
    """What turns a `small_design` into one with a hosted page."""
    return {
        "content": {arm: {"text": text} for arm, text in TEXTS.items()},
        "page": {"question": "How helpful?", "completion_code": CODE, **(page or {})},
        **changes,
    }


def open_survey(server, page=None, **changes):
    """`survey` with its images, under a fresh name."""
    for data in PICTURES.values():
        server.admin.post("/v1/images", content=data).raise_for_status()
    design = survey(page, **changes)
    del design["name"]
    return server.open_study(**design)


def to_task(visitor, study, participant="p1"):
    """Agree and answer the questions before assignment."""
    asked = visitor.confirm(f"/p/{study.name}?participant={participant}", step="start")
    return visitor.submit(asked, BEFORE)


def text_of(response):
    """The words on a page."""
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", response.text)).split())


class _Fields(HTMLParser):
    def __init__(self):
        super().__init__()
        self.values, self._open = {}, None

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        unticked = given.get("type") in ("checkbox", "radio") and "checked" not in given
        if tag in ("select", "textarea"):
            self._open = tag, given["name"]
        elif tag == "option" and ("selected" in given or self._open[1] not in self.values):
            self.values[self._open[1]] = given["value"]
        elif tag == "input" and "name" in given and not unticked:
            self.values[given["name"]] = given.get("value", "")

    def handle_data(self, data):
        if self._open and self._open[0] == "textarea":
            self.values[self._open[1]] = data.removeprefix("\n").replace("\n", "\r\n")

    def handle_endtag(self, tag):
        if tag in ("select", "textarea"):
            self._open = None


def fields_of(response):
    """What the page's forms would send if nothing were changed."""
    parser = _Fields()
    parser.feed(response.text)
    return parser.values


class Visitor(httpx.Client):
    """Keeps cookies and follows redirects."""

    def __init__(self, url):
        super().__init__(
            base_url=url, follow_redirects=True, timeout=180, trust_env=False, verify=False
        )

    def submit(self, page, changes=None, **more):
        """Send a page's form back to the page's own address. None clears a checkbox."""
        fields = {**fields_of(page), **(changes or {}), **more}
        return self.post(page.url, data={k: v for k, v in fields.items() if v is not None})

    def confirm(self, path, **fields):
        return self.submit(self.get(path), **fields)

    def sign_in(self, token):
        return self.confirm("/login", token=token)
