import re
import time

import pytest

from experiment_server.web.dashboard import connect, new_study, participants, sessions, studies
from tests.experiment_server.harness import Clock, server_thread
from tests.experiment_server.web.visits import Visitor, fields_of, hosted, text_of

COOKIE = "armwise_session"
GUARDED = [
    (method, route.path)
    for pages in (connect, new_study, participants, sessions, studies)
    for route in pages.router.routes
    for method in sorted(route.methods)
    if route.path != "/login"
]


@pytest.fixture
def study(server):
    study = server.open_study(**hosted())
    study.token = study.assign("p1")["assignment"]
    return study


def address(path, study):
    return path.format(name=study.name, token=study.token, verb="forget", file="log.csv")


@pytest.mark.parametrize(("method", "path"), GUARDED)
def test_every_dashboard_route_sends_a_stranger_to_sign_in(stranger, study, method, path):
    stranger.cookies[COOKIE] = "made-up"
    assert stranger.request(method, address(path, study)).url.path == "/login"


@pytest.mark.parametrize("path", [path for method, path in GUARDED if method == "POST"])
def test_every_form_needs_this_sessions_csrf_token(server, researcher, stranger, study, path):
    others = fields_of(stranger.sign_in(server.token))["csrf"]
    before = study.status()
    for fields in ({}, {"csrf": "é"}, {"csrf": others}):
        reply = researcher.post(address(path, study), data=fields)
        assert (reply.status_code, "nothing was changed" in reply.text) == (403, True)
    assert study.status() == before


def test_only_the_admin_token_signs_in(stranger, study):
    for token in ("", "wrong", "é", study.key):
        reply = stranger.sign_in(token)
        assert reply.status_code == 403
        assert "not this server’s admin token" in text_of(reply)
    assert not stranger.cookies


def test_signing_in_leads_to_the_page_that_was_asked_for(server, stranger, study):
    path = f"/studies/{study.name}/design"
    assert stranger.confirm(path, token=f" {server.token}\n").url.path == path


def test_signing_in_keeps_the_study_that_was_to_be_copied(server, stranger, study):
    form = stranger.confirm(f"/new?copy={study.name}", token=server.token)
    assert fields_of(form)["name"] == f"{study.name}-copy"


@pytest.mark.parametrize(
    "wanted", ["/a?b\r\nc", "?a", "//x.invalid", "https://x.invalid", "/\\x.invalid", "/a\n"]
)
def test_signing_in_never_leads_to_another_site(server, wanted):
    with Visitor(server.url) as visitor:
        fields = {"token": server.token, "next": wanted}
        reply = visitor.post("/login", data=fields, follow_redirects=False)
    assert reply.headers["location"] == "/"


@pytest.mark.parametrize(("scheme", "secure"), [("http", False), ("https", True)])
def test_the_cookie_is_kept_from_scripts_and_from_plain_http(server, stranger, scheme, secure):
    reply = stranger.post(
        "/login",
        data={"token": server.token},
        headers={"X-Forwarded-Proto": scheme},
        follow_redirects=False,
    )
    cookie = reply.headers["set-cookie"]
    assert {"HttpOnly", "SameSite=lax"} <= set(cookie.split("; "))
    assert ("Secure" in cookie.split("; ")) == secure
    assert server.token not in cookie


def test_the_cookie_is_secure_behind_a_proxy_that_passes_nothing_on(tmp_path):
    public = "https://studies.example.invalid"
    with server_thread(tmp_path / "a.db", scheduler=False, public_url=public) as server:
        assert f"brings you back here, use {public}" in text_of(server.http.get("/login"))
        reply = server.http.post("/login", data={"token": server.token})
    assert "Secure" in reply.headers["set-cookie"].split("; ")


def test_the_cookie_does_not_open_the_api(researcher):
    assert researcher.get("/v1/studies").status_code == 401


def test_a_session_holds_on_every_worker_and_ends_on_all_at_once(postgres):
    db = postgres.new_database()
    with server_thread(db) as one, server_thread(db) as two, Visitor(one.url) as visitor:
        csrf = fields_of(visitor.sign_in(one.token))["csrf"]
        cookie = visitor.cookies[COOKIE]
        assert visitor.get(f"{two.url}/new").url.path == "/new"
        assert visitor.post(f"{two.url}/logout", data={"csrf": csrf}).url.path == "/login"
        visitor.cookies[COOKIE] = cookie
        assert visitor.get(f"{one.url}/new").url.path == "/login"


def test_a_session_ends_after_a_week(tmp_path):
    clock = Clock()
    clock.now = time.time()
    with server_thread(tmp_path / "a.db", clock=clock) as server, Visitor(server.url) as visitor:
        visitor.sign_in(server.token)
        clock.now += 6 * 24 * 3600
        assert visitor.get("/").url.path == "/"
        clock.now += 2 * 24 * 3600
        assert visitor.get("/").url.path == "/login"


def test_a_session_outlives_a_restart_but_not_a_new_admin_token(tmp_path, monkeypatch):
    with Visitor("") as visitor:

        def landing(sign_in=False):
            with server_thread(tmp_path / "a.db") as server:
                visitor.base_url = server.url
                return (visitor.sign_in(server.token) if sign_in else visitor.get("/")).url.path

        assert (landing(sign_in=True), landing()) == ("/", "/")
        monkeypatch.setattr("tests.experiment_server.harness.TOKEN", "another-admin-token")
        assert landing() == "/login"


@pytest.mark.parametrize("path", ["/login", "/", "/new", "/studies/{name}/connect", "/studies/no"])
def test_pages_may_not_be_framed_or_cached_and_load_only_their_own_files(researcher, study, path):
    reply = researcher.get(address(path, study))
    policy = reply.headers["content-security-policy"]
    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(
        policy.split("; ")
    )
    # The browser keeps the form, which names no participant, for its Back button.
    assert reply.headers["cache-control"] == ("private, no-cache" if path == "/new" else "no-store")
    files = re.findall(r'<(?:link|script|img) [^>]*(?:href|src)="([^"]*)"', reply.text)
    assert files
    assert all(file.startswith("/static/") for file in files)
    assert {researcher.get(file).status_code for file in files} == {200}


@pytest.mark.parametrize("file", ["missing.css", "..%2Fpages.py", "%2E%2E"])
def test_only_the_static_files_are_served(stranger, file):
    assert stranger.get(f"/static/{file}").status_code == 404


@pytest.mark.parametrize(
    ("page", "typed"),
    [
        ("exclude", {"participants": "p1\r\np2", "reason": "Too fast"}),
        ("participants/{token}/exclude", {"reason": "Too fast"}),
        ("participants", {"participant": "p1"}),
        ("close", {"declared": "", "reason": "No money left"}),
    ],
)
def test_a_form_from_an_earlier_sign_in_comes_back_as_typed(server, researcher, study, page, typed):
    study.assign("p2")
    form, before = researcher.get(address(f"/studies/{{name}}/{page}", study)), study.status()
    researcher.sign_in(server.token)
    again = researcher.submit(form, typed)
    assert ("press the button again" in again.text, study.status()) == (True, before)
    assert typed.items() <= fields_of(again).items()
    assert researcher.submit(again).status_code == 200
