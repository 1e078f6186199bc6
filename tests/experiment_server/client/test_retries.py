"""The client against a scripted server that fails in the ways real networks do."""

import json
import pickle
import socket
import subprocess
import sys
import threading
import time
from decimal import Decimal
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest

from experiment_server.client import Client, ClientError, StillWaiting, StudyClosed, connection

ASSIGNED = {"status": "assigned", "arm": "b", "assignment": "t", "batch": 0, "content": {}}
WAIT = {"status": "wait", "retry_after": 2, "reason": "batch_full"}


def reply(body, status=200, **headers):
    data = body if isinstance(body, bytes) else json.dumps(body).encode()

    def send(handler):
        handler.send_response(status)
        for name, value in {"Content_Length": len(data), **headers}.items():
            handler.send_header(name.replace("_", "-"), str(value))
        handler.end_headers()
        handler.wfile.write(data)

    return send


def refusal(status, code, **headers):
    return reply({"error": {"code": code, "message": f"Because of {code}."}}, status, **headers)


def hang_up(handler):
    handler.connection.shutdown(socket.SHUT_RDWR)


def stay_silent(handler):
    handler.rfile.read(1)  # returns once the client gives up


@pytest.fixture
def script(monkeypatch):
    """A server that plays `.steps` in turn; `.pauses` records the client's sleeps."""
    state = SimpleNamespace(steps=[], requests=[], pauses=[])

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            state.requests.append((self.path, json.loads(body or "null")))
            state.steps.pop(0)(self)

        do_GET = do_POST

        def log_message(self, *arguments):
            pass

    monkeypatch.setattr(
        connection, "time", SimpleNamespace(sleep=state.pauses.append, time=time.time)
    )
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        state.url = f"http://127.0.0.1:{server.server_port}"
        with Client(state.url, "key", retries=3) as state.client:
            yield state
        server.shutdown()


def test_a_reward_is_resent_after_a_lost_reply_and_a_bad_gateway(script):
    script.steps = [hang_up, reply(b"<h1>down</h1>", 502), reply({"status": "duplicate"})]
    assert script.client.reward("s", 0, assignment="t") == "duplicate"
    assert script.requests == [("/v1/studies/s/reward", {"reward": 0, "assignment": "t"})] * 3


def test_a_call_that_is_not_repeated_passes_on_what_the_server_said(script):
    script.steps = [refusal(503, "unavailable")]
    with pytest.raises(ClientError, match=r"may have taken effect.*Because of unavailable"):
        script.client.create({})


def test_pauses_double_until_the_retries_run_out(script):
    script.steps = [refusal(503, "unavailable")] * 4
    with pytest.raises(ClientError, match="Because of unavailable") as caught:
        script.client.status("s")
    assert (caught.value.code, caught.value.status) == ("unavailable", 503)
    for pause, least in zip(script.pauses, [0.25, 0.5, 1], strict=True):
        assert least <= pause <= 1.25 * least


def test_retry_after_is_honoured_in_seconds_and_as_a_date(script):
    date = formatdate(time.time() + 100, usegmt=True)
    script.steps = [
        refusal(429, "busy", Retry_After=7),
        refusal(503, "busy", Retry_After=date),
        reply({}),
    ]
    script.client.status("s")
    assert 7 <= script.pauses[0] <= 8.75
    assert 30 <= script.pauses[1] <= 125


@pytest.mark.parametrize(
    "step",
    [
        refusal(422, "invalid"),
        refusal(409, "conflict"),
        refusal(503, "report_failed"),
        refusal(503, "unavailable", Retry_After=86400),
    ],
)
def test_a_refusal_that_waiting_cannot_cure_is_raised_at_once(script, step):
    script.steps = [step]
    with pytest.raises(ClientError, match="Because of"):
        script.client.results("s")
    assert script.pauses == []


