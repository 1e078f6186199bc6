"""Prolific's API, as far as Armwise uses it. Only this module sees the token."""

import re
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import httpx

from experiment_server.prolific.counterpart import Counterpart, read_counterpart
from experiment_server.refusal import Refusal

PATIENCE = 20.0
_PAGE_SIZE = 100
_MOST_PAGES = 2_000
_LONGEST_DETAIL = 600
_NO_TOKEN = (
    "This server has no Prolific token. Make one in Prolific's settings, put it in "
    "ARMWISE_PROLIFIC_TOKEN, and start the server again."
)
_UNREADABLE = "Prolific's answer could not be read."


class ProlificError(Refusal):
    """A call that failed. `status` is Prolific's, or 0 if it gave none.

    The message holds no id, so it can be stored. `detail` has Prolific's own words, which might.
    """

    def __init__(
        self, code: str, message: str, status: int = 0, detail: str = "", retry_after: float = 0.0
    ) -> None:
        super().__init__(code, message)
        self.status, self.detail, self.retry_after = status, detail, retry_after


@dataclass(frozen=True)
class Submission:
    """One person's attempt at a study on Prolific."""

    id: str
    participant: str
    status: str
    code: str | None
    """The completion code that they handed in."""

    @property
    def is_under_way(self) -> bool:
        return self.status in ("RESERVED", "ACTIVE")

    @property
    def has_finished(self) -> bool:
        return self.status in ("AWAITING REVIEW", "APPROVED", "PARTIALLY APPROVED")

    @property
    def has_left(self) -> bool:
        return self.status in ("RETURNED", "TIMED-OUT")

    @property
    def is_void(self) -> bool:
        """Whether Prolific gives their place to somebody else."""
        return self.has_left or self.status in ("REJECTED", "SCREENED OUT")


@dataclass(frozen=True)
class Project:
    """A folder of studies on Prolific. Its workspace holds the money that pays for them."""

    id: str
    title: str


def is_id(text: str) -> bool:
    """Whether this could be one of Prolific's ids, and so is safe in a path."""
    return re.fullmatch("[0-9a-f]{24}", text) is not None


def find_id(raw: object, kind: str) -> str | None:
    """The id of one of the `studies` or `projects`, from itself or the address of its page."""
    found = re.search(rf"(?:^|/{kind}/)([0-9a-f]{{24}})(?:$|[/?#])", str(raw).strip().lower())
    return found[1] if found else None


def read_id(raw: object) -> str:
    """A study's id, which must be there."""
    if (found := find_id(raw, "studies")) is None:
        raise Refusal(
            "invalid_prolific_id",
            "id: give the study's id on Prolific, which has 24 letters and digits, or the address "
            "of its page there.",
        )
    return found


