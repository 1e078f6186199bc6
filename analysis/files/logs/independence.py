"""The tests take each row for one person with a draw of their own. Other columns may say no."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from analysis.files.logs.fields.groups import sharing_notice
from analysis.files.logs.fields.participants import is_persons_id, persons, repeated_ids
from analysis.files.logs.fields.totals import refuse_totals
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.table import Column
from analysis.records.arrays import Ints
from analysis.records.errors import Notice
from analysis.records.log import Log

# Groups show in a sample of a long log, and each column that is looked at has to be parsed.
_MOST_ROWS, _MOST_CHANCES, _RUN = 50_000, 1_000_000, 50


def dependence_notices(
    log: Log, used: Mapping[str, Column], people: Ints | None, options: ReadOptions
) -> list[Notice]:
    """Of repeated ids and of groups that share an arm, for a log still in its table's order.

    Rows that are totals are refused.
    """
    table, rows = used["arm"].table, np.arange(len(log.arm))
    if people is not None:  # a person's own rows share an arm, and are told of elsewhere
        rows = np.sort(np.unique(people, return_index=True)[1])
    most = min(_MOST_ROWS, _MOST_CHANCES // len(log.arms))
    if len(rows) > most:
        # In runs, since the few members of a household often stand together.
        starts = np.linspace(0, len(rows) - _RUN, most // _RUN).astype(int)
        rows = rows[np.add.outer(starts, np.arange(_RUN)).ravel()]
    taken = {column.name for column in used.values()}
    sample = replace(
        table, cells=[each.take(rows) for each in table.cells], lines=table.lines[rows]
    )
    others = [sample.column(at) for at, name in enumerate(table.names) if name not in taken]
    identified = "participant" in used and is_persons_id(used["participant"].name)
    if not identified and options.participant is None and len(rows) == len(log.arm):
        refuse_totals(log, used, [each for each in others if each.name not in options.covariate])

    repeats = None
    if "participant" in used or options.participant is None:
        repeats = repeated_ids(others, table, people, identified=identified)
    if repeats is not None and repeats.certain:
        firsts = np.unique(persons(repeats.column), return_index=True)[1]
        kept = np.isin(np.arange(len(rows)), firsts)
        rows, others = rows[kept], [column.within(sample, kept) for column in others]
    sharing, name = sharing_notice(log.take(rows), others) or (None, None)
    if repeats is None or repeats.column.name == name:
        return [sharing] if sharing else []
    return [repeats.notice, sharing] if sharing else [repeats.notice]
