"""Time and peak memory as simulations, batches and the log grow. Each runs in its own process."""

import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd

from analysis import analyze
from analysis.mathematics.sealing.seal import seal
from analysis.mathematics.simulation.world import World
from analysis.records.design import Design, parse_design, recommended, revise
from benchmarks.sealing import baseline, seconds
from benchmarks.synthetic import simulate_logs


def design_of(batches: int, batch_size: int, simulations: int = 100_000) -> Design:
    return parse_design(
        {
            "name": "benchmark",
            "arms": ["control", "reframe"],
            "batches": batches,
            "batch_size": batch_size,
            "reward": {"mean": 4.6, "sd": 2.0},
            "test": {"simulations": simulations},
        }
    )


def log_of(design: Design) -> bytes:
    log = next(simulate_logs(design, World(), np.random.default_rng(0), 1))
    assert log.probabilities is not None
    columns = {"batch": log.batch, "arm": np.array(log.arms)[log.arm], "reward": log.reward}
    columns |= {f"p_{arm}": log.probabilities[:, k] for k, arm in enumerate(log.arms)}
    return pd.DataFrame(columns).to_csv(index=False).encode()


def sealing(design: Design) -> tuple[float, float]:
    start = time.perf_counter()
    seal(design, "")
    return time.perf_counter() - start, peak_megabytes()


def analysing(design: Design, log: bytes) -> tuple[float, float, float]:
    """Also gives the longest time between two reports of progress."""
    times = [time.perf_counter()]
    results = analyze(log, design, progress=lambda step, done: times.append(time.perf_counter()))
    times.append(time.perf_counter())
    assert all(test.p_replay is not None for test in results.tests)
    return times[-1] - times[0], peak_megabytes(), float(np.diff(times).max())


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def apart(work: Callable[..., tuple[float, ...]], *arguments: object) -> tuple[float, ...]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def main() -> None:
    floor = np.median([seconds(baseline) for _ in range(5)])
    print(f"The sealing baseline takes {floor:.2f} s.\n")
    print("| Work | Time | Against the baseline | Peak MB | Longest wait |\n|---|--:|--:|--:|--:|")
    for batches, simulations in ((50, 100_000), (50, 1_000_000), (500, 100_000)):
        taken, peak = apart(sealing, design_of(batches, 3, simulations))
        work = f"Sealing {simulations:,} studies of {batches} × 3"
        print(f"| {work} | {taken:.1f} s | {taken / floor:.1f} | {peak:.0f} | |")
    four_arms = {"arms": list("abcd"), **recommended(4)}
    for label, design in (
        ("", design_of(50, 3)),
        (", four arms, as recommended", revise(design_of(50, 20), **four_arms)),
        (", four arms, as recommended", revise(design_of(100, 10), **four_arms)),
        ("", design_of(100, 1000)),
        ("", design_of(33_334, 3)),
    ):
        taken, peak, wait = apart(analysing, design, log_of(design))
        print(
            f"| Analysing a log of {design.batches:,} × {design.batch_size:,}{label} "
            f"| {taken:.1f} s | {taken / floor:.1f} | {peak:.0f} | {wait:.1f} s |",
            flush=True,
        )


if __name__ == "__main__":
    main()
