"""Time and memory of reading a log in each format, at one size and at four times that size.

Each reading has a process of its own. A ratio near 4 is linear; quadratic would be 16.
"""

import io
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from analysis import verify
from analysis.files.bundles.layout import BatchRow, bundle_chunks
from analysis.files.logs.export import LogRow, csv_chunks, jsonl_chunks, parquet_chunks
from analysis.files.logs.reader import read_log
from analysis.mathematics.policies import allocate
from analysis.mathematics.sealing.draws import draw_arm, hash_seed
from analysis.mathematics.sealing.seal import seal
from analysis.records.design import parse_design
from analysis.records.log import Closing

ROWS, WORKBOOK_ROWS, BATCH_SIZE = 1_000_000, 100_000, 100
ARMS, SEED, START = ["control", "reframe"], bytes(32), datetime(2025, 1, 1, tzinfo=UTC)
CASES = {
    "log.csv": "Our CSV",
    "log.jsonl": "Our JSON Lines",
    "log.parquet": "Our Parquet",
    "untidy.csv": "UTF-16, a title, empty rows, decimal commas, dates",
    "log.xlsx": "xlsx",
    "bundle.zip": "`verify` of a bundle",
}


def run_study(size):
    """A design, its rows and its batches, with every id, reward and time different."""
    design = parse_design(
        {
            "name": "benchmark",
            "arms": ARMS,
            "batches": size // BATCH_SIZE,
            "batch_size": BATCH_SIZE,
            "reward": {"mean": 0, "sd": 1},
            "test": {"simulations": 19},
        }
    )
    rows, batches, counts, sums = [], [], [0, 0], [0.0, 0.0]
    for index, reward in enumerate(np.random.default_rng(0).normal(size=size).tolist()):
        batch, at = index // BATCH_SIZE, START.timestamp() + index
        if batch == len(batches):
            found = allocate(design, batch, counts, sums)
            chances = found.probabilities
            batches.append(BatchRow(batch, chances, found.posterior_means, found.posterior_sds))
        arm = draw_arm(SEED, index, chances)
        counts[arm] += 1
        sums[arm] += reward
        used_from = batch + 1 if batch + 1 < design.batches else None
        cells = (batch, ARMS[arm], reward, "rewarded", chances, used_from, None, at, at)
        rows.append(LogRow(f"{index:024x}", *cells))
    return design, rows, batches


def write_files(folder, size):
    folder.mkdir()
    design, rows, batches = run_study(size)
    for name, chunks in {
        "log.csv": csv_chunks(design, rows),
        "log.jsonl": jsonl_chunks(design, rows),
        "log.parquet": parquet_chunks(design, rows),
        "bundle.zip": bundle_chunks(
            seal(design, hash_seed(SEED)), rows, batches, SEED, Closing("plan")
        ),
    }.items():
        with (folder / name).open("wb") as file:
            file.writelines(chunks)

    ours = pd.read_parquet(folder / "log.parquet")
    days = {day: f"{START + timedelta(days=day):%d.%m.%Y}" for day in range(design.batches)}
    theirs = pd.DataFrame(
        {
            "Subject": ours.participant,
            "Wave": ours.batch.map(days),
            "Condition": ours.arm,
            "Outcome": ours.reward,
            "Propensity": ours.p_reframe.round(4),
        }
    )
    text = io.StringIO()
    theirs.to_csv(text, sep=";", decimal=",", index=False)
    (folder / "untidy.csv").write_text(f"A study\n\n{text.getvalue()}\n\n", "utf-16")
    theirs.head(size * WORKBOOK_ROWS // ROWS).to_excel(folder / "log.xlsx", index=False)


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure(path, rows):
    """CPU seconds, and the megabytes by which the peak of resident memory rose."""
    before, start = peak_megabytes(), time.process_time()
    assert verify(path).ok if path.suffix == ".zip" else len(read_log(path).arm) == rows
    return time.process_time() - start, peak_megabytes() - before


def apart(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    print("| File | Rows | MB | CPU s | Memory, MB | Against ¼ of the rows: time | memory |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        small, large = Path(scratch, "small"), Path(scratch, "large")
        apart(write_files, small, ROWS // 4)
        apart(write_files, large, ROWS)
        for name, label in CASES.items():
            rows = WORKBOOK_ROWS if name.endswith("xlsx") else ROWS
            base_seconds, base_memory = apart(measure, small / name, rows // 4)
            seconds, memory = apart(measure, large / name, rows)
            print(
                f"| {label} | {rows:,} | {(large / name).stat().st_size / 1e6:.0f} | {seconds:.1f} "
                f"| {memory:.0f} | {seconds / base_seconds:.1f} | {memory / base_memory:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
