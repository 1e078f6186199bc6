"""How much to simulate, and where. Every count follows from the design, never from a clock."""

import logging
import math
import operator
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.metadata import version
from numbers import Integral
from typing import Any, TypeVar

from analysis.mathematics.simulation.chunks import threads
from analysis.mathematics.statistics import STATISTICS
from analysis.records.design import Design
from analysis.records.errors import ArmwiseError
from analysis.records.progress import Progress, silent

T = TypeVar("T")

# Work is counted as in Design.work; 5e7 of it is about a second on one core.
_USUAL_WORK, _USUAL_REPLAY_WORK = 4e7, 2e9
_QUICK_WORK, _QUICK_REPLAY_WORK, _QUICK_LIMIT = 5e6, 5e7, 2e8
_USUAL_POWER_WORK, _QUICK_POWER_WORK = 2e9, 5e8
# However few the studies, a batch costs the calls to NumPy; a quick plan makes several passes.
_QUICK_WORK_PER_BATCH = 5e4
_FLOOR_TO_POOL = 0.3  # of an equal share


_CONNECT_SECONDS = 10


class InPlace(Executor):
    """Runs each job at once. A worker that has one job of a grid shouldn't start a pool."""

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        future: Future[T] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


@dataclass(frozen=True)
class Budget:
    """What one part of a plan may spend."""

    studies: int
    """Fresh studies in each scenario."""
    null_studies: int
    """Studies behind the cut-offs."""
    replay_work: float
    """Studies share their replays where their own would take more than this in one scenario."""
    seed: int = 0
    executor: Executor | None = None
    progress: Progress = silent
    limit: float = math.inf
    """On the work of any one design that is tried."""
    beyond: int = 30
    """How many of a pool of replays lie past its cut-off, at least."""
    power_work: float = 0.0
    """For measuring a power again that came out too rough."""

    @classmethod
    def usual(cls, design: Design, simulations: int | None) -> "Budget":
        """Fewer studies for a larger design. Asking for more raises the replays' work in step."""
        share = 0.5 if design.test.null == "replay" else 1  # the replays take the other half
        usual = within(share * min(_USUAL_WORK / study_work(design), 50_000), 1000, 50_000)
        studies = simulations or usual
        replay_work = _USUAL_REPLAY_WORK * max(1, studies / usual)
        power_work = 0.0 if simulations else _USUAL_POWER_WORK
        return cls(studies, null_studies(design, 2 * studies), replay_work, power_work=power_work)

    @classmethod
    def quick(cls, design: Design) -> "Budget":
        """Rough figures at a bounded cost, which a web request can wait for."""
        studies = within(_QUICK_WORK / study_work(design), 400, 10_000)
        budget = cls(
            studies,
            null_studies(design, 2 * studies),
            _QUICK_REPLAY_WORK,
            limit=_QUICK_LIMIT,
            beyond=15,
            power_work=_QUICK_POWER_WORK,
        )
        if not budget.covers(design):
            raise ArmwiseError(
                "This design is too large for a quick plan. `armwise plan` without --quick takes "
                "the time that it needs."
            )
        return budget

    def covers(self, design: Design) -> bool:
        work = (self.null_studies + 3 * self.studies) * study_work(design)
        return work + design.batches * _QUICK_WORK_PER_BATCH <= self.limit

    def share(self, design: Design, studies: float, replay_work: float = 1.0) -> "Budget":
        """For a side question: these shares of the studies and the replays' work."""
        count = within(self.studies * studies, min(self.studies, 500), max(self.studies, 10_000))
        return replace(
            self,
            studies=count,
            null_studies=null_studies(design, count),
            replay_work=self.replay_work * replay_work,
        )

    def during(self, step: str) -> "Budget":
        """The same budget, with its progress shown under the name `step`."""
        report = self.progress
        return replace(self, progress=lambda _, done: report(step, done))

    def alone(self) -> "Budget":
        """For work that is itself a job, and may be sent to another machine."""
        return replace(self, executor=InPlace(), progress=silent)


@dataclass(frozen=True)
class Replaying:
    """How the replay tests of simulated studies are run."""

    names: tuple[str, ...]
    studies: int
    each: int
    pooled: bool
    """Whether a study is tested against the replays of many, and not against its own alone."""
    pool: int = 0
    """How many replays are pooled, if not the usual number."""

    @classmethod
    def of(
        cls, design: Design, budget: Budget, names: Sequence[str], power: bool, insist: bool = False
    ) -> "Replaying":
        """Pooled where that changes nothing, or where nothing else can be paid for.

        Ten replays beyond the cut-off cost about a point of power, and five about two. The
        false-positive rate doesn't depend on their number, unless ties decide it.
        """

        def own(beyond: int, times: int, fewest: int) -> "Replaying":
            """`times` as many runs of the policy as the fresh studies take."""
            each = replays_for(design, beyond)
            studies = within(times * budget.studies / (each + 1), fewest, budget.studies)
            return cls(tuple(names), studies, each, pooled=False)

        if not power:
            ties = STATISTICS[design.test.statistic].discrete or design.reward.kind == "binary"
            chosen = own(3 if ties else 1, 3, 200)
        elif (chosen := own(10, 8, 400)).work(design) > budget.replay_work / 10:
            chosen = own(5, 4, 200)
        dear = chosen.work(design) > budget.replay_work
        if insist or not (dear or pools_well(design, names)):
            return chosen
        return cls(tuple(names), budget.studies, 1, pooled=True)

    def work(self, design: Design) -> float:
        passes = len(design.hypotheses) if design.pairwise else 1
        return self.studies * self.each * passes * design.work()


