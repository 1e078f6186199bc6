"""What is peculiar to the exports of each tool. `TOOLS`, at the end, has an entry for each."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from analysis.files.logs.grid import Column, Grid, as_text
from analysis.files.logs.spelling import FALSE, TRUE, flag, printed, shown, slug
from analysis.records.errors import Notice

MTURK_PREFIX = re.compile(r"^\s*(answer|input)\.", re.IGNORECASE)
"""Before the names of the study's own columns."""
MTURK_PAYMENT = "In MTurk's results, Reward is the payment and the answers are under Answer."

_QUALTRICS_OWN = {"startdate", "enddate", "recordeddate", "responseset", "distributionchannel"}
_NUMBERED = [f"v{number}" for number in range(1, 11)]
_PREVIEWS = {"survey preview", "survey test", "survey preview spam", "offline survey preview"}
_SPAM = {"spam", "imported spam"}

_LIVE = {"live", "interview", "production", "prod"}
_ONLY_REHEARSAL = {"debug", "sandbox", "orgtest", "staging", "dryrun", "testrun"}
# These are also what people call a study's phases, roles and arms.
_REHEARSAL = _ONLY_REHEARSAL | {"pretest", "admin", "test", "testing", "pilot", "demo", "dev"}
_REHEARSAL |= {"development", "local", "preview"}
# How Qualtrics says that a response came, in a column that people often rename.
_CHANNELS = {"anonymous", "email", "gl", "qr", "social", "smsinvite", "ipaddress"}
_PREVIEW_CHANNELS = {"preview", "test", "surveypreview", "surveytest"}
_MODES = {"", "na", *_LIVE, *_REHEARSAL}
_MARKING = _MODES | _CHANNELS | _PREVIEW_CHANNELS
_MODE = re.compile(r".*(mode|modus|environment)|env|stage|(run|launch)(type)?|deployment")
_FLAG = re.compile(
    r"(is|participant)?(debug|sandbox|preview|dryrun)(mode|run|data)?|is(test|demo|bot)|"
    r"(is)?(test|demo)(mode|run|data|user|account|response|session|row)"
)
_DALLINGER = {"failedreason", "timeofdeath", "creationtime", "property1", "networkid", "nodeid"}
_DALLINGER |= {"recruiterid", "hitid", "assignmentid"}
_TEST_RUNS = "Test runs"


class Mark(NamedTuple):
    """Rows that the tool itself says are not real."""

    column: str
    words: frozenset[str]
    """In lower case."""
    what: str
    """What such rows are, to begin a sentence."""
    code: str = "unreal_rows"
    guessed: bool = False
    """Whether the column might instead be the study's own, such as its arms."""


@dataclass(frozen=True)
class Tool:
    """What the reader may need to know of one tool's export. Columns are named by their slugs."""

    recognises: Callable[[Sequence[str]], bool]
    """From the slugs of a header."""
    trim: Callable[[Grid], Grid] = lambda table: table
    """Takes off extra header and footer rows."""
    marks: Callable[[Grid], Iterable[Mark]] = lambda table: ()
    ids: tuple[str, ...] = ()
    """Columns that identify a person, beside the names that any log may use; the best first."""
    statuses: tuple[str, ...] = ()
    """Columns that may say whether a person's work was accepted."""
    kinds: tuple[str, ...] = ()
    """In an export with a row for each event, the columns that tell kinds of event apart."""
    counter: str | None = None
    """The column that numbers a person's trials or rounds."""
    cautions: Callable[[Column], Iterable[Notice]] = lambda rewards: ()
    """From the column of rewards, warnings about rows that were kept."""


def tools_of(table: Grid) -> list[Tool]:
    """Those whose columns the table has. Exports are often merged, so there may be several."""
    return [tool for tool in TOOLS if tool.recognises(table.slugs)]


def is_mturk(slugs: Sequence[str]) -> bool:
    """Whether a header is that of MTurk's batch results, in which `Reward` is the payment."""
    return "hitid" in slugs or "hittypeid" in slugs or {"workerid", "assignmentid"} <= set(slugs)


def is_prolific(slugs: Sequence[str]) -> bool:
    """Whether a header is that of Prolific's submissions, alone or merged with a survey's."""
    return "submissionid" in slugs or "completioncode" in slugs


def is_qualtrics(slugs: Sequence[str]) -> bool:
    """Whether a header is that of a whole Qualtrics export."""
    own = len(_QUALTRICS_OWN.intersection(slugs))
    return own >= (1 if "responseid" in slugs else 3) or list(slugs[:10]) == _NUMBERED


