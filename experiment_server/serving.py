"""Runs the server: everything that can go wrong at the start is found before it listens."""

import gc
import inspect
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import uvicorn
from fastapi import FastAPI
from uvicorn.supervisors import Multiprocess

from analysis.records.errors import ArmwiseError
from experiment_server.api.monitoring import SHARED_FOLDER
from experiment_server.app import create_app
from experiment_server.settings import (
    SHORTEST_SAFE_TOKEN,
    Settings,
    load_settings,
    to_environment,
    with_admin_token,
)
from experiment_server.store.access import Store
from experiment_server.store.database import locate, shown

_CONNECTIONS = 10_000
_LOGGING: dict[str, Any] = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(message)s"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {"armwise": {"level": "INFO"}, "python_multipart": {"level": "CRITICAL"}},
}


def serve(
    host: str | None = None,
    port: int | None = None,
    db: str | None = None,
    workers: int | None = None,
) -> None:
    """Serve until SIGTERM or Ctrl-C, then finish the calls under way. None takes the setting."""
    given = load_settings(host=host, port=port, db=db, workers=workers)
    if given.workers > 1 and isinstance(locate(given.db), Path):
        raise ArmwiseError(
            "Several workers need PostgreSQL, since a SQLite file has one writer. Leave out "
            "--workers, or give --db postgresql://USER:PASSWORD@HOST/DATABASE."
        )
    with _listen(given) as listener, closing(Store(given.db)) as store, suppress(KeyboardInterrupt):
        settings = with_admin_token(given)
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # being stopped is no failure
        if not given.admin_token:
            print(f"The admin token is in {Path(given.token_file).resolve()}", file=sys.stderr)
        print(f"Studies are kept in {shown(locate(settings.db))}", file=sys.stderr)
        for warning in _warnings(settings):
            print(f"Warning: {warning}", file=sys.stderr)
        print(f"Armwise is serving at {_address(listener)}", file=sys.stderr, flush=True)
        _allow_many_connections()
        if settings.workers == 1:
            uvicorn.Server(_config(lambda: _app(settings, store), settings)).run([listener])
            return
        store.close()  # migrated; each worker opens its own
        with tempfile.TemporaryDirectory(prefix="armwise-metrics-") as folder:
            os.environ.update({**to_environment(settings), SHARED_FOLDER: folder})
            _supervise(_config(f"{__name__}:{worker_app.__name__}", settings), listener)


def worker_app() -> FastAPI:
    """The application of one worker among several, from the settings that `serve` passed on."""
    threading.Thread(target=_stop_with_supervisor, daemon=True).start()
    settings = load_settings()
    return _app(settings, Store(settings.db))


def _warnings(settings: Settings) -> Iterator[str]:
    place = locate(settings.db)
    # It is never adopted, since it may be another program's.
    if os.environ.get("DATABASE_URL", "").strip() not in ("", settings.db):
        risk = " A hosting service may erase a SQLite file at each restart."
        yield (
            "DATABASE_URL is set, but Armwise doesn't use it. If the studies belong there, set "
            f"ARMWISE_DB to the same value.{risk if isinstance(place, Path) else ''}"
        )
    if isinstance(place, Path) and place.drive.startswith("\\\\"):
        yield "The database is on a network drive, where SQLite can lose data. Choose a local disk."
    if settings.token_is_weak:
        yield (
            f"The admin token has fewer than {SHORTEST_SAFE_TOKEN} characters, so it can be "
            "guessed. Choose a longer one, or leave it unset to have one made."
        )


def _supervise(config: uvicorn.Config, listener: socket.socket) -> None:
    # An older uvicorn has no such option, and wants to be told what its workers run.
    config.timeout_worker_healthcheck = 60
    arguments: dict[str, Any] = {"sockets": [listener]}
    if "target" in inspect.signature(Multiprocess).parameters:
        arguments["target"] = uvicorn.Server(config).run
    Multiprocess(config, **arguments).run()


def _stop_with_supervisor() -> None:
    """Or the workers of a server that was killed would keep its port."""
    if supervisor := multiprocessing.parent_process():
        supervisor.join()
        signal.raise_signal(signal.SIGTERM)


def _app(settings: Settings, store: Store) -> FastAPI:
    # The writer gives up the interpreter at every statement. At the default of 5 ms it would
    # crawl whenever another thread is busy, as one is during an export.
    sys.setswitchinterval(0.0005)
    gc.freeze()  # or each full collection would walk every imported library, stalling all calls
    return create_app(settings, store)


def _config(factory: Callable[[], FastAPI] | str, settings: Settings) -> uvicorn.Config:
    return uvicorn.Config(
        factory,
        factory=True,
        workers=settings.workers,
        log_config=_LOGGING,
        access_log=False,  # its lines would hold the query, and with it participants' ids
        server_header=False,
        forwarded_allow_ips=settings.trusted_proxies,
        ws="none",
        lifespan="on",
        timeout_keep_alive=130,  # longer than a proxy keeps an idle connection
        timeout_graceful_shutdown=10,
    )


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise ArmwiseError(
            f"Can't listen on {settings.host}, port {settings.port}: {cause}. "
            "Choose another with --port or --host."
        ) from None


def _allow_many_connections() -> None:
    """Each takes a file handle, and a shell often allows only 256 or 1,024 until asked for more."""
    if sys.platform == "win32":
        return
    with suppress(ValueError, OSError):
        import resource

        now, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _CONNECTIONS if most == resource.RLIM_INFINITY else min(_CONNECTIONS, most)
        if 0 < now < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, most))


def _address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
