"""Which column is taken for what.

A name may lead into JSON: `response.Q0` is the key Q0 of the objects in the column `response`.
"""

import ast
import difflib
import json
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from analysis.files.logs.grid import Column, Grid, as_text, cell_text
from analysis.files.logs.options import NONE, ReadOptions
from analysis.files.logs.spelling import flag, listed, printed, shown, slug
from analysis.files.logs.tools import MTURK_PAYMENT, MTURK_PREFIX, is_mturk, tools_of
from analysis.records.errors import LogError

_NAMES = {
    "arm": "arm condition treatment variant group cond treat treat_ind treated action item_id "
    "assigned_arm chosen_arm arm_id arm_name treatment_arm treatment_group",
    "reward": "reward outcome y response rating score click clicked conversion converted success",
    "batch": "batch wave round period batch_id batch_number batch_no batch_num batch_index "
    "batch_date wave_id wave_number",
    "probability": "probability propensity propensity_score prob p pi pscore action_prob "
    "assignment_probability allocation_probability assignment_prob allocation_prob p_chosen "
    "prob_chosen chosen_prob chosen_probability p_assigned prob_assigned p_treatment "
    "prob_treatment treatment_prob treatment_probability p_treat",
    "participant": "participant participant_id prolific_pid prolific_id worker_id mturk_id "
    "sona_id subject subject_id subj subj_id user_id respondent respondent_id pid response_id id",
    "status": "status",
    "used_from_batch": "used_from_batch",
    "excluded": "excluded",
    "assigned_at": "assigned_at timestamp",
}
NAMES = {role: names.split() for role, names in _NAMES.items()}
"""The names recognised for each role, ours first."""

_SLUGS = {role: [slug(name) for name in names] for role, names in NAMES.items()}
_REQUIRED = ("arm", "reward")
_HINTS = {"arm": ("randomiser", "version"), "reward": ("payoff", "correct", "value")}
_COPY = re.compile(r"\.\d+$")
_RESPONSE_IDS = 2  # the last names of a participant, which may be no more than a row's

_OBJECT = r"(?s)\[?\s*\{.*\}\s*\]?|\[.*\]"
_LONGEST_PYTHON = 10_000


def recognised(names: Sequence[str], options: ReadOptions) -> int:
    """For how many roles these names offer a column."""
    slugs = {_bare(name) for name in names} | {slug(name) for name in names}
    flags = {role: _bare((getattr(options, role, "") or "").partition("#")[0]) for role in NAMES}
    slugs.discard("")
    return sum(flags[role] in slugs or not slugs.isdisjoint(_SLUGS[role]) for role in NAMES)


def find_column(table: Grid, role: str, options: ReadOptions) -> Column | None:
    """The column named by the role's flag, else by our name, else by the one familiar name."""
    name: str | None = getattr(options, role, None)
    if name is not None:
        if role not in _REQUIRED and switched_off(name):
            return None
        return table.column(named_column(table, name, role))
    found = candidates(table, role, options)
    return table.column(the_one(table, found, role)) if found else None


def candidates(table: Grid, role: str, options: ReadOptions) -> list[int]:
    """The positions of the columns whose names suggest a role, and that no flag has taken."""
    # pandas and R call the second of two like columns "reward.1".
    firsts = [_COPY.sub("", name) for name in table.names]
    names = (f if f in table.names else n for f, n in zip(firsts, table.names, strict=True))
    slugs = [_bare(name) for name in names]
    taken = {i for other in NAMES for i in called(table, getattr(options, other, None) or "")}
    taken.update(i for name in options.covariate for i in called(table, name))
    if role in _REQUIRED:  # so that a clash is named as one
        taken = {index for index in taken if slugs[index] != role}
    if role == "reward" and is_mturk(slugs):
        taken.update(i for i, name in enumerate(table.names) if slug(name) == "reward")
    known = _SLUGS[role]
    if role == "participant":
        own = [name for tool in tools_of(table) for name in tool.ids]
        known = [*known[:-_RESPONSE_IDS], *own, *known[-_RESPONSE_IDS:]]
    elif role == "status":
        known = [*known, *(name for tool in tools_of(table) for name in tool.statuses)]
    found = [i for i, name in enumerate(slugs) if name in known and i not in taken]
    if role in ("participant", "status"):  # these are then told apart by their cells
        return sorted(found, key=lambda index: known.index(slugs[index]))
    return [index for index in found if slugs[index] == slug(role)] or found


def require_column(table: Grid, role: str, options: ReadOptions) -> Column:
    """As `find_column`, for a role that no log can do without."""
    column = find_column(table, role, options)
    if column is not None:
        return column
    aside = f" {MTURK_PAYMENT}" * (role == "reward" and is_mturk(table.slugs))
    # Survey tools put their own columns first, and the study's last.
    names = [name for name in table.names if name]
    columns = listed(names) if len(names) <= 12 else f"…, {listed(names[-12:])}"
    hints = {*_SLUGS[role], *_HINTS[role]} - {"group", "y"}
    likely = [n for n in names if not hints.isdisjoint(map(slug, re.split(r"[.-]", n)))]
    perhaps = " or ".join(flag(role, printed(name)) for name in likely[:4])
    raise LogError(
        f"No column is recognised as the {role}.{aside} Name it with --{role}. "
        f"The columns are {columns}.{f' Perhaps {perhaps}' * bool(likely)}"
    )