@pytest.mark.parametrize("step", [hang_up, refusal(503, "unavailable"), reply(b"down", 504)])
def test_a_call_that_may_have_happened_and_must_not_happen_twice_is_sent_once(script, step):
    client = script.client
    for call in (
        lambda: client.create({"name": "s"}),
        lambda: client.forget("s", "p"),
        lambda: client.rotate_key("s"),
    ):
        script.steps, script.requests = [refusal(429, "busy"), step], []
        with pytest.raises(ClientError, match="may have taken effect") as caught:
            call()
        assert (caught.value.code, len(script.requests)) == ("unanswered", 2)


def test_a_silent_server_times_out(script):
    script.steps = [stay_silent]
    with pytest.raises(ClientError, match="timed out"):
        Client(script.url, "key", timeout=0.2, retries=0).status("s")


def test_a_refused_connection_names_the_address(script):
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{bound.getsockname()[1]}"
        with pytest.raises(ClientError, match=f"No answer from {url}.*armwise serve"):
            Client(url, "key", retries=2).create({})
    assert len(script.pauses) == 2


def test_assign_waits_as_long_as_the_server_asks(script):
    script.steps = [reply(WAIT), reply(WAIT), reply(ASSIGNED)]
    assert script.client.assign("s", "p").arm == "b"
    assert [2 <= pause <= 2.5 for pause in script.pauses] == [True, True]


def test_a_caller_that_cannot_wait_learns_when_to_come_back(script):
    script.steps = [reply(WAIT), reply({"status": "closed"})]
    with pytest.raises(StillWaiting, match="batch full") as caught:
        script.client.assign("s", "p", wait=0)
    assert pickle.loads(pickle.dumps(caught.value)).retry_after == 2
    with pytest.raises(StudyClosed):
        script.client.assign("s", "p")


def test_a_download_that_breaks_off_raises(script):
    script.steps = [reply(b"participant,batch\n", Content_Length=1000)]
    with pytest.raises(ClientError, match="broke off"):
        list(script.client.download("s", "log.csv"))


def test_a_redirect_is_reported_and_not_followed(script):
    script.steps = [reply(b"", 308, Location=f"{script.url}/elsewhere")]
    with pytest.raises(ClientError, match=r"points to .*/elsewhere"):
        script.client.status("s")
    assert len(script.requests) == 1


@pytest.mark.parametrize("body", [b"<html>", [1], {"hello": 1}])
def test_another_kind_of_server_is_named_as_such(script, body):
    script.steps = [reply(body)]
    with pytest.raises(ClientError, match="Armwise") as caught:
        script.client.assign("s", "p")
    assert caught.value.code == "bad_reply"


def test_numpy_and_decimal_values_are_sent_as_they_read(script):
    script.steps = [reply({"status": "recorded"})] * 2
    script.client.reward("s", np.float32(2.5), participant=np.int64(7))
    script.client.reward("s", Decimal("0.1"), participant="p")
    assert [body for _, body in script.requests] == [
        {"reward": 2.5, "participant": 7},
        {"reward": "0.1", "participant": "p"},
    ]


def test_a_name_cannot_lead_to_another_route(script):
    script.steps = [reply({})]
    script.client.status("a?b#c")
    for name in ("", "..", "s/close"):
        with pytest.raises(ClientError, match="not a study's name"):
            script.client.pause(name)
    assert script.requests == [("/v1/studies/a%3Fb%23c", None)]


@pytest.mark.parametrize("url", ["", "localhost:8000", "ftp://localhost", "http://localhost:99999"])
def test_a_malformed_address_is_refused(url):
    with pytest.raises(ClientError, match="not a server's address"):
        Client(url, "key")


@pytest.mark.parametrize("key", ["", None, "se\ncret", "secrét"])
def test_a_malformed_key_is_refused_without_being_shown(script, key):
    with pytest.raises(ClientError, match=r"^The key is empty or holds [a-z ]+\. Copy it again\.$"):
        Client(script.url, key)


def test_the_client_works_beside_an_analysis_py_and_loads_none_of_the_stack(tmp_path):
    (tmp_path / "analysis.py").write_text("raise SystemExit('the wrong analysis')")
    code = "import sys, experiment_server.client; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert "httpx" in loaded
    assert not {"analysis", "fastapi", "sqlalchemy", "numpy", "pydantic"} & set(loaded)
