"""One small log in many spellings, and what it must be read as."""

import io
import re
import shlex

import numpy as np
import openpyxl
import pytest

from analysis.files.logs.options import ReadOptions
from analysis.files.logs.reader import read_log
from analysis.records.design import parse_design
from analysis.records.errors import LogError

HEADER = ["participant", "batch", "arm", "reward", "p_control", "p_café"]
ROWS = [
    ["a", 0, "control", 4.5, 0.5, 0.5],
    ["b", 0, "café", 6, 0.5, 0.5],
    ["c", 1, "café", -1.25, 0.25, 0.75],
    ["d", 1, "control", 3, 0.25, 0.75],
    ["e", 2, "café", 7, 0.625, 0.375],
    ["f", 2, "control", 2, 0.625, 0.375],
]


def text(rows=ROWS, header=HEADER, separator=",", end="\n"):
    return "".join(separator.join(map(str, row)) + end for row in [header, *rows])


def columns(**cells):
    """Tab-separated text from a list of cells for each column."""
    return text(zip(*cells.values(), strict=True), list(cells), "\t")


def workbook(**sheets):
    book, packed = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(packed)
    return packed.getvalue()


def read(source, design=None, **flags):
    source = source.encode() if isinstance(source, str) else source
    return read_log(source, design, ReadOptions(**flags))


def refusal(source, design=None, **flags):
    with pytest.raises(LogError) as caught:
        read(source, design, **flags)
    return str(caught.value)


def advised(message, choice=0):
    """The flags of one piece of advice in a message, split as a shell would split them."""
    one = r"""--[a-z-]+[ =](?:"[^"]*"|(?:'[^']*'|"'")+|[^\s"']+)"""
    words = shlex.split(
        re.findall(rf"{one}(?: {one})*", message)[choice].replace("--missing=", "--missing ")
    )
    flags = {}
    for name, value in zip(words[::2], words[1::2], strict=True):
        flags.setdefault(name[2:].replace("-", "_"), []).append(value)
    return flags


def typed_back(source, message, choice=0, **flags):
    return read(source, **flags | advised(message, choice))


def design_with(**keys):
    shape = {"name": "study", "arms": ["control", "new"], "batches": 2, "batch_size": 10}
    return parse_design(shape | {"reward": {"mean": 4, "sd": 1}} | keys)


def in_file_order(log, field):
    """A field of the log as a list, with None for NaN."""
    values = getattr(log, field)[np.argsort(log.lines)].tolist()
    return [None if value != value else value for value in values]


def notices(log):
    return {notice.code: notice.message for notice in log.notices}


def assert_is_the_sample(log, codes=()):
    assert log.arms == ("control", "café")
    fields = ("participants", "batch", "arm", "reward", "probabilities")
    found = zip(*(in_file_order(log, field) for field in fields), strict=True)
    assert sorted([who, t, log.arms[k], y, *p] for who, t, k, y, p in found) == ROWS
    assert list(notices(log)) == list(codes)
