"""The draft in Debian's Firefox, whose history and form memory differ from Chromium's.

Playwright drives only its own build of Firefox, so this speaks WebDriver BiDi itself.
"""

import itertools
import json
import shutil
import subprocess

import pytest
from websockets.sync.client import connect

from tests.experiment_server.harness import eventually
from tests.experiment_server.web.tools import require

pytestmark = pytest.mark.slow

# No name resolves, so the browser can reach nothing but this machine.
PREFERENCES = 'user_pref("network.proxy.type", 0);\nuser_pref("network.dns.disabled", true);\n'
SHOWN = """document.readyState === 'complete' && !window.left
  && Boolean(document.querySelector('main')) && !document.querySelector('[style*=hidden]')"""


class Tab:
    """A new tab. Whatever leads to another page returns when that page is shown."""

    def __init__(self, call, address):
        self._call, self._context = call, call("browsingContext.create", type="tab")["context"]
        self._leave("navigate", url=address)

    def value(self, name):
        return self._run(f"document.getElementsByName({json.dumps(name)})[0]?.value")

    def text(self):
        return self._run("document.body.innerText")

    def fill(self, fields):
        for name, text in fields.items():
            self._run(f"document.getElementsByName({json.dumps(name)})[0].select()")
            self._run(f"document.getElementsByName({json.dumps(name)})[0].focus()")
            assert self._run(f"document.execCommand('insertText', false, {json.dumps(text)})")

    def press(self, words):
        button = f"[...document.querySelectorAll('button')].find(b => b.innerText === '{words}')"
        assert self._run(f"window.left = true, {button}.click(), true")
        eventually(lambda: self._run(SHOWN))

    def reload(self):
        self._leave("reload")

    def back(self):
        self._leave("traverseHistory", delta=-1)

    def to_front(self):
        self._call("browsingContext.activate", context=self._context)

    def _leave(self, how, **more):
        self._run("window.left = true")
        self._call(f"browsingContext.{how}", context=self._context, **more)
        eventually(lambda: self._run(SHOWN))

    def _run(self, script):
        """None while the page is changing."""
        # A page that Back brings out of the browser's memory is no longer one that was left.
        script = f"window.onpageshow = (event) => (window.left &&= !event.persisted), {script}"
        options = {"target": {"context": self._context}, "awaitPromise": False}
        reply = self._call("script.evaluate", expression=script, userActivation=True, **options)
        return reply.get("result", {}).get("value")


@pytest.fixture
def firefox(tmp_path):
    """A function that sends one command to a new Firefox, and gives its result."""
    path = require(shutil.which("firefox-esr"), "Firefox is missing: apt-get install firefox-esr")
    (tmp_path / "user.js").write_text(PREFERENCES)
    flags = ["--headless", "--no-remote", "--profile", tmp_path, "--remote-debugging-port=0"]
    found, numbers = tmp_path / "WebDriverBiDiServer.json", itertools.count()
    with subprocess.Popen(
        [path, *flags], stdout=subprocess.DEVNULL, stderr=subprocess.STDOUT
    ) as browser:
        try:
            port = json.loads(eventually(lambda: found.exists() and found.read_text()))["ws_port"]
            with connect(f"ws://127.0.0.1:{port}/session", proxy=None) as socket:

                def call(method, **params):
                    socket.send(
                        json.dumps({"id": next(numbers), "method": method, "params": params})
                    )
                    return json.loads(socket.recv(timeout=120)).get("result", {})

                call("session.new", capabilities={})
                yield call
        finally:
            browser.terminate()


def sign_in(tab, server):
    tab.fill({"token": server.token})
    tab.press("Sign in")


def test_the_draft_outlives_reload_back_and_a_new_sign_in(server, firefox):
    tab = Tab(firefox, f"{server.url}/new")
    sign_in(tab, server)
    typed = {"name": "in-firefox", "participants": "40", "reward.mean": "4", "reward.sd": "2"}
    typed |= {"arm.0.text": "One", "arm.1.text": "Two", "after.0.text": "How helpful?"}
    tab.fill(typed)

    def type_more(fields):
        tab.fill(fields)
        typed.update(fields)

    def assert_kept():
        assert {name: tab.value(name) for name in typed} == typed

    tab.press("Add an arm")
    type_more({"arm.2.name": "third", "arm.2.text": "Three"})
    tab.reload()
    assert_kept()
    type_more({"page.consent": "Do you agree?"})
    tab.back()
    assert_kept()

    other = Tab(firefox, server.url)
    other.press("Sign out")
    sign_in(other, server)
    tab.to_front()
    type_more({"page.title": "Messages"})
    tab.press("Review the study")
    assert "from an earlier sign-in" in tab.text()
    assert_kept()
    tab.reload()
    assert_kept()
    tab.press("Review the study")
    assert "Review in-firefox" in tab.text()
    tab.back()
    assert_kept()

    other.to_front()
    other.press("Sign out")
    tab.to_front()
    type_more({"page.completion_code": "DONE"})
    tab.press("Review the study")
    sign_in(tab, server)
    assert_kept()
