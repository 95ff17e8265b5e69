"""Health checks: the only routes that tell anything without a key."""

from fastapi import APIRouter

from app.store import workers
from app.web.dependencies import Service

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def alive() -> dict[str, str]:
    """The process answers."""
    return {"status": "ok"}


@router.get("/readyz")
def ready(service: Service) -> dict[str, str | int]:
    """The database answers, so reports can be taken. Also counts the running workers."""
    with service.database.reading() as connection:
        return {"status": "ok", "workers": len(workers.alive(connection, service.clock()))}
