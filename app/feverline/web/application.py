"""The web application, put together."""

import json
from functools import cache
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, Depends, FastAPI
from fastapi.routing import iter_route_contexts
from fastapi.security import HTTPBearer
from prometheus_client import CollectorRegistry
from starlette.routing import BaseRoute

from feverline.domain.errors import FeverlineError
from feverline.services.installation import Installation
from feverline.web import assets, health, metrics, pages
from feverline.web.api import (
    alarms,
    clusters,
    collections,
    detectors,
    exports,
    monitors,
    notes,
    observations,
    overrides,
    results,
    signals,
    webhooks,
)
from feverline.web.gate import Gate
from feverline.web.guards import GUARDS
from feverline.web.observing import Observer
from feverline.web.pages.recent import RecentOverviews
from feverline.web.prefix import PathPrefix
from feverline.web.problems import MEDIA_TYPE, ProblemDocument, handle_errors
from feverline.web.turns import ReadsInTurn, Turns

# The gate checks the key. This only declares it in the OpenAPI document.
_TAKES_A_KEY = [Depends(HTTPBearer(auto_error=False))]
_PROBLEM = {"model": ProblemDocument, "description": "A problem"}
_RETRY_AFTER = {"Retry-After": {"description": "Seconds to wait.", "schema": {"type": "integer"}}}
_PROBLEMS: dict[int | str, dict[str, Any]] = {
    429: _PROBLEM | {"description": "Over the limit on requests a minute", "headers": _RETRY_AFTER},
    "default": _PROBLEM,
}
# Two models share a name, so FastAPI names them by module. Generated clients hold these names.
_RELEASED_NAMES = {
    "feverline__domain__quality__Flag": "app__domain__quality__Flag",
    "feverline__pipeline__schemas__Flag": "app__services__documents__Flag",
}


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """FastAPI lists an error under its route's media type, but it is always a problem."""
        schema = super().openapi()
        for path in schema["paths"].values():
            for operation in path.values():
                for status in operation["responses"].keys() & map(str, _PROBLEMS):
                    content = operation["responses"][status]["content"]
                    for media_type in content.keys() - {MEDIA_TYPE}:
                        content[MEDIA_TYPE] = content.pop(media_type)
        return _with_released_names(schema)


def _with_released_names(schema: dict[str, Any]) -> dict[str, Any]:
    text = json.dumps(schema)
    for name, released in _RELEASED_NAMES.items():
        text = text.replace(name, released)
    renamed: dict[str, Any] = json.loads(text)
    renamed["components"]["schemas"] = dict(sorted(renamed["components"]["schemas"].items()))
    return renamed


def create_application(installation: Installation, *, has_worker: bool = False) -> FastAPI:
    """`has_worker` says that this process is meant to run one."""
    prefix = installation.settings.path_prefix
    application = _Application(
        title="Feverline",
        version=version("feverline"),
        docs_url=None,
        redoc_url=None,
        servers=[{"url": prefix}] if prefix else None,
    )
    application.state.installation = installation
    application.state.recent_overviews = RecentOverviews()
    application.state.turns = turns = Turns(is_database_embedded=installation.database.is_sqlite)
    application.state.has_worker = has_worker
    application.state.metrics = registry = CollectorRegistry()
    # The last one added is the first to see a request.
    application.add_middleware(ReadsInTurn, turns=turns)
    application.add_middleware(Gate, installation=installation)
    application.add_middleware(Observer, registry=registry)
    if prefix:
        application.add_middleware(PathPrefix, prefix=prefix)
    handle_errors(application)
    application.router.routes += _routes()
    assets.mount(application)
    _refuse_a_prefix_in_use(application, prefix)
    return application


@cache
def _routes() -> list[BaseRoute]:
    """They hold no state, and take longer to build than all the rest of an application."""
    router = APIRouter(dependencies=GUARDS)
    api = APIRouter(prefix="/api/v1", dependencies=_TAKES_A_KEY, responses=_PROBLEMS)
    about_data = (monitors, observations, overrides, notes, collections, results)
    for module in (*about_data, alarms, signals, clusters, detectors, exports, webhooks):
        api.include_router(module.router)
    router.include_router(api)
    router.include_router(health.router, responses={"default": _PROBLEM})
    router.include_router(metrics.router, dependencies=_TAKES_A_KEY, responses=_PROBLEMS)
    for each in pages.routers():
        router.include_router(each, include_in_schema=False)
    return router.routes


def _refuse_a_prefix_in_use(application: FastAPI, prefix: str) -> None:
    """There would be no telling whether a proxy had taken it off."""
    paths = (route.path or "" for route in iter_route_contexts(application.routes))
    if prefix and prefix.split("/")[1] in {path.split("/")[1] for path in paths if path}:
        raise FeverlineError(
            f"FEVERLINE_PUBLIC_URL: Feverline has its own /{prefix.split('/')[1]}; "
            "choose a path that starts otherwise"
        )
