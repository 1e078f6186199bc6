"""What an outside survey sends back in the address to which it redirects."""

from collections.abc import Mapping
from dataclasses import dataclass

from analysis.records.design import Design
from experiment_server.refusal import Refusal
from experiment_server.studies import inputs, variables
from experiment_server.studies.records import Values
from experiment_server.web.hosted.link import read_query
from experiment_server.web.hosted.sheets import read_number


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
            outcomes |= variables.outcomes(design, {name: sent})
        except Refusal as fault:
            faults.append(fault)
    token = fields.get("assignment", "").strip()
    return Returned(token, _participant(fields), reward, outcomes, faults)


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