def _without_qualtrics_headers(table: Grid) -> Grid:
    """The table without the rows of labels and import ids that follow the names."""
    rows = [table.row(row) for row in range(min(2, len(table.lines)))]
    extra = np.zeros(len(table.lines), bool)
    for row, cells in enumerate(rows):
        if any("ImportId" in cell and cell.startswith("{") for cell in cells):
            extra[: row + 1] = True
    if rows and table.slugs[:10] == _NUMBERED:
        if slug(rows[0][0]) == "responseid":  # the oldest layout names these in the second row
            table = replace(table, names=[*rows[0][:10], *table.names[10:]])
            extra[0] = True
    elif rows and is_qualtrics(table.slugs):
        dates = [c for name, c in zip(table.slugs, rows[0], strict=True) if name.endswith("date")]
        extra[0] |= any(cell and not any(map(str.isdigit, cell)) for cell in dates[:1])
    return table.without(extra)


def _qualtrics_marks(table: Grid) -> Iterator[Mark]:
    previews, spam = set(_PREVIEWS), set[str]()
    # Only Qualtrics' own layout gives a status of 1 this meaning.
    if is_qualtrics(table.slugs):
        previews |= _codes(1, 2, 9, 17)
        spam |= _codes(8, 12)
    # In a study of e-mails, a status of "spam" is a finding.
    if spam or not {"responseid", "finished", "ipaddress"}.isdisjoint(table.slugs):
        spam |= _SPAM
    # The last is its label, for people who keep the second header row and drop the first.
    statuses = ("status", "statusx", "statusy", "responsetype")
    what = "Survey previews and tests"
    yield from (Mark(name, frozenset(previews), what, "preview_rows") for name in statuses)
    # This column stays in English when the statuses are translated.
    yield Mark("distributionchannel", frozenset({"preview", "test"}), what, "preview_rows")
    yield from (Mark(name, frozenset(spam), "Responses marked as spam") for name in statuses)


def _codes(*numbers: int) -> set[str]:
    return {f"{number}{tail}" for number in numbers for tail in ("", ".0")}


def _without_gorilla_footer(table: Grid) -> Grid:
    first = table.column(0)
    return table.without(first.among(frozenset({"end of file"}))[first.codes])


def _without_sosci_labels(table: Grid) -> Grid:
    if not len(table.lines):
        return table
    case = table.row(0)[table.slugs.index("case")]
    worded = bool(case) and not any(map(str.isdigit, case))
    return table.without((np.arange(len(table.lines)) == 0) & worded)


def _unfinished_in_otree(rewards: Column) -> Iterator[Notice]:
    """Someone who left early has a payoff too, which nothing tells from one that was earned."""
    reached, last = map(rewards.table.find, ("participantindexinpages", "participantmaxpageindex"))
    if reached is None or last is None or not slug(rewards.name).endswith("payoff"):
        return
    pages, ends = (pd.to_numeric(c.words, errors="coerce")[c.codes] for c in (reached, last))
    early = pages < ends
    if early.any() and not early.all():
        finished = (
            f"{reached.name}={reached.words[at]}" for at in np.unique(reached.codes[~early])
        )
        yield Notice(
            "unfinished_rows",
            f"Rows of people who never reached the last page: {early.sum():,}. They were kept, "
            "though oTree gives a payoff of 0 for what was not played. To leave them out, add "
            f"{' '.join(flag('where', each) for each in finished)}",
        )


def _test_run_marks(table: Grid) -> Iterator[Mark]:
    """Rows from before a study went live, which many tools mark in a column of modes or a flag."""
    for position, name in enumerate(table.slugs):
        if _FLAG.fullmatch(name):
            yield Mark(name, TRUE, _TEST_RUNS, guessed=True)
        elif name == "failed" and not _DALLINGER.isdisjoint(table.slugs):
            yield Mark(name, TRUE, "Rows marked as failed", guessed=True)
        elif name == "workerid" and "uniqueid" in table.slugs:  # psiTurk makes up debugA1B2C3
            ids = table.column(position).words
            made_up = frozenset(each.lower() for each in ids if each.startswith("debug"))
            yield Mark(name, made_up, _TEST_RUNS)
        # A few cells rule out nearly every column, so the others cost little.
        elif (
            _MODE.fullmatch(name)
            or set(map(slug, as_text(table.cells[position][:3]).to_pylist())) <= _MARKING
        ):
            yield Mark(name, _rehearsals(table.column(position)), _TEST_RUNS, guessed=True)