def pools_well(design: Design, names: Sequence[str]) -> bool:
    """Whether the replay null is much the same from one study to the next."""
    statistics, floor = [STATISTICS[name] for name in names], design.policy.floor
    if not design.adapts:
        return all(statistic.of_means for statistic in statistics)
    floored = floor != "decaying" and floor * len(design.arms) >= _FLOOR_TO_POOL
    return floored and all(statistic.studentised for statistic in statistics)


def replays_for(design: Design, beyond: int) -> int:
    """The fewest with which `beyond` ranks or more reject, and make up nearly the whole level."""
    level = design.level / design.sides
    while beyond / (ranks := math.ceil(beyond / level - 1e-9)) < 0.99 * level:
        beyond += 1
    return min(ranks - 1, design.test.simulations)


def study_work(design: Design) -> float:
    """Of one study, with the bets that would stop it."""
    return design.work() + 2 * design.participants * len(design.hypotheses) * design.test.stop_early


def null_studies(design: Design, wanted: int, beyond: int = 10) -> int:
    """Enough to leave so many beyond the cut-off, but no more than the design would seal."""
    return min(
        max(wanted, math.ceil(beyond * design.sides / design.level)), design.test.simulations
    )


def within(count: float, fewest: int, most: int) -> int:
    """`count` to two significant digits, kept between the bounds."""
    return min(max(int(float(f"{count:.2g}")), fewest), most)


def whole_number(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ArmwiseError(f"{name} must be a whole number; got {value!r}.")
    return int(value)


def checked_simulations(value: object, most: int = 100_000_000) -> int:
    simulations = whole_number("simulations", value)
    if not 100 <= simulations <= most:
        raise ArmwiseError(f"simulations must be from 100 to {most:,}; got {simulations:,}.")
    return simulations


@contextmanager
def open_executor(workers: int | None, scheduler: str | None) -> Iterator[Executor]:
    """Threads, or the cluster behind `scheduler`. Leaving the block cancels what is left."""
    if scheduler is not None and workers is not None:
        raise ArmwiseError("--workers counts threads on this machine. Leave it out on a cluster.")
    with threads(workers) if scheduler is None else _cluster(scheduler) as executor:
        yield executor


class _Cluster(Executor):
    """Dask's executor, but a function goes to the cluster once: it can carry megabytes of nulls."""

    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._sent: tuple[object, object] = (None, None)

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        if fn is not self._sent[0]:
            self._sent = fn, self._client.submit(_itself, fn, pure=False)
        future: Future[T] = self._executor.submit(operator.call, self._sent[1], *args, **kwargs)
        return future


def _itself(value: T) -> T:
    return value


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise ArmwiseError(
            "--scheduler needs Dask. Install Armwise's `dask` extra, here and on the workers."
        ) from None
    # Given no address, Dask would start a cluster of its own.
    if not address.strip():
        raise ArmwiseError("--scheduler is empty. Give an address such as tcp://127.0.0.1:8786.")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ArmwiseError(
            f"Can't reach a Dask scheduler at {address}: {error}. `dask scheduler` prints its "
            "address when it starts."
        ) from None
    # Dask would log tracebacks about a lost cluster, which is reported below.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        _check_workers(client, address)
        try:
            yield _Cluster(client)
        except (
            CancelledError,
            distributed.KilledWorker,
            distributed.comm.CommClosedError,
        ) as error:
            raise ArmwiseError(
                f"The Dask cluster at {address} dropped the work ({type(error).__name__}). Its "
                "logs say why. The same command gives the same result when run again."
            ) from None


def _check_workers(client: Any, address: str) -> None:
    """Other versions would draw other random numbers, and the seed would no longer fix a result."""
    found = client.run(_versions, on_error="return")
    if not found:
        raise ArmwiseError(
            f"The Dask scheduler at {address} has no workers. Start one with "
            f"`dask worker {address}`."
        )
    for worker, versions in found.items():
        if versions != _versions():
            raise ArmwiseError(
                f"The Dask worker at {worker} needs {_versions()} as this machine has; it "
                f"answered: {versions}. Install the same versions there."
            )


def _versions() -> str:
    return ", ".join(f"{name} {version(name)}" for name in ("armwise", "numpy", "scipy"))
