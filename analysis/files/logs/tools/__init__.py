"""What is peculiar to the exports of each tool: a file for each, and a line here."""

from analysis.files.logs.table import Table
from analysis.files.logs.tools import (
    gorilla,
    jspsych,
    mooclet,
    mturk,
    otree,
    prolific,
    qualtrics,
    rehearsals,
    sosci,
)
from analysis.files.logs.tools.tool import Tool

TOOLS = (
    gorilla.TOOL,
    prolific.TOOL,
    mturk.TOOL,
    otree.TOOL,
    jspsych.TOOL,
    mooclet.TOOL,
    qualtrics.TOOL,
    sosci.TOOL,
    rehearsals.TOOL,
)


def tools_of(table: Table) -> list[Tool]:
    """Those whose columns the table has. Exports are often merged, so there may be several."""
    return [tool for tool in TOOLS if tool.recognises(table.slugs)]
