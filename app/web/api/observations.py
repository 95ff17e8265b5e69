"""Sending observations, and reading them back as of any moment."""

from datetime import date, datetime, time
from operator import attrgetter
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from app.domain.calendar import parse_moment
from app.domain.errors import InvalidInputError, NotFoundError, quoted
from app.domain.roles import Permission
from app.formats.observations import from_csv, from_json
from app.formats.table import decode
from app.services.ingest import Receipt, ingest
from app.services.installation import Installation
from app.store import monitors, observations
from app.store.observations import Selection
from app.web.api.paging import Page, Paging, Window
from app.web.dependencies import CurrentCaller, Service, requires
from app.web.gate import LARGEST_BODY

router = APIRouter(prefix="/monitors/{monitor}", tags=["observations"])

_READERS = {"application/json": from_json, "text/csv": from_csv}


class SentObservation(BaseModel):
    """Describes the body. The reader that also reads files is what checks it."""

    date: date
    region: str
    stream: str
    value: float | None = Field(ge=0, description="Null withdraws the observation.")
    denominator: float | None = Field(default=None, ge=0)
    as_of: str | None = Field(default=None, description="A date or a time; now by default.")


class StoredObservation(BaseModel, from_attributes=True):
    date: date
    region: str
    stream: str
    value: float | None
    denominator: float | None
    as_of: datetime


_BODY = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {"type": "array", "items": SentObservation.model_json_schema()}
        },
        "text/csv": {
            "schema": {"type": "string"},
            "example": "date,region,stream,value\n2025-01-31,bronx,ed_ili,73\n",
        },
    },
}


@router.post(
    "/observations", dependencies=requires(Permission.REPORT), openapi_extra={"requestBody": _BODY}
)
async def send_observations(
    monitor: str, request: Request, service: Service, caller: CurrentCaller
) -> Receipt:
    """All or nothing. 200 means that the batch is on disk; a repeat changes nothing."""
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type not in _READERS:
        raise HTTPException(415, f"set Content-Type to {' or '.join(_READERS)}")
    body = await request.body()

    def take() -> Receipt:
        batch = _READERS[media_type](decode(body, LARGEST_BODY))
        return ingest(service, monitor, batch, source=f"key {caller.name}")

    return await run_in_threadpool(take)


async def _selection(
    region: str | None = None,
    stream: str | None = None,
    first_date: Annotated[date | None, Query(alias="from")] = None,
    last_date: Annotated[date | None, Query(alias="to")] = None,
    as_of: Annotated[
        str | None, Query(description="A time, or a date for the end of that day in UTC.")
    ] = None,
) -> Selection:
    try:
        moment = parse_moment(as_of, time_of_day=time.max) if as_of else None
    except ValueError as error:
        raise InvalidInputError.because(str(error), field="as_of") from None
    return Selection(
        region or None, stream or None, first_date or date.min, last_date or date.max, moment
    )


Selected = Annotated[Selection, Depends(_selection)]


@router.get("/observations", dependencies=requires(Permission.READ))
def read_observations(
    monitor: str, selection: Selected, service: Service, paging: Paging
) -> Page[StoredObservation]:
    """The values in force at `as_of`; the latest by default. Withdrawn ones are left out."""
    return _page(service, monitor, selection, paging, every_version=False)


@router.get("/revisions", dependencies=requires(Permission.READ))
def read_revisions(
    monitor: str, selection: Selected, service: Service, paging: Paging
) -> Page[StoredObservation]:
    """Every version, oldest first. A withdrawal has a null value."""
    return _page(service, monitor, selection, paging, every_version=True)


def _page(
    service: Installation, key: str, selection: Selection, paging: Window, *, every_version: bool
) -> Page[StoredObservation]:
    with service.database.reading() as connection:
        monitor = monitors.get(connection, key)
        for noun, wanted, ids in (
            ("region", selection.region, monitor.region_ids),
            ("stream", selection.stream, monitor.stream_ids),
        ):
            if wanted is not None and wanted not in ids:
                raise NotFoundError(f"the monitor {quoted(key)} has no {noun} {quoted(wanted)}")
        rows = observations.page(
            connection,
            monitor,
            selection,
            every_version=every_version,
            after=paging.after,
            limit=paging.fetch,
        )
    return paging.page(rows, attrgetter("id"), StoredObservation.model_validate)
