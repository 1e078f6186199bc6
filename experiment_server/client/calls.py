"""The calls of the HTTP API, as methods."""

import base64
import inspect
import os
import time
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, ParamSpec, Self, SupportsFloat, TypeVar
from urllib.parse import quote, urlencode

from experiment_server.client.connection import (
    ClientError,
    Connection,
    StillWaiting,
    StudyClosed,
    pause,
)
from experiment_server.namesake import prefer_own_analysis

if TYPE_CHECKING:
    from analysis.records.design.files import DesignSource

_P = ParamSpec("_P")
_R = TypeVar("_R")
Participant = str | int
Download = Literal["log.csv", "log.jsonl", "log.parquet", "bundle.zip", "report", "paper.zip"]

# The server holds a request for results open for two minutes while it makes them.
_REPORT_PATIENCE = 150.0
# And up to five minutes for work that grows with a table or a study.
_LONG_PATIENCE = 330.0
_PROLIFIC_PATIENCE = 90.0


@dataclass(frozen=True)
class Assignment:
    """A participant's arm. `assignment` is the token that `reward` and `release` take."""

    arm: str
    assignment: str
    batch: int | None
    content: dict[str, Any]
    status: str
    """pending at first; rewarded, expired, released or late for someone who returns; preview."""


def _warns_of_misspelling(method: Callable[_P, _R]) -> Callable[_P, _R]:
    """The server ignores a field that it doesn't know, so the caller hears of it beforehand."""
    known = inspect.getfullargspec(method)

    @wraps(method)
    def call(*values: _P.args, **named: _P.kwargs) -> _R:
        for name in sorted(named.keys() - {*known.args, *known.kwonlyargs}):
            del named[name]
            meant = get_close_matches(name, known.kwonlyargs, 1) or known.kwonlyargs
            message = f"{method.__name__}() ignores {name!r}. Did you mean {' or '.join(meant)}?"
            warnings.warn(message, stacklevel=2)
        return method(*values, **named)

    return call


