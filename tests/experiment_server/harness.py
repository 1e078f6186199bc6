"""Real servers for tests, on a thread or in a process, and a thin way to call them."""

import io
import itertools
import os
import re
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import httpx
import pandas as pd
import uvicorn

from analysis.files.bundles.layout import pack_seal
from analysis.mathematics.sealing.draws import hash_seed
from analysis.mathematics.sealing.seal import seal
from analysis.records.design import parse_design
from experiment_server import keys
from experiment_server.app import create_app
from experiment_server.settings import Settings
from experiment_server.store import catalogue
from experiment_server.store.access import Store
from experiment_server.studies import lifecycle

TOKEN = "admin-token-for-tests"
_numbers = itertools.count()


def small_design(**changes):
    """Three batches of two, rated 0 to 7, under a fresh name. A table replaces the whole table."""
    return {
        "name": f"study-{next(_numbers)}",
        "arms": ["control", "reframe"],
        "batches": 3,
        "batch_size": 2,
        "reward": {"mean": 4.0, "sd": 2.0, "min": 0, "max": 7},
        "test": {"simulations": 200},
        **changes,
    }


def eventually(condition, seconds=120):
    """The first true value of `condition`. The limit is there only to end a hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def code_of(reply):
    """The status and code of an error, which must have the one shape."""
    assert reply.json().keys() == {"error"}, reply.text
    assert reply.json()["error"].keys() == {"code", "message"}
    return reply.status_code, reply.json()["error"]["code"]


def add_study(store, design, *, sealed=True, seed=None):
    """Store a study and seal it on this thread, which spares a child process. Gives its key."""
    checked, key = parse_design(design), keys.new_key()
    study = lifecycle.new_study(checked, keys.hash_key(key), store.clock())
    study.seed = seed or study.seed
    if sealed:
        study.job_due = None  # or a scheduler would race us
    store.writer.execute(lambda db: catalogue.add_study(db, study, checked, ())).result()
    if sealed:
        made = seal(checked, hash_seed(study.seed))
        parts = pack_seal(made), made.fingerprint, made.size
        store.writer.apply(
            checked.name, lambda ledger, now: lifecycle.open_sealed(ledger, *parts, now)
        ).result()
    return key


class Clock:
    """Stands still until it is moved."""

    def __init__(self):
        self.now = 1_800_000_000.0

    def __call__(self):
        return self.now


class Study:
    """One study's routes. Participants' calls carry the study key, all others the admin token."""

    def __init__(self, server, name, key):
        self.server, self.name, self.key = server, name, key
        self.path = f"/v1/studies/{name}"

    def call(self, route, headers=None, **request):
        headers = {"Authorization": f"Bearer {self.key}", **(headers or {})}
        return self.server.http.post(f"{self.path}/{route}", headers=headers, **request)

    def assign(self, participant):
        return self.call("assign", json={"participant": participant}).json()

    def reward(self, participant, reward):
        return self.call("reward", json={"participant": participant, "reward": reward}).json()

    def release(self, participant):
        return self.call("release", json={"participant": participant}).json()

    def take_part(self, participant, reward):
        arm = self.assign(participant)["arm"]
        assert self.reward(participant, reward) == {"status": "recorded"}
        return arm

    def get(self, route):
        return self.server.admin.get(f"{self.path}/{route}")

    def post(self, route, **fields):
        return self.server.admin.post(f"{self.path}/{route}", json=fields)

    def status(self):
        return self.server.admin.get(self.path).raise_for_status().json()

    def log(self):
        text = self.get("log.csv").raise_for_status().text
        return pd.read_csv(io.StringIO(text), dtype={"participant": str})


class Server:
    """`http` is a client with no key, and `admin` one with the admin token."""

    token = TOKEN

    def __init__(self, url):
        self.url = url
        # Loading certificates is most of what a client costs, and these speak plain HTTP.
        options = {"base_url": url, "timeout": 180, "trust_env": False, "verify": False}
        self.http = httpx.Client(**options)
        self.admin = httpx.Client(headers={"Authorization": f"Bearer {TOKEN}"}, **options)

    def create(self, **changes):
        """A `small_design` through the API, without waiting for its seal."""
        reply = self.admin.post("/v1/studies", json=small_design(**changes))
        assert reply.status_code == 201, reply.text
        return Study(self, reply.json()["name"], reply.json()["key"])

    def open_study(self, **changes):
        """A `small_design`, sealed and open."""
        study = self.create(**changes)
        eventually(lambda: study.status()["state"] == "open")
        return study

    def hang_up(self):
        self.http.close()
        self.admin.close()


class ServerThread(Server):
    """A server in this process, whose `store` and `service` can be reached."""

    def __init__(self, url, store, service):
        super().__init__(url)
        self.store, self.service = store, service

    def open_study(self, **changes):
        design = small_design(**changes)
        return Study(self, design["name"], add_study(self.store, design))


@contextmanager
def server_thread(db, *, clock=time.time, scheduler=True, **settings):
    """A server on a free loopback port. Without its scheduler it never seals or reports."""
    store = Store(str(db), clock)
    app = create_app(Settings(db=str(db), admin_token=TOKEN, **settings), store)
    service = app.state.service
    runner = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False, ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=runner.run, args=[[listener]], daemon=True)
        thread.start()
        server = ServerThread(f"http://127.0.0.1:{listener.getsockname()[1]}", store, service)
        try:
            eventually(lambda: runner.started)
            if not scheduler:
                service.scheduler.stop()
            yield server
        finally:
            server.hang_up()
            runner.should_exit = True
            thread.join()


class ServerProcess(Server):
    """`armwise serve` in `folder`, on a free loopback port."""

    def __init__(self, folder, *flags, program=("-m", "experiment_server.cli"), **variables):
        inherited = {name: os.environ[name] for name in os.environ if "ARMWISE_" not in name}
        self._output = folder / f"server-{next(_numbers)}.log"
        with self._output.open("wb") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-P", *program, "serve", "--port=0", *flags],
                cwd=folder,
                env={**inherited, "ARMWISE_ADMIN_TOKEN": TOKEN, **variables},
                stdout=output,
                stderr=output,
            )
        super().__init__(eventually(self._address))

    def output(self):
        """All that it has printed."""
        return self._output.read_text()

    def stop(self):
        """SIGTERM; gives the exit status."""
        self.hang_up()
        self.process.terminate()
        return self.process.wait()

    def kill(self):
        """SIGKILL."""
        self.process.kill()
        self.process.wait()

    def _address(self):
        assert self.process.poll() is None, self.output()
        found = re.search(r"serving at (\S+)\s", self.output())
        return found and found[1]
