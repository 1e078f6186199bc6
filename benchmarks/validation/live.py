"""Studies run through the server's own rules, database and export, on a simulated clock."""

import heapq
import itertools
import tempfile
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from analysis.files.logs.reader import read_log
from analysis.mathematics.simulation.world import World
from analysis.records.design import Design, revise
from analysis.records.log import Log
from experiment_server.exports import export
from experiment_server.store import catalogue
from experiment_server.store.access import Store
from experiment_server.studies import lifecycle, participation
from experiment_server.studies.inputs import Who
from experiment_server.studies.records import Ledger

SECONDS_BETWEEN_ARRIVALS = 20
TIMEOUT = 400
DROPOUT = 0.15


def live_logs(
    design: Design, world: World, random: np.random.Generator, studies: int
) -> Iterator[Log]:
    """Logs of studies in which the arm changes nothing, and everything else goes wrong."""
    with tempfile.TemporaryDirectory() as folder, closing(Store(str(Path(folder, "db")))) as store:
        for number in range(studies):
            name = f"study-{number}"
            named = revise(design, name=name, reward_timeout=TIMEOUT)
            study = lifecycle.new_study(named, "", 0)
            study.seed = random.bytes(32)
            add = partial(catalogue.add_study, study=study, design=named, warnings=())
            store.writer.execute(add).result()
            store.writer.apply(name, partial(_send_crowd, random)).result()
            yield read_log(b"".join(export(store, name, "log.csv")), named)


def _send_crowd(random: np.random.Generator, ledger: Ledger, now: float) -> None:
    """Ratings rise with time, the unhappy take longer, and some never finish or finish late."""
    lifecycle.open_sealed(ledger, b"", "", 0, now)
    on_their_way: list[tuple[float, str, float]] = []
    for number in itertools.count():
        now += random.exponential(SECONDS_BETWEEN_ARRIVALS)
        while on_their_way and on_their_way[0][0] <= now:
            due, participant, rating = heapq.heappop(on_their_way)
            lifecycle.catch_up(ledger, due)
            participation.reward(ledger, Who(None, participant), rating, due)
        lifecycle.catch_up(ledger, now)
        if ledger.study.state == "closed":
            return
        answer = participation.assign(ledger, f"p{number}", now)
        rating = float(np.clip(round(random.normal(3 + number / 70, 2.5)), 0, 7))
        due = now + random.lognormal(np.log(240 - 25 * rating), 0.7)
        if answer.status == "assigned" and random.random() > DROPOUT:
            heapq.heappush(on_their_way, (due, f"p{number}", rating))