class Client:
    """Talks to the server at `url` with a study key, or with the admin token for every call.

    A call that meets a lost connection, a timeout or a busy server is made again, up to `retries`
    times and with growing pauses: about 40 seconds in all by default.
    """

    names_flags = False
    """Whether advice on reading a file names the command line's flags, and not arguments."""

    def __init__(self, url: str, key: str, *, timeout: float = 10.0, retries: int = 9) -> None:
        self._connection = Connection(url, key, timeout, retries)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._connection.close()

    @property
    def url(self) -> str:
        """The server's address."""
        return self._connection.url

    def assign(
        self,
        study: str,
        participant: Participant | None = None,
        *,
        covariates: Mapping[str, object] | None = None,
        wait: float = 600.0,
        preview: bool = False,
    ) -> Assignment:
        """The participant's arm, the same each time. Waits up to `wait` seconds for a place.

        Raises StillWaiting after that, and StudyClosed if the study takes nobody new.
        """
        deadline = time.monotonic() + wait
        fields = {"participant": participant, "covariates": _known(covariates)}
        while True:
            match self._post(study, "assign", **fields, preview=preview or None):
                case {"arm": str(arm), "assignment": str(token)} as reply:
                    status = reply.get("assignment_status") or reply["status"]
                    content = reply.get("content") or {}
                    return Assignment(arm, token, reply.get("batch"), content, status)
                case {"status": "closed"}:
                    raise StudyClosed(f"The study {study} takes no more participants.", "closed")
                case {"status": "wait", "retry_after": seconds} as reply:
                    left = deadline - time.monotonic()
                    if left <= 0:
                        reason = str(reply.get("reason")).replace("_", " ")
                        message = f"The study {study} has no place yet ({reason}). Ask again."
                        raise StillWaiting(message, float(seconds))
                    pause(min(float(seconds), left))
                case _:
                    raise self._bad_reply()

    def reward(
        self,
        study: str,
        reward: SupportsFloat | str | None = None,
        *,
        outcomes: Mapping[str, object] | None = None,
        assignment: str | None = None,
        participant: Participant | None = None,
    ) -> str:
        """Record a reward or outcomes. Gives `recorded`, `duplicate`, `late` or `preview`."""
        who = {"assignment": assignment, "participant": participant}
        return self._act(study, "reward", reward=reward, outcomes=_known(outcomes), **who)

    def release(
        self, study: str, *, assignment: str | None = None, participant: Participant | None = None
    ) -> str:
        """Give a pending place to somebody else. Gives the assignment's status afterwards."""
        return self._act(study, "release", assignment=assignment, participant=participant)

    @_warns_of_misspelling
    def assign_file(
        self,
        study: str,
        roster: bytes,
        *,
        xlsx: bool = False,
        participant: str | None = None,
        sheet: str | None = None,
        decimal: str | None = None,
        missing: str | None = None,
        encoding: str | None = None,
    ) -> dict[str, Any]:
        """Assign everyone in a table, or nobody. The reply's `file` is the table with the arms."""
        options = {"sheet": sheet, "decimal": decimal, "missing": missing, "encoding": encoding}
        options |= {"participant": participant, "format": "xlsx" if xlsx else "csv"}
        reply = self._upload(study, "roster", roster, options)
        return {**reply, "file": base64.b64decode(self._field(reply, "file"))}

    @_warns_of_misspelling
    def reward_file(
        self,
        study: str,
        table: bytes,
        *,
        participant: str | None = None,
        reward: str | None = None,
        sheet: str | None = None,
        decimal: str | None = None,
        missing: str | None = None,
        encoding: str | None = None,
    ) -> dict[str, Any]:
        """Take all the rewards and outcomes in a table, or none. Gives the rows' counts."""
        options = {"sheet": sheet, "decimal": decimal, "missing": missing, "encoding": encoding}
        options |= {"participant": participant, "reward": reward}
        return self._upload(study, "rewards", table, options)

    def next(self, study: str, *, after: int | None = None) -> dict[str, Any]:
        """Open the wave that follows `after`, by default the open one. Gives the status."""
        # Naming the wave makes the call safe to repeat.
        after = self._field(self.status(study), "batch") if after is None else after
        return self._post(study, "next", after=after)

    def create(
        self, design: "DesignSource", images: Mapping[Path, bytes] | None = None
    ) -> dict[str, Any]:
        """Start sealing a new study. The reply holds its `key`, which is shown only this once.

        `design` is a loaded design, a mapping or a file's path. A file brings its own `images`.
        """
        if isinstance(design, str | os.PathLike):
            prefer_own_analysis()
            from analysis.records.design.files import load_with_images

            design, images = load_with_images(Path(design))
        for path, data in (images or {}).items():
            try:
                self.upload_image(data)
            except ClientError as error:
                if error.code == "invalid_image":
                    error.args = (f"{path}: {error}",)
                raise
        body = design.to_dict() if hasattr(design, "to_dict") else dict(design)
        return self._connection.call("POST", "/v1/studies", body, repeatable=False, patience=60.0)

    def upload_image(self, data: bytes) -> str:
        """Send an image for the hosted page. Gives its name, for a design's `content.ARM.image`."""
        return str(self._field(self._send_file("/v1/images", data), "image"))

    def studies(self) -> list[dict[str, Any]]:
        """The status of every study, newest first."""
        return list(self._field(self._connection.call("GET", "/v1/studies"), "studies"))

    def status(self, study: str) -> dict[str, Any]:
        """A study's state and counts."""
        return self._connection.call("GET", _path(study))

    def pause(self, study: str) -> dict[str, Any]:
        """Tell newcomers to wait. Rewards are still taken. Gives the status."""
        return self._post(study, "pause")

    def resume(self, study: str) -> dict[str, Any]:
        """Take newcomers again. Gives the status."""
        return self._post(study, "resume")

    def close(self, study: str, reason: str | None = None) -> dict[str, Any]:
        """End a study for good. A reason declares that the results played no part in that."""
        body = {} if reason is None else {"reason": reason}
        return self._connection.call("POST", _path(study, "close"), body, patience=_LONG_PATIENCE)

    def delete(self, study: str) -> None:
        """Erase a closed study with all its data, and free its name."""
        self._connection.call("DELETE", _path(study), repeatable=False, patience=_LONG_PATIENCE)

    def rotate_link(self, study: str) -> str:
        """A new link secret for the hosted page. Links with the old one stop working at once."""
        path = _path(study, "link-secret")
        reply = self._connection.call("POST", path, repeatable=False, patience=_PROLIFIC_PATIENCE)
        return str(self._field(reply, "link_secret"))

    def rotate_key(self, study: str) -> str:
        """A new study key. The old one stops working at once."""
        reply = self._connection.call("POST", _path(study, "key"), repeatable=False)
        return str(self._field(reply, "key"))

    def exclude(self, study: str, participant: Participant | list[Participant], reason: str) -> int:
        """Have the report also show the analysis without this participant, or a list of them.

        Those of a list who were excluded for another reason keep it. Gives how many they are.
        """
        field = "participants" if isinstance(participant, list) else "participant"
        reply = self._post(study, "exclude", **{field: participant}, reason=reason)
        self._field(reply, "status")
        return int(reply.get("kept", 0))

    def include(self, study: str, participant: Participant) -> None:
        """Undo `exclude`."""
        self._act(study, "include", participant=participant)

    def forget(self, study: str, participant: Participant) -> None:
        """Erase a participant's id, covariates and outcomes for good. Their reward stays."""
        body = {"participant": participant}
        self._connection.call("POST", _path(study, "forget"), body, repeatable=False)

    def results(self, study: str) -> dict[str, Any]:
        """The results of a closed study, once the server has made them."""
        return self._connection.call("GET", _path(study, "results"), patience=_REPORT_PATIENCE)

    def download(self, study: str, file: Download) -> Iterator[bytes]:
        """The log, the bundle, the report or the files for a paper, in pieces."""
        return self._connection.chunks(_path(study, file), _REPORT_PATIENCE)

    def preregistration(self, study: str) -> str:
        """The sealed design in prose, under the usual headings of a preregistration."""
        chunks = self._connection.chunks(_path(study, "preregistration"), _REPORT_PATIENCE)
        return b"".join(chunks).decode()

    def prolific_draft(
        self,
        study: str,
        *,
        minutes: int,
        payment: float | str,
        description: str | None = None,
        screen_out_payment: float | str | None = None,
        screen_out_slots: int | None = None,
        project: str | None = None,
    ) -> dict[str, Any]:
        """Make or change an unpublished study on Prolific. Payments are in pounds or dollars."""
        body = {"minutes": minutes, "payment": payment, "description": description}
        body |= {"screen_out_payment": screen_out_payment, "screen_out_slots": screen_out_slots}
        body |= {"project": project}
        return self._prolific("POST", study, "draft", body=body)

    def prolific_link(self, study: str, id: str) -> dict[str, Any]:
        """Tie a study to one that exists on Prolific."""
        return self._prolific("POST", study, "link", body={"id": id})

    def prolific_unlink(self, study: str) -> None:
        """Stop checking ids and freeing places."""
        self._prolific("POST", study, "unlink")

    def prolific_status(self, study: str) -> dict[str, Any]:
        """The study on Prolific, and everybody as each side knows them."""
        return self._prolific("GET", study)

    def _prolific(
        self, method: str, study: str, *action: str, body: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        path = _path(study, "prolific", *action)
        return self._connection.call(method, path, body, patience=_PROLIFIC_PATIENCE)

    def _upload(
        self, study: str, route: str, data: bytes, options: Mapping[str, object]
    ) -> dict[str, Any]:
        # The text of a list would match no cell, and a code for no reward would then be stored.
        lists = {
            k: ",".join(map(str, v)) for k, v in options.items() if isinstance(v, list | tuple)
        }
        query = urlencode({k: v for k, v in {**options, **lists}.items() if v is not None})
        try:
            reply = self._send_file(f"{_path(study, route)}?{query}", data)
        except ClientError as error:
            error.args = (self._worded(str(error), options),)
            error.rows = [{**r, "message": self._worded(r["message"], options)} for r in error.rows]
            raise
        for warning in reply.get("warnings", ()):
            warning["message"] = self._worded(warning["message"], options)
        return reply

    def _worded(self, message: str, arguments: Collection[str]) -> str:
        if "--" in message and not self.names_flags:
            with suppress(ImportError):  # the wording is no reason to lose a reply
                prefer_own_analysis()
                from analysis.records.arguments import for_python

                return for_python(message, arguments)
        return message

    def _send_file(self, path: str, data: bytes) -> dict[str, Any]:
        if not isinstance(data, bytes):
            raise ClientError("Give the file's contents: Path(name).read_bytes().", "bad_argument")
        return self._connection.call("POST", path, data, patience=_LONG_PATIENCE)

    def _post(self, study: str, action: str, **fields: object) -> dict[str, Any]:
        body = {name: value for name, value in fields.items() if value is not None}
        return self._connection.call("POST", _path(study, action), body)

    def _act(self, study: str, action: str, **fields: object) -> str:
        return str(self._field(self._post(study, action, **fields), "status"))

    def _field(self, reply: Mapping[str, Any], name: str) -> Any:
        if name not in reply:
            raise self._bad_reply()
        return reply[name]

    def _bad_reply(self) -> ClientError:
        return ClientError(f"{self.url} does not answer as Armwise does.", "bad_reply")


def _known(values: Mapping[str, object] | None) -> dict[str, object] | None:
    """Without the missing values, which in a row from pandas are NaN or NA."""
    if values is None:
        return None
    return {
        name: value
        for name, value in values.items()
        if isinstance(value, str) or str(value) not in ("None", "nan", "<NA>")
    }


def _path(study: str, *rest: str) -> str:
    # Such a name would lead to another route, however it is quoted.
    if not study.strip(".") or "/" in study:
        raise ClientError(f"{study!r} is not a study's name.", "bad_argument")
    return "/".join(["/v1/studies", quote(study, safe="", errors="replace"), *rest])
