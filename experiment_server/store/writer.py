"""Every write passes through here. Calls that wait for the same study share one commit."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from sqlalchemy import Connection

from experiment_server.refusal import Refusal, unavailable
from experiment_server.store.catalogue import Catalogue, unknown_study
from experiment_server.store.database import Database
from experiment_server.store.ledger import SqlLedger
from experiment_server.studies.lifecycle import catch_up
from experiment_server.studies.records import Ledger

T = TypeVar("T")
Rule = Callable[[Ledger, float], T]
"""Takes the locked study and the time."""

_Waiting = tuple[Rule[Any], Future[Any]]
# Bounds how long one busy study keeps the others from SQLite's single writer.
_LARGEST_GROUP = 128


class Writer:
    """A future is resolved only after the durable commit of what it reports."""

    def __init__(self, database: Database, catalogue: Catalogue, clock: Callable[[], float]):
        self._database, self._catalogue, self._clock = database, catalogue, clock
        self._threads = ThreadPoolExecutor(database.writers, thread_name_prefix="writer")
        self._guard = threading.Condition()
        self._queues: dict[str, deque[_Waiting]] = {}
        """A study is here exactly while a turn for it is running or scheduled."""
        self._closing = False
        self.calls = 0
        """How many rules have come in, by which long reads know when to give way."""

    def apply(self, name: str, rule: Rule[T]) -> Future[T]:
        """Run a rule on a study, after those that came before it."""
        future: Future[T] = Future()
        with self._guard:
            if self._closing:
                raise unavailable()
            self.calls += 1
            if name not in self._queues:
                self._queues[name] = deque()
                self._threads.submit(self._take_turn, name)
            self._queues[name].append((rule, future))
        return future

    def execute(self, work: Callable[[Connection], T]) -> Future[T]:
        """Make a change that belongs to no existing study, in a transaction of its own."""

        def commit() -> T:
            with self._database.transaction(writes=True) as connection:
                return work(connection)

        return self._threads.submit(commit)

    def close(self) -> None:
        """Finish what is waiting, and take no more."""
        with self._guard:
            self._closing = True
            self._guard.wait_for(lambda: not self._queues)
        self._threads.shutdown()

    def _take_turn(self, name: str) -> None:
        with self._guard:
            queue = self._queues[name]
            taken = [queue.popleft() for _ in range(min(len(queue), _LARGEST_GROUP))]
        try:
            if group := [each for each in taken if each[1].set_running_or_notify_cancel()]:
                self._settle(name, group)
        finally:
            with self._guard:
                if queue:
                    self._threads.submit(self._take_turn, name)
                else:
                    del self._queues[name]
                    self._guard.notify_all()

    def _settle(self, name: str, group: list[_Waiting]) -> None:
        try:
            outcomes = self._commit(name, [rule for rule, _ in group])
        except Refusal as refusal:  # no such study, or no database
            outcomes = [type(refusal)(refusal.code, str(refusal)) for _ in group]
        except Exception as error:
            if len(group) > 1:
                # All was rolled back. One by one, only the call at fault fails.
                for waiting in group:
                    self._settle(name, [waiting])
                return
            outcomes = [error]
        for (_, future), outcome in zip(group, outcomes, strict=True):
            if isinstance(outcome, Exception):
                future.set_exception(outcome)
            else:
                future.set_result(outcome)

    def _commit(self, name: str, rules: list[Rule[Any]]) -> list[Any]:
        outcomes = []
        with self._database.transaction(writes=True) as connection:
            ledger = SqlLedger(connection, self._catalogue.find(connection, name, lock=True))
            now = self._clock()  # read under the lock, so that the log's times are in order
            catch_up(ledger, now)
            for rule in rules:
                try:
                    if ledger.deleted:
                        raise unknown_study(name)
                    outcomes.append(rule(ledger, now))
                except Refusal as refusal:
                    outcomes.append(refusal)
            ledger.flush()
        return outcomes
