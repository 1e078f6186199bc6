"""The page's addresses: a platform's link to it, those leading onward, and a survey's return."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import parse_qsl, quote, urlencode

from analysis.records.design import Design
from experiment_server.refusal import Refusal
from experiment_server.studies import inputs
from experiment_server.studies.records import Values
from experiment_server.web.hosted.sheets import read_number

# As spelled here they come first. After that, letter case and punctuation don't count.
_EXACT_IDS = ("PROLIFIC_PID", "workerId", "participant")
_LOOSE_IDS = ("prolificpid", "prolificid", "workerid", "participant", "participantid", "pid")
_MTURK_PREVIEW = "ASSIGNMENT_ID_NOT_AVAILABLE"
_MTURK_SANDBOX = "https://workersandbox.mturk.com"
_MTURK_HOSTS = ("https://www.mturk.com", _MTURK_SANDBOX)
# Parameters pasted after a link that had one already, or a link copied out of HTML.
_STRAY_SEPARATOR = re.compile(r"\?(?=\w+=)|&amp;")


@dataclass(frozen=True)
class Link:
    """`participant` is None only when the link has no id at all; an empty one is a broken link."""

    participant: str | None = None
    secret: str | None = None
    prolific_session: str | None = None
    mturk_assignment: str | None = None
    mturk_host: str | None = None

    @property
    def is_mturk_preview(self) -> bool:
        return self.mturk_assignment == _MTURK_PREVIEW

    @property
    def pretends(self) -> bool:
        """Whether the visit is only a look, which takes no place."""
        return self.is_mturk_preview or self.mturk_host == _MTURK_SANDBOX

    @property
    def mturk_submit(self) -> str | None:
        """Where to hand in the HIT, if this is one."""
        if self.mturk_assignment and self.mturk_host:
            return f"{self.mturk_host}/mturk/externalSubmit"
        return None

    def path(self, study: str) -> str:
        """The page's own address, with nothing in it but what was understood."""
        query = {
            "s": self.secret,
            "participant": self.participant,
            "SESSION_ID": self.prolific_session,
            "assignmentId": self.mturk_assignment,
            "turkSubmitTo": self.mturk_host,
        }
        given = urlencode({name: value for name, value in query.items() if value is not None})
        return f"/p/{study}?{given}" if given else f"/p/{study}"


def read_query(query: str) -> dict[str, str]:
    """An address's parameters, forgiving the usual slips of joining them by hand."""
    return dict(parse_qsl(_STRAY_SEPARATOR.sub("&", query), keep_blank_values=True))


def read_link(query: str, id_parameter: str | None = None) -> Link:
    """The link's parameters. A turkSubmitTo that isn't MTurk's own is dropped."""
    exact = read_query(query)
    loose = {_loosely(name): value for name, value in exact.items()}
    ids = [*map(exact.get, _EXACT_IDS), *map(loose.get, _LOOSE_IDS)]
    if id_parameter:
        ids = [exact.get(id_parameter), loose.get(_loosely(id_parameter)), *ids]
    host = loose.get("turksubmitto", "").rstrip("/")
    return Link(
        participant=next((inputs.trim(value) for value in ids if value is not None), None),
        secret=exact.get("s"),
        prolific_session=loose.get("sessionid"),
        mturk_assignment=loose.get("assignmentid"),
        mturk_host=host if host in _MTURK_HOSTS else None,
    )


def outside_address(address: str, participant: str, token: str) -> str:
    """The id and the token go where the address has {participant} and {assignment}, or last."""
    for name, value in (("assignment", token), ("participant", participant)):
        if not has_place(address, name):
            base, mark, fragment = address.partition("#")
            address = f"{base}{'&' if '?' in base else '?'}{name}={{{name}}}{mark}{fragment}"
        address = _place(name).sub(quote(value, safe=""), address)
    return address


def onward_address(address: str | None, participant: str | None) -> str | None:
    """A redirect with the id in place of {participant}; None if it needs one that was erased."""
    if address is None or (participant is None and has_place(address, "participant")):
        return None
    return _place("participant").sub(quote(participant or "", safe=""), address)


def has_place(address: str, name: str) -> bool:
    """Whether the address has {name} in it, as typed or as a browser copies it."""
    return _place(name).search(address) is not None


@dataclass(frozen=True)
class Returned:
    """An outcome that can't be read is among the `faults`, and costs nothing else."""

    token: str
    participant: str | None
    reward: float | None
    outcomes: Values
    faults: list[Refusal]

    def describe(self) -> str:
        """For a researcher who is trying the survey out."""
        sent = ({} if self.reward is None else {"reward": self.reward}) | self.outcomes
        shown = ", ".join(
            f"{name} = {value:g}" if isinstance(value, float) else f"some text as {name}"
            for name, value in sent.items()
        )
        opening = f"Preview: nothing is recorded. The survey sent back {shown or 'nothing usable'}."
        return " ".join([opening, *map(str, self.faults)])


def read_return(design: Design, query: str) -> Returned:
    """The token, the reward and the design's outcomes, in any letter case."""
    fields = {name.strip().lower(): value for name, value in read_query(query).items()}
    reward, faults = None, []
    outcomes: Values = {}
    try:
        reward = inputs.reward_value(_with_point(fields, "reward"), design)
    except Refusal as fault:
        faults.append(fault)
    for name, kind in design.outcomes.items():
        sent = fields.get(name.lower()) if kind == "text" else _with_point(fields, name.lower())
        try:
            outcomes |= inputs.outcomes(design, {name: sent})
        except Refusal as fault:
            faults.append(fault)
    token = fields.get("assignment", "").strip()
    return Returned(token, _participant(fields), reward, outcomes, faults)


def _place(name: str) -> re.Pattern[str]:
    return re.compile(rf"\{{{name}\}}|%7B{name}%7D", re.IGNORECASE)


def _loosely(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


def _participant(fields: Mapping[str, str]) -> str | None:
    try:
        return inputs.participant_id(fields.get("participant"))
    except Refusal:
        return None


def _with_point(fields: Mapping[str, str], name: str) -> str | float:
    """Survey tools write a typed number as it was typed, such as 4,5."""
    sent = fields.get(name, "")
    number = read_number(sent, "en") if "," in sent else None
    return sent if number is None else number