class Gateway:
    """Makes each call once. Whoever calls decides when to try again."""

    def __init__(self, url: str, token: str) -> None:
        self._url, self._token = url.rstrip("/"), token

    async def close(self) -> None:
        """Close the open connections."""
        if "_http" in vars(self):
            await self._http.aclose()

    async def create_study(self, body: Mapping[str, Any]) -> Counterpart:
        """A new unpublished study."""
        return _counterpart(await self._call("POST", "studies/", json=body))

    async def change_draft(self, prolific_id: str, body: Mapping[str, Any]) -> Counterpart:
        """The draft with these fields changed. Prolific refuses if it has been published."""
        return _counterpart(await self._call("PATCH", f"studies/{prolific_id}/", json=body))

    async def study(self, prolific_id: str) -> Counterpart | None:
        """The study, if this account has it."""
        found = await self._find(f"studies/{prolific_id}/")
        return None if found is None else _counterpart(found)

    async def study_named(self, internal_name: str) -> Counterpart | None:
        """The study of that internal name, in full, if there is one."""
        listed = [row async for row in self._rows("studies/", {})]
        named = (row for row in listed if row.get("internal_name") == internal_name)
        return await self.study(_id(row)) if (row := next(named, None)) else None

    async def projects(self) -> list[Project]:
        """Those of all the account's workspaces, each titled with its workspace too."""
        return [
            Project(_id(row), f"{row.get('title')} ({workspace.get('title')})")
            async for workspace in self._rows("workspaces/", {})
            async for row in self._rows(f"workspaces/{_id(workspace)}/projects/", {})
        ]

    async def submission(
        self, submission_id: str, prolific_id: str
    ) -> tuple[Submission, str] | None:
        """The submission and its study's id, if that is this study or a child of it.

        A quota or representative sample runs as one child study for each group of people.
        """
        row = await self._find(f"submissions/{submission_id}/")
        if row is None or prolific_id not in (row.get("study_id"), row.get("parent_study_id")):
            return None
        return _submission(row, "participant", "entered_code"), str(row.get("study_id"))

    async def submissions(
        self, prolific_id: str, children: Mapping[str, str]
    ) -> dict[str, Submission]:
        """By participant. Of several by one person, one that isn't void counts.

        `children` has a submission's id for each known child study. Prolific doesn't say whether
        the parent's list holds theirs, so a child whose submission is missing is listed too.
        """
        listed = await self._submissions(prolific_id)
        seen = {each.id for each in listed}
        for child in [child for child, example in children.items() if example not in seen]:
            listed += await self._submissions(child)
        found: dict[str, Submission] = {}
        for new in listed:
            if new.participant not in found or found[new.participant].is_void:
                found[new.participant] = new
        return found

    async def _submissions(self, prolific_id: str) -> list[Submission]:
        # Oldest first, or each arrival would shift the pages while they are being read.
        rows = self._rows("submissions/", {"study": prolific_id, "ordering": "started_at"})
        return [_submission(row, "participant_id", "study_code") async for row in rows]

    async def _find(self, path: str) -> dict[str, Any] | None:
        try:
            return await self._call("GET", path)
        except ProlificError as error:
            if error.status in (403, 404):  # 403: another account's
                return None
            raise

    async def _rows(self, path: str, query: dict[str, str]) -> AsyncIterator[dict[str, Any]]:
        address = httpx.URL(path, params={**query, "page": 1, "page_size": _PAGE_SIZE})
        for number in range(_MOST_PAGES):
            try:
                page = await self._call("GET", address)
            except ProlificError as error:
                if number and error.status == 404:  # past the end: the list has shrunk meanwhile
                    return
                raise
            rows = page.get("results")
            if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
                raise _unavailable(_UNREADABLE)
            for row in rows:
                yield row
            match page:
                case {"_links": {"next": {"href": str(href)}}} if href:
                    address = self._on_same_host(href)
                case _:
                    return
        raise _unavailable("Prolific's list has no last page.")

    def _on_same_host(self, href: str) -> httpx.URL:
        home = self._http.base_url
        try:
            there = home.join(href)
        except httpx.InvalidURL:
            raise _unavailable(_UNREADABLE) from None
        if there.netloc != home.netloc:
            raise _unavailable("Prolific's list goes on at another host, which gets no token.")
        return there.copy_with(scheme=home.scheme)

    async def _call(self, method: str, address: str | httpx.URL, **body: Any) -> dict[str, Any]:
        try:
            response = await self._http.request(method, address, **body)
        except httpx.TimeoutException:
            raise too_slow() from None
        except httpx.HTTPError:
            raise _unavailable("Prolific can't be reached.") from None
        try:
            reply = response.json()
        except ValueError:
            reply = None
        if not response.is_success:
            detail = _detail(reply).replace(self._token, "…")[:_LONGEST_DETAIL]
            raise _failure(response, detail)
        if not isinstance(reply, dict):
            raise _unavailable(_UNREADABLE)
        return reply

    @cached_property
    def _http(self) -> httpx.AsyncClient:
        if not self._token:
            raise ProlificError("prolific_not_set_up", _NO_TOKEN)
        # Checked here, since an HTTP library's complaint about a header would quote it.
        if not re.fullmatch("[!-~]+", self._token):
            raise ProlificError(
                "prolific_not_set_up",
                "ARMWISE_PROLIFIC_TOKEN holds characters that no token has. Copy it again.",
            )
        secure = self._url.startswith("https:")
        try:
            return httpx.AsyncClient(
                base_url=f"{self._url}/api/v1/",
                headers={"Authorization": f"Token {self._token}"},
                timeout=PATIENCE,
                trust_env=secure,  # a proxy could read the token in plain HTTP
            )
        except (ImportError, OSError, ValueError, httpx.InvalidURL):
            raise ProlificError(
                "prolific_not_set_up",
                "The server can't call Prolific with its settings. Check ARMWISE_PROLIFIC_URL, "
                "HTTPS_PROXY and SSL_CERT_FILE.",
            ) from None


def too_slow() -> ProlificError:
    """No answer came in the time allowed."""
    return _unavailable("Prolific is too slow to answer.")


def _unavailable(message: str) -> ProlificError:
    return ProlificError("prolific_unavailable", message)


def _failure(response: httpx.Response, detail: str) -> ProlificError:
    status, asked = response.status_code, response.headers.get("retry-after", "")
    if status == 401:
        message = "Prolific does not accept the server's token. Check ARMWISE_PROLIFIC_TOKEN."
        return ProlificError("prolific_not_set_up", message, status)
    if response.is_client_error and status not in (408, 429):
        message = f"Prolific refused the call, with status {status}."
        return ProlificError("prolific_refused", message, status, detail)
    cause = "asks for fewer calls" if status == 429 else f"is failing, with status {status}"
    seconds = float(asked) if re.fullmatch("[0-9]{1,6}", asked) else 0.0
    return ProlificError("prolific_unavailable", f"Prolific {cause}.", status, detail, seconds)


def _detail(reply: object) -> str:
    """An error comes under `error` or bare, and its detail as text or by field."""
    error = reply.get("error", reply) if isinstance(reply, dict) else None
    return _words(error.get("detail") or error.get("title") if isinstance(error, dict) else error)


def _words(value: object) -> str:
    if isinstance(value, dict):
        return " ".join(f"{field}: {_words(causes)}" for field, causes in value.items() if causes)
    if isinstance(value, list):
        return " ".join(map(_words, value)).strip()
    return "" if value is None else str(value)


def _id(row: Mapping[str, Any]) -> str:
    if not is_id(found := str(row.get("id"))):
        raise _unavailable(_UNREADABLE)
    return found


def _counterpart(study: Mapping[str, Any]) -> Counterpart:
    return read_counterpart(_id(study), study)


def _submission(row: Mapping[str, Any], id_field: str, code_field: str) -> Submission:
    participant, status, code = row.get(id_field), row.get("status"), row.get(code_field)
    if not isinstance(participant, str) or not isinstance(status, str):
        raise _unavailable(_UNREADABLE)
    return Submission(str(row.get("id")), participant, status, str(code) if code else None)