def _rehearsals(column: Column) -> frozenset[str]:
    """The cells that mean a test, if the column tells tests from the real thing."""
    found = {slug(word) for word, gap in zip(column.words, column.blank, strict=True) if not gap}
    name, tests = slug(column.name), set[str]()
    if name == "mode" and "questnnr" in column.table.slugs and found & _MODES:  # SoSci Survey
        tests = found - _LIVE
    elif found & _CHANNELS and found <= _CHANNELS | _PREVIEW_CHANNELS:
        # "test" alone, beside "email" or "social", may be a kind of task.
        tests = found - _CHANNELS if any("preview" in word for word in found) else tests
    elif _MODE.fullmatch(name):
        opposed = found & {*_LIVE, "real"} and found <= {*_MODES, "real"}
        tests = found & (_REHEARSAL if opposed else _ONLY_REHEARSAL)
    # "pretest" and "interview" may be two parts of a study.
    elif found & _LIVE and found <= _MODES and found != {"pretest", "interview"}:
        tests = found & _REHEARSAL
    return frozenset(word.lower() for word in column.words if slug(word) in tests)


def _failures(rewards: Column) -> Iterator[Notice]:
    """Outside Dallinger's own layout, `failed` may as well be something that was measured."""
    column, dallinger = rewards.table.find("failed"), _DALLINGER.intersection(rewards.table.slugs)
    if column is None or column.name == rewards.name or dallinger:
        return
    failed = column.among(TRUE)
    if failed.any() and (failed | column.among(FALSE) | column.blank).all():
        leave = flag("where", f"{printed(column.name)}!={column.words[failed.argmax()]}")
        yield Notice(
            "failed_rows",
            f"Rows that column {shown(column.name)} marks: {failed[column.codes].sum():,}. They "
            f"were kept. If they are not real data, as in Dallinger's tables, add {leave}",
        )


def _any_of(*names: str) -> Callable[[Sequence[str]], bool]:
    return lambda slugs: any(name in slugs for name in names)


_OTREE_MARKS = (
    Mark("participantvisited", FALSE, "oTree slots that nobody visited"),
    # Exports that were cut down often keep this column and not the one above.
    Mark("participantindexinpages", frozenset({"0", "0.0"}), "oTree slots that nobody visited"),
    Mark("participantisbot", TRUE, "oTree bots"),
    Mark("sessionisdemo", TRUE, "oTree demo sessions"),
)
TOOLS = (
    # Gorilla writes a row for every event on every screen, and a last line that is no row.
    Tool(
        _any_of("participantprivateid", "participantpublicid", "zonetype"),
        trim=_without_gorilla_footer,
        ids=("participantprivateid", "participantpublicid"),
        statuses=("participantstatus",),
        counter="trialnumber",
        kinds=(
            *("zonetype", "responsetype", "questionkey", "objectname", "question", "key"),
            *("componentname", "display", "screenname", "screen", "taskname"),
        ),
    ),
    # R and pandas rename the two columns called Status when they merge Prolific's and Qualtrics'.
    Tool(is_prolific, statuses=("statusx", "statusy", "prolificstatus")),
    # MTurk says whether the work was approved.
    Tool(_any_of("assignmentstatus"), statuses=("assignmentstatus",)),
    # oTree makes a row for every slot of a session in advance, with a payoff of 0.
    Tool(
        _any_of("participantcode", "subsessionroundnumber", *(m.column for m in _OTREE_MARKS)),
        marks=lambda table: _OTREE_MARKS,
        # participant.label is left alone: in a laboratory it names a seat, which many people use.
        ids=(
            "participantmturkworkerid",
            "participantprolificid",
            "playerprolificid",
            "participantcode",
        ),
        counter="subsessionroundnumber",
        cautions=_unfinished_in_otree,
    ),
    # jsPsych writes a row for every trial, be it instructions, a fixation cross or a question.
    Tool(
        _any_of("trialtype", "internalnodeid"),
        # It has no id of its own. These are added by psiTurk, JATOS and cognition.run.
        ids=("uniqueid", "jatosworkerid", "studyresultid", "runid"),
        kinds=("trialtype", "task", "testpart", "trialpart", "phase", "practice"),
        counter="trialindex",
    ),
    # The MOOClet engine writes a row for each variable of each learner, the assignment included.
    Tool(
        lambda slugs: "value" in slugs and not {"mooclet", "moocletid"}.isdisjoint(slugs),
        ids=("learner", "learnerid", "learnername"),
        kinds=("variable", "variablename", "variableid"),
    ),
    # Qualtrics has extra header rows, and rows from previews and spam. An export that was cut
    # down to a few columns keeps them, so any table may be one.
    Tool(lambda slugs: True, trim=_without_qualtrics_headers, marks=_qualtrics_marks),
    # SoSci Survey may have a row of labels. Its MODE marks the author's own runs: see the next.
    Tool(lambda slugs: {"case", "questnnr"} <= set(slugs), trim=_without_sosci_labels),
    # Test runs, of any tool. Our own log has none, whatever a study calls its covariates.
    Tool(lambda slugs: "usedfrombatch" not in slugs, marks=_test_run_marks, cautions=_failures),
)
