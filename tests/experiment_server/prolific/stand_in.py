"""A stand-in for Prolific on loopback: its API as documented, and the people who arrive from it.

    with StandIn() as prolific, server_thread(db, **prolific.settings) as server:
        ...                                  # draft a study, then:
        visitor = prolific.accept()          # None while the cap or the places are used up
        browser.goto(visitor.link)
        prolific.finish(visitor, code)       # or prolific.leave(visitor)

A server in a process of its own takes `prolific.variables` instead.
"""

import json
import math
import re
import secrets
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

TOKEN = "prolific-token-for-tests"
_REQUIRED = (
    *("name", "description", "external_study_url", "prolific_id_option"),
    *("total_available_places", "estimated_completion_time", "reward", "completion_codes"),
)
_UNDER_WAY = ("RESERVED", "ACTIVE")
_PLACE_REOPENED = ("RETURNED", "TIMED-OUT", "REJECTED", "SCREENED OUT")
_SCREEN_OUT = "FIXED_SCREEN_OUT_PAYMENT"
_CHANGEABLE_ONCE_PUBLISHED = ("internal_name", "total_available_places", "submissions_config")


def new_id():
    return secrets.token_hex(12)


@dataclass
class Visitor:
    """A submission, with the link that Prolific sends its participant to."""

    id: str
    participant: str
    study: str
    link: str
    status: str = "ACTIVE"
    code: str | None = None
    child: str | None = None
    """In a quota or representative sample, the child study that it belongs to."""


class StandIn:
    def __init__(self, page_size=100):
        self.page_size = page_size
        self.studies, self.visitors = {}, []
        self.workspaces = {new_id(): {"title": "My workspace", "projects": {new_id(): "First"}}}
        self.lists_children = True
        """Whether a study's list holds its children's submissions, which is not documented."""
        self.calls = []
        """The method and path of each call to the API."""
        self.failure = None
        """A status with which every call fails."""
        self.retry_after = None
        self.answering = threading.Event()
        """Clear it to make every call hang."""
        self.answering.set()
        self.loses_replies = 0
        """So many of the next writes take effect and get no reply."""
        self.next_pages_at = None
        """Another address for the links to further pages."""
        self._lock = threading.RLock()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.stand_in = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        self.settings = {"prolific_url": self.url, "prolific_token": TOKEN}
        self.variables = {f"ARMWISE_{name.upper()}": value for name, value in self.settings.items()}

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()

    def add_study(self, **fields):
        """A study that the researcher made on Prolific. Gives its id."""
        study = {"id": new_id(), "status": "UNPUBLISHED", "name": "A study", **fields}
        self.studies[study["id"]] = study
        return study["id"]

    def publish(self):
        """The researcher publishes the newest study."""
        list(self.studies.values())[-1]["status"] = "ACTIVE"

    def accept(self, study_id=None, participant=None, child=None):
        """Somebody takes a place, by default in the newest study; None if there is none now.

        A draft counts as published from then on.
        """
        with self._lock:
            study = self.studies[study_id or list(self.studies)[-1]]
            statuses = [each.status for each in self.visitors if each.study == study["id"]]
            cap = study.get("submissions_config", {}).get("max_concurrent_submissions", -1)
            taken = sum(status not in _PLACE_REOPENED for status in statuses)
            if taken >= study.get("total_available_places", math.inf):
                return None
            if (
                sum(status in _UNDER_WAY for status in statuses) == cap
                or study["status"] == "PAUSED"
            ):
                return None
            ids = {"SESSION_ID": new_id(), "PROLIFIC_PID": participant or new_id()}
            ids["STUDY_ID"], study["status"] = child or study["id"], "ACTIVE"
            link = re.sub(r"{{%(\w+)%}}", lambda m: ids[m[1]], study.get("external_study_url", ""))
            self.visitors.append(
                Visitor(ids["SESSION_ID"], ids["PROLIFIC_PID"], study["id"], link, child=child)
            )
            return self.visitors[-1]

    def finish(self, visitor, code=None, minutes=0):
        """They hand in a code after so many minutes. Only a paid screen-out frees their place."""
        study = self.studies[visitor.study]
        if minutes > study.get("maximum_allowed_time", math.inf):
            visitor.status = "TIMED-OUT"
            return
        entries = [entry for entry in study.get("completion_codes", ()) if entry["code"] == code]
        paying = [action for action in _actions(entries) if action["action"] == _SCREEN_OUT]
        visitor.status, visitor.code = "SCREENED OUT" if paying else "AWAITING REVIEW", code
        paid = sum(v.study == visitor.study and v.status == "SCREENED OUT" for v in self.visitors)
        if paying and paid >= paying[0]["slots"]:
            study["status"] = "PAUSED"

    def leave(self, visitor, status="RETURNED"):
        visitor.status = status

    def answer(self, method, target, authorization, body):
        """The status and the JSON of a reply, or None if the reply is lost."""
        path, query = urlsplit(target).path, dict(parse_qsl(urlsplit(target).query))
        self.calls.append((method, path))
        self.answering.wait()
        if self.failure:
            return _error(self.failure, f"Failed for {authorization}.")
        if authorization != f"Token {TOKEN}":
            return _error(401, "Invalid token.", bare=True)
        with self._lock:
            match method, path.split("/"):
                case "POST", ["", "api", "v1", "studies", ""]:
                    return self._create(json.loads(body))
                case "GET", ["", "api", "v1", "studies", ""]:
                    short = ("id", "name", "internal_name", "status")
                    rows = [{key: s.get(key) for key in short} for s in self.studies.values()]
                    return self._page(path, query, rows)
                case "GET", ["", "api", "v1", "studies", wanted, ""] if wanted in self.studies:
                    return 200, self.studies[wanted]
                case "PATCH", ["", "api", "v1", "studies", wanted, ""] if wanted in self.studies:
                    return self._change(self.studies[wanted], json.loads(body))
                case "GET", ["", "api", "v1", "workspaces", ""]:
                    rows = [{"id": key, "title": w["title"]} for key, w in self.workspaces.items()]
                    return 200, {"results": rows}
                case "GET", ["", "api", "v1", "workspaces", wanted, "projects", ""]:
                    projects = self.workspaces[wanted]["projects"].items()
                    return 200, {"results": [{"id": key, "title": t} for key, t in projects]}
                case "GET", ["", "api", "v1", "submissions", ""]:
                    return self._submissions(path, query)
                case "GET", ["", "api", "v1", "submissions", wanted, ""] if wanted:
                    for visitor in self.visitors:
                        if visitor.id == wanted:
                            return 200, _in_full(visitor)
        return _error(404, "Not found.")

    def _projects(self):
        return [key for workspace in self.workspaces.values() for key in workspace["projects"]]

    def _create(self, study):
        study.setdefault("project", self._projects()[0])
        if faults := _faults(study, self._projects()):
            return _error(400, faults)
        study.setdefault("maximum_allowed_time", 240)  # Prolific's own choice, and a long one
        return self._written(201, self.studies[self.add_study(**study)])

    def _change(self, study, changes):
        if study["status"] == "UNPUBLISHED":
            faults = _faults(study | changes, self._projects())
        else:
            fixed = (field for field in changes if field not in _CHANGEABLE_ONCE_PUBLISHED)
            faults = {field: ["Can't be changed once published."] for field in fixed}
            if changes.get("total_available_places", math.inf) < study["total_available_places"]:
                faults["total_available_places"] = ["Can only be increased."]
        if faults:
            return _error(400, faults)
        study.update(changes)
        return self._written(200, study)

    def _written(self, status, study):
        if self.loses_replies:
            self.loses_replies -= 1
            return None
        return status, study

    def _submissions(self, path, query):
        wanted = query["study"]
        found = [
            visitor
            for visitor in self.visitors
            if wanted == (visitor.child or visitor.study)
            or (wanted == visitor.study and self.lists_children)
        ]
        if not found and wanted not in self.studies:
            return _error(404, "Not found.")
        if query.get("ordering") != "started_at":
            found.reverse()
        return self._page(path, query, [*map(_listed, found)])

    def _page(self, path, query, rows):
        size, number = min(self.page_size, int(query["page_size"])), int(query["page"])
        if number > 1 and (number - 1) * size >= len(rows):
            return _error(404, "Invalid page.", bare=True)
        onward = f"{self.next_pages_at or self.url}{path}?{urlencode(query | {'page': number + 1})}"
        links = {"next": {"href": onward if number * size < len(rows) else None}}
        return 200, {"results": rows[(number - 1) * size : number * size], "_links": links}


