"""What it costs to refuse a roster that is too large or full of bad rows, each in a new process."""

import gzip
import io
import json
import tempfile
import time
import zipfile
from pathlib import Path

import openpyxl

from analysis.files.people import read_people
from analysis.records.design import parse_design
from analysis.records.errors import LogError
from benchmarks.reading import apart, peak_megabytes

DESIGN = {
    "name": "benchmark",
    "arms": ["control", "letter"],
    "batches": 2,
    "batch_size": 100,
    "reward": {"mean": 0, "sd": 1},
    "covariates": {"party": ["left", "centre", "right"]},
}
SHEET = "xl/worksheets/sheet1.xml"


def workbook(rows):
    """An empty workbook's sheet, filled with these rows of XML."""
    empty, packed = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(empty)
    with zipfile.ZipFile(empty) as old, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            contents = old.read(name).decode()
            if name == SHEET:
                start = contents[: contents.index("<sheetData")]
                body = "".join(f"<row>{row}</row>" for row in rows)
                contents = f"{start}<sheetData>{body}</sheetData></worksheet>"
            new.writestr(name, contents)
    return packed.getvalue()


def cells(*texts):
    return "".join(f'<c t="inlineStr"><is><t>{text}</t></is></c>' for text in texts)


def sheet_of(rows, party):
    people = (cells(f"p{number}", party) for number in range(rows))
    return workbook([cells("participant", "party"), *people])


def text(rows, row="p{0},left", header="participant,party", encoding="utf-8"):
    return "\n".join([header, *map(row.format, range(rows)), ""]).encode(encoding)


CASES = {
    "xlsx, one row of 2,000,000 cells": lambda: workbook(["<c><v>1</v></c>" * 2_000_000]),
    "xlsx, 1,000,000 ids": lambda: sheet_of(1_000_000, "left"),
    "xlsx, 200,000 bad rows": lambda: sheet_of(200_000, "green"),
    "CSV, 2,000,000 ids": lambda: text(2_000_000),
    "CSV, 1,000,000 ids": lambda: text(1_000_000),
    "CSV, one row of 40,000,000 cells": lambda: b"," * 40_000_000,
    "CSV, 50 rows of 450,000 cells": lambda: (b"a," * 450_000 + b"\n") * 50,
    "CSV, 200,000 rows of 120 cells": lambda: text(200_000, "{0}" + ",1" * 119, "id" + ",x" * 119),
    "CSV.gz that unpacks to 90 MB": lambda: gzip.compress(b"p1,left\n" * 11_250_000),
    "JSON, 1,000,000 ids": lambda: json.dumps([{"id": n} for n in range(1_000_000)]).encode(),
    "CSV, one id 200,000 times": lambda: text(200_000, "p,left"),
    "CSV, 200,000 bad rows, all different": lambda: text(200_000, "p{0},party {0}"),
    "The same in cp1252, with long notes": lambda: text(
        200_000, "p{0},grün {0}," + "x" * 220, "participant,party,note", "cp1252"
    ),
}


def write(label, path):
    path.write_bytes(CASES[label]())


def measure(path):
    """CPU seconds, the megabytes by which the peak of resident memory rose, and the message."""
    design, data = parse_design(DESIGN), path.read_bytes()
    before, start = peak_megabytes(), time.process_time()
    try:
        read_people(data, design, "roster")
    except LogError as error:
        return time.process_time() - start, peak_megabytes() - before, str(error).split(". ")[0]
    raise AssertionError(f"{path} was taken.")


def main():
    print("| Roster | MB | CPU s | Memory, MB | Refusal |")
    print("|---|--:|--:|--:|---|")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "roster")
        for label in CASES:
            apart(write, label, path)
            seconds, memory, message = apart(measure, path)
            size = path.stat().st_size / 1e6
            print(
                f"| {label} | {size:.2f} | {seconds:.1f} | {memory:.0f} | {message} |", flush=True
            )


if __name__ == "__main__":
    main()
