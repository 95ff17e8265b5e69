"""The web application, put together."""

from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, Depends, FastAPI
from fastapi.security import HTTPBearer

from app.services.installation import Installation
from app.web import assets, health, pages
from app.web.api import alarms, exports, monitors, observations, results, webhooks
from app.web.gate import Gate
from app.web.guards import GUARDS
from app.web.pages.recent import RecentOverviews
from app.web.problems import MEDIA_TYPE, ProblemDocument, handle_errors


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """FastAPI lists an error under its route's media type, but it is always a problem."""
        schema = super().openapi()
        for path in schema["paths"].values():
            for operation in path.values():
                content = operation["responses"].get("default", {}).get("content", {})
                for media_type in content.keys() - {MEDIA_TYPE}:
                    content[MEDIA_TYPE] = content.pop(media_type)
        return schema


def create_application(installation: Installation) -> FastAPI:
    application = _Application(
        title="Feverline",
        version=version("feverline"),
        docs_url=None,
        redoc_url=None,
        dependencies=GUARDS,
    )
    application.state.installation = installation
    application.state.recent_overviews = RecentOverviews()
    application.add_middleware(Gate, installation=installation)
    handle_errors(application)

    api = APIRouter(
        prefix="/api/v1",
        # The gate checks the key. This only declares it in the OpenAPI document.
        dependencies=[Depends(HTTPBearer(auto_error=False))],
        responses={"default": {"model": ProblemDocument, "description": "A problem"}},
    )
    for module in (monitors, observations, results, alarms, exports, webhooks):
        api.include_router(module.router)
    application.include_router(api)
    application.include_router(health.router)
    for router in pages.routers():
        application.include_router(router, include_in_schema=False)
    assets.mount(application)
    return application
