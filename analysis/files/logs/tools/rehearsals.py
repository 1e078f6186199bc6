"""Rows from before a study went live, which many tools mark in a column of modes or a flag."""

import re
from collections.abc import Iterator

from analysis.files.logs.spelling import FALSE, TRUE, flag, printed, shown, slug
from analysis.files.logs.table import Column, Table, as_text
from analysis.files.logs.tools.tool import Mark, Tool
from analysis.records.errors import Notice

_LIVE = {"live", "interview", "production", "prod"}
_ONLY_REHEARSAL = {"debug", "sandbox", "orgtest", "staging", "dryrun", "testrun"}
# These are also what people call a study's phases, roles and arms.
_REHEARSAL = _ONLY_REHEARSAL | {"pretest", "admin", "test", "testing", "pilot", "demo", "dev"}
_REHEARSAL |= {"development", "local", "preview"}
_MODES = {"", "na", *_LIVE, *_REHEARSAL}
_MODE = re.compile(r".*(mode|modus|environment)|env|stage|(run|launch)(type)?|deployment")
_FLAG = re.compile(
    r"(is|participant)?(debug|sandbox|preview|dryrun)(mode|run|data)?|is(test|demo|bot)|"
    r"(is)?(test|demo)(mode|run|data|user|account|response|session|row)"
)
_DALLINGER = {"failedreason", "timeofdeath", "creationtime", "property1", "networkid", "nodeid"}
_DALLINGER |= {"recruiterid", "hitid", "assignmentid"}
_WHAT = "Test runs"


def _marks(table: Table) -> Iterator[Mark]:
    for position, name in enumerate(table.slugs):
        if _FLAG.fullmatch(name):
            yield Mark(name, TRUE, _WHAT, guessed=True)
        elif name == "failed" and not _DALLINGER.isdisjoint(table.slugs):
            yield Mark(name, TRUE, "Rows marked as failed", guessed=True)
        elif name == "workerid" and "uniqueid" in table.slugs:  # psiTurk makes up debugA1B2C3
            ids = table.column(position).words
            made_up = frozenset(each.lower() for each in ids if each.startswith("debug"))
            yield Mark(name, made_up, _WHAT)
        # A few cells rule out nearly every column, so the others cost little.
        elif (
            _MODE.fullmatch(name)
            or set(map(slug, as_text(table.cells[position][:3]).to_pylist())) <= _MODES
        ):
            yield Mark(name, _rehearsals(table.column(position)), _WHAT, guessed=True)


def _rehearsals(column: Column) -> frozenset[str]:
    """The cells that mean a test, if the column tells tests from the real thing."""
    found = {slug(word) for word, gap in zip(column.words, column.blank, strict=True) if not gap}
    name, tests = slug(column.name), set[str]()
    if name == "mode" and "questnnr" in column.table.slugs and found & _MODES:  # SoSci Survey
        tests = found - _LIVE
    elif _MODE.fullmatch(name):
        opposed = found & {*_LIVE, "real"} and found <= {*_MODES, "real"}
        tests = found & (_REHEARSAL if opposed else _ONLY_REHEARSAL)
    # "pretest" and "interview" may be two parts of a study.
    elif found & _LIVE and found <= _MODES and found != {"pretest", "interview"}:
        tests = found & _REHEARSAL
    return frozenset(word.lower() for word in column.words if slug(word) in tests)


def _failures(rewards: Column) -> Iterator[Notice]:
    """Outside Dallinger's own layout, `failed` may as well be something that was measured."""
    column = rewards.table.find("failed")
    if (
        column is None
        or column.name == rewards.name
        or not _DALLINGER.isdisjoint(column.table.slugs)
    ):
        return
    failed = column.among(TRUE)
    if failed.any() and (failed | column.among(FALSE) | column.blank).all():
        leave = flag("where", f"{printed(column.name)}!={column.words[failed.argmax()]}")
        yield Notice(
            "failed_rows",
            f"Rows that column {shown(column.name)} marks: {failed[column.codes].sum():,}. They "
            f"were kept. If they are not real data, as in Dallinger's tables, add {leave}",
        )


# Our own log has no such rows, whatever a study calls its covariates.
TOOL = Tool(recognises=lambda slugs: "usedfrombatch" not in slugs, marks=_marks, cautions=_failures)
