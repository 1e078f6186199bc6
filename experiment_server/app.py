"""Puts the parts together as one application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from importlib.metadata import version

from fastapi import FastAPI

from experiment_server import web
from experiment_server.api import downloads, errors, monitoring, openapi, participants, studies
from experiment_server.api.access import Throttle
from experiment_server.api.edge import Edge, Shortcut
from experiment_server.service import Service
from experiment_server.settings import Settings
from experiment_server.store.access import Store

_DESCRIPTION = (
    "Assigns participants to arms by Thompson sampling, and reports once the study has closed. "
    "The `participants` routes take the study key; all others take the admin token."
)


def create_app(settings: Settings, store: Store) -> FastAPI:
    """The application. It runs the scheduler while it serves, and closes the store at the end."""
    service = Service(settings, store)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        service.scheduler.start()
        try:
            async with service.prolific.polling():
                yield
        finally:
            await asyncio.to_thread(service.scheduler.stop)
            await asyncio.to_thread(store.close)

    app = FastAPI(
        title="Armwise",
        version=version("armwise"),
        description=_DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,  # both of FastAPI's pages load scripts from a CDN
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service, app.state.throttle = service, Throttle()
    app.openapi = cache(lambda: openapi.describe_api(app))  # type: ignore[method-assign]
    app.add_middleware(Shortcut, routes=participants.router.routes)
    app.add_middleware(Edge, access_log=settings.access_log)
    errors.install(app)
    researchers = (studies.router, studies.files_router, studies.prolific_router)
    for router in (participants.router, *researchers, downloads.router, monitoring.router):
        app.include_router(router)
    web.install(app)
    return app