def _actions(codes):
    return [action for code in codes for action in code.get("actions", ())]


def _faults(study, projects):
    if missing := [field for field in _REQUIRED if not study.get(field)]:
        return {field: ["This field is required."] for field in missing}
    faults, minutes = {}, study["estimated_completion_time"]
    codes = study["completion_codes"]
    actions = _actions(codes)
    if not isinstance(study["reward"], int):
        faults["reward"] = ["A valid integer is required."]
    elif study["reward"] < 10 * minutes:
        faults["reward"] = ["The reward is below the minimum for an hour."]
    if study.get("maximum_allowed_time", math.inf) < 2 + 2 * minutes + 2 * math.sqrt(minutes):
        faults["maximum_allowed_time"] = ["Too short for the estimate."]
    if len({code["code"] for code in codes}) < len(codes):
        faults["completion_codes"] = ["Each code must be unique."]
    if any(a["action"] == "REQUEST_RETURN" and not a.get("return_reason") for a in actions):
        faults["completion_codes"] = [{"actions": [{"return_reason": ["This field is required."]}]}]
    paying = [action for action in actions if action["action"] == _SCREEN_OUT]
    if len(paying) > 1 or not all(
        0 < action.get("fixed_screen_out_reward", 0) < study["reward"]
        and action.get("slots", 0) > 0
        for action in paying
    ):
        faults["completion_codes"] = ["One screen-out code, with slots and a smaller reward."]
    if study.get("project", projects[0]) not in projects:
        faults["project"] = ["No such project."]
    return faults


def _listed(visitor):
    fields = {"participant_id": visitor.participant, "study_code": visitor.code}
    return {"id": visitor.id, "status": visitor.status, **fields}


def _in_full(visitor):
    fields = {"participant": visitor.participant, "entered_code": visitor.code}
    fields["study_id"] = visitor.child or visitor.study
    fields["parent_study_id"] = visitor.child and visitor.study
    return {"id": visitor.id, "status": visitor.status, **fields}


def _error(status, detail, bare=False):
    error = {"status": status, "error_code": 140000 + status, "title": "Error", "detail": detail}
    return status, error if bare else {"error": error}


class _Handler(BaseHTTPRequestHandler):
    def respond(self):
        stand_in = self.server.stand_in
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        reply = stand_in.answer(self.command, self.path, self.headers["Authorization"], body)
        if reply is None:
            return
        try:
            self.send_response(reply[0])
            self.send_header("Content-Type", "application/json")
            if reply[0] == 429 and stand_in.retry_after:
                self.send_header("Retry-After", str(stand_in.retry_after))
            self.end_headers()
            self.wfile.write(json.dumps(reply[1]).encode())
        except ConnectionError:  # the caller gave up waiting
            pass

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = respond

    def log_message(self, *message):
        pass