def named_column(table: Grid, wanted: str, role: str) -> int:
    """The position of the column that a flag names; `score#2` is the second `score`."""
    name, _, number = wanted.rpartition("#")
    found = called(table, wanted)
    if number.isdecimal() and int(number) > 0 and wanted not in table.names:
        found = called(table, name)[int(number) - 1 : int(number)] or found
    if not found:
        close = difflib.get_close_matches(wanted, table.names, 1, 0.8)
        raise LogError(
            f"--{role}: the log has no column {shown(wanted)}. It has {listed(table.names, 40)}."
            + "".join(f" The nearest is {shown(name)}." for name in close)
        )
    return the_one(table, found, role)


def the_one(table: Grid, found: Sequence[int], role: str) -> int:
    """The first of these columns. If they hold different cells, the user is asked to choose."""
    first, *others = found
    if all(as_text(table.cells[index]).equals(as_text(table.cells[first])) for index in others):
        return first
    choices = ", ".join(f"'{flag_for(table, index)}'" for index in found[:12])
    remedy = f"Choose with --{role}" if hasattr(ReadOptions, role) else "Remove or rename one"
    raise LogError(f"More than one column could be the {role}: {choices}. {remedy}.")


def switched_off(value: str | None) -> bool:
    """Whether a flag says `none`."""
    return value is not None and value.strip().lower() == NONE


def called(table: Grid, name: str) -> list[int]:
    """The positions of the columns whose names are most like this one."""
    for key in (str.strip, printed, _bare, slug) if name else ():
        found = [i for i, other in enumerate(table.names) if key(other) == key(name) != ""]
        if found:
            return found
    return []


def flag_for(table: Grid, index: int) -> str:
    """What a flag can call this column."""
    name = printed(table.names[index])
    same = called(table, name)
    return f"{name}#{same.index(index) + 1}" if len(same) > 1 and index in same else name


def _bare(name: str) -> str:
    return slug(MTURK_PREFIX.sub("", name))


def with_json_columns(table: Grid, names: Iterable[str]) -> Grid:
    """The table with a column for each of these names that leads into another's cells."""
    for name in names:
        dots = [at for at, letter in enumerate(name) if letter == "."]
        outer = next((at for at in reversed(dots) if called(table, name[:at])), None)
        if outer is None or called(table, name):
            continue
        column, key = table.column(called(table, name[:outer])[0]), name[outer + 1 :]
        objects = _objects(column)
        keys = list(dict.fromkeys(key for each in objects for key in each))
        if not keys:
            continue
        alike = (k for k in keys if key.casefold() in (k.casefold(), printed(k).casefold()))
        found = key if key in keys else next(alike, None)
        if found is None:
            raise LogError(
                f"The JSON in column {shown(column.name)} has no key {shown(key)}. There are "
                f"{listed([f'{column.name}.{each}' for each in keys], 40)}."
            )
        cells = pa.array([each.get(found, "") for each in objects], pa.string()).take(column.codes)
        table = replace(table, names=[*table.names, name], cells=[*table.cells, cells])
    return table


def refuse_json(column: Column, role: str) -> None:
    """Name the keys, where a whole column of objects was taken for one value."""
    if not column.starting("{", "[").any():
        return
    objects = _objects(column)
    keys = list(dict.fromkeys(key for each in objects for key in each))
    choices = " or ".join(flag(role, f"{column.name}.{printed(key)}") for key in keys[:12])
    column.refuse(np.array(list(map(bool, objects)), bool), f"is JSON. Name a key: {choices}")


def _objects(column: Column) -> list[dict[str, str]]:
    """(D,) each cell's keys and values, none where it is not JSON."""
    objects: list[dict[str, str]] = [{} for _ in range(len(column.texts))]
    for index in np.flatnonzero(column.matching(_OBJECT)):
        with suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            objects[index] = dict(_flat(_parse(column.words[index]), ""))
    return objects


def _parse(text: str) -> Any:
    with suppress(ValueError):
        return json.loads(text)
    # pandas writes a column of dictionaries as Python prints them.
    with warnings.catch_warnings(action="ignore"):
        return ast.literal_eval(text[:_LONGEST_PYTHON])


def _flat(value: Any, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and len(value) == 1 and (path or isinstance(value[0], dict)):
        yield from _flat(value[0], path)  # MTurk puts its one object in a list
    elif isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flat(inner, f"{path}.{key}")
    else:
        yield cell_text(path[1:]), cell_text(value)
