"""Splitting simulations into chunks, and running the chunks on every core or on a cluster.

A chunk's size and random numbers depend on the design alone, never on who runs it, so a result
is the same whatever the number of workers.
"""

import hashlib
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from analysis.mathematics.simulation.schedule import Schedule
from analysis.records.design import Design
from analysis.records.progress import Progress, silent

Job = TypeVar("Job")
Result = TypeVar("Result")

# Studies × arms. A batch's arrays still fit the cache; with fewer, threads spend their gain on
# handing each other the interpreter's lock between calls to NumPy.
_CELLS = 2**16
_DRAWS = 2**18  # studies × participants of a typical batch
_HELD = 2**22  # the most elements in the largest batch, or in rewards that are on their way
_WORK = 1e8  # a second or two, so that progress shows
_LONG = 1000  # batches, from which even a single chunk should show its progress
_PULSE = 0.5  # seconds
_worker = threading.local()


def chunk_sizes(
    design: Design, schedule: Schedule, simulations: int, wide: bool = False
) -> list[int]:
    """How many studies each chunk simulates.

    Sealed tables depend on these sizes. `wide` chunks are quicker for a study of many batches.
    """
    arms, batches = len(design.arms), len(schedule.slots)
    most = min(
        _CELLS / arms,
        _DRAWS * batches / max(schedule.participants, 1),
        _HELD / max(schedule.largest_batch, arms * min(schedule.longest_delay, batches)),
        # Under a few hundred studies, the cost of calling NumPy outweighs the arithmetic.
        max(_WORK / design.work(schedule.participants, batches), 8000 if wide else 1000),
    )
    chunks = -(-simulations // max(1, int(most)))
    if chunks > 1:
        chunks += chunks % 2  # so that two cores finish together
    return split(simulations, chunks)


def split(total: int, parts: int) -> list[int]:
    """Nearly equal shares of a total, none of them empty."""
    return [len(range(part, total, parts)) for part in range(min(parts, total))]


def stream(design: Design, purpose: str, chunk: int = 0) -> np.random.Generator:
    """The random numbers for one purpose and chunk.

    Only the study's shape goes into the seed: renaming a study or changing its units can't
    re-roll a p-value.
    """
    label = f"{len(design.arms)} {design.batches} {design.batch_size} {purpose} {chunk}"
    seed = int.from_bytes(hashlib.sha256(label.encode()).digest(), "big")
    return np.random.Generator(np.random.SFC64(seed))


def run_chunks(
    work: Callable[[Job], Result],
    jobs: Sequence[Job],
    step: str,
    progress: Progress = silent,
    executor: Executor | None = None,
    batches: int = 0,
) -> list[Result]:
    """`work` on each job, in the jobs' order. Without an executor, on a thread for each core.

    Given the `batches` that each job plays, progress shows within a long job too.
    """
    progress(step, 0.0)
    brief = len(jobs) == 1 and batches < _LONG
    if executor is None and (brief or hasattr(_worker, "cancelled")):
        results = [work(job) for job in jobs]
        progress(step, 1.0)
        return results
    played = [[0] for _ in jobs]

    def counted(job: Job, count: list[int]) -> Result:
        _worker.played = count
        return work(job)

    with threads() if executor is None else nullcontext(executor) as pool:
        futures = [
            pool.submit(counted, job, count) if executor is None else pool.submit(work, job)
            for job, count in zip(jobs, played, strict=True)
        ]
        try:
            waiting, finished = set(futures), 0
            while waiting:
                done, waiting = wait(waiting, _PULSE, FIRST_COMPLETED)
                begun = sum(min(count[0], batches) for count in played) / (batches + 1e-9)
                if not done and begun > finished:
                    progress(step, begun / len(jobs))
                for future in done:
                    future.result()  # fail at once, not after the rest
                    finished += 1
                    progress(step, max(finished, begun) / len(jobs))
        except BaseException:
            for future in futures:
                future.cancel()
            raise
    return [future.result() for future in futures]


def begin_batch() -> None:
    """Counts towards progress, and lets Ctrl-C end a long chunk."""
    if played := getattr(_worker, "played", None):
        played[0] += 1
    if (cancelled := getattr(_worker, "cancelled", None)) and cancelled.is_set():
        raise CancelledError


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def threads(workers: int | None = None) -> Iterator[Executor]:
    """Threads, as NumPy releases the lock: they start at once, in notebooks and scripts alike."""
    cancelled = threading.Event()
    pool = ThreadPoolExecutor(
        workers or cores(), "simulate", lambda: setattr(_worker, "cancelled", cancelled)
    )
    # BLAS would start a thread per core inside each of ours.
    with _blas().limit(limits=1), pool:
        try:
            yield pool
        finally:
            cancelled.set()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
