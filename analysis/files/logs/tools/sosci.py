"""SoSci Survey, whose export holds the author's own runs, and may have a row of labels."""

import numpy as np

from analysis.files.logs.table import Table
from analysis.files.logs.tools.tool import Tool


def _without_labels(table: Table) -> Table:
    if not len(table.lines):
        return table
    case = table.row(0)[table.slugs.index("case")]
    worded = bool(case) and not any(map(str.isdigit, case))
    return table.without((np.arange(len(table.lines)) == 0) & worded)


# Its MODE is one of the columns that `rehearsals` knows by their cells.
TOOL = Tool(recognises=lambda slugs: {"case", "questnnr"} <= set(slugs), trim=_without_labels)
