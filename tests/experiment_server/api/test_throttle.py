"""Guessing the admin token."""

from dataclasses import replace

import pytest

from experiment_server.api.access import Throttle
from experiment_server.refusal import Refusal
from tests.experiment_server.harness import Clock, code_of, server_thread


@pytest.fixture
def server(tmp_path):
    with server_thread(tmp_path / "armwise.db", scheduler=False) as running:
        yield running


def test_ten_wrong_tokens_shut_one_address_out_for_a_minute_and_a_hundred_everybody():
    throttle = Throttle(clock := Clock())
    for guesser in "abcdefghij":
        assert throttle.admit("researcher", True)
        assert not any(throttle.admit(guesser, False) for _ in range(10))
        with pytest.raises(Refusal, match="Wait for a minute"):
            throttle.admit(guesser, True)
    clock.now += 59
    with pytest.raises(Refusal):
        throttle.admit("researcher", True)
    clock.now += 1
    assert throttle.admit("a", True)


def test_guessing_stops_signing_in_but_not_calls_with_a_long_token(server):
    tokens = [*["guess"] * 11, server.token]
    replies = [server.http.post("/login", data={"token": token}) for token in tokens]
    assert [reply.status_code for reply in replies] == [403] * 10 + [429] * 2
    assert "Too many wrong tokens" in replies[-1].text
    assert server.admin.get("/v1/studies").status_code == 200


def test_a_short_token_cannot_be_guessed_through_the_api_and_the_study_goes_on(server):
    study = server.open_study()
    server.service.settings = replace(server.service.settings, admin_token="short")
    for _ in range(5):
        for method, path in (("GET", "/v1/studies"), ("POST", f"{study.path}/assign")):
            reply = server.http.request(method, path, headers={"X-API-Key": "guess"})
            assert code_of(reply) == (401, "wrong_key")
    refused = server.admin.get("/v1/studies")
    assert (*code_of(refused), refused.headers["Retry-After"]) == (429, "too_many_attempts", "60")
    assert study.assign("p")["status"] == "assigned"
