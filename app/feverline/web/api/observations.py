"""Sending observations, and reading them back as of any moment."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import replace
from datetime import date, datetime, time
from operator import attrgetter
from typing import Annotated, TypeVar

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from feverline.domain.calendar import parse_moment
from feverline.domain.errors import InvalidInputError, NotFoundError, quoted
from feverline.domain.roles import Permission
from feverline.domain.strata import group_of
from feverline.formats.options import ReadingOptions
from feverline.formats.source import NETWORK_LIMITS
from feverline.services.installation import Installation
from feverline.services.observations.import_summary import ImportSummary
from feverline.services.observations.importing import import_reading, reading_for
from feverline.store.monitors import monitors
from feverline.store.observations import observations
from feverline.store.observations.observations import Selection
from feverline.web import auditing
from feverline.web.api import imports, pulls
from feverline.web.api.groups import AnyGroup, OfAGroup, with_group
from feverline.web.api.paging import Page, Paging, Window
from feverline.web.dependencies import CurrentCaller, Service, requires
from feverline.web.turns import Turns

router = APIRouter(prefix="/monitors/{monitor}", tags=["observations"])
router.include_router(imports.router)
router.include_router(pulls.router)

# The body's own bytes say what it is. A wrong type is refused since it shows a wrong request.
_FILE_TYPES = (
    *("text/tab-separated-values", "application/x-ndjson", "application/jsonl", "application/csv"),
    *("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", "application/zip"),
    *("application/vnd.ms-excel", "application/gzip", "application/x-gzip"),
    *("application/vnd.apache.parquet", "application/x-parquet", "application/octet-stream"),
)
# Batches wait for each other's locks. In the shared pool, a crowd would leave no thread for pages.
_INTAKE = ThreadPoolExecutor(8, "intake")

Answer = TypeVar("Answer")


class Sending(ReadingOptions):
    # Feeds have always been free to add parameters of their own.
    model_config = ConfigDict(extra="ignore")

    dry_run: bool = Field(False, description="Answer with the summary, and store nothing.")


class Receipt(BaseModel):
    received: int
    stored: int
    unchanged: int = Field(description="Already stored.")
    summary: ImportSummary | None = Field(
        None,
        exclude_if=lambda summary: summary is None,
        description="Left out for a body in Feverline's own form, with nothing assumed or flagged.",
    )


class SentObservation(BaseModel):
    """Describes the body. The reader that also reads files is what checks it."""

    date: date
    region: str
    stream: str
    value: float | None = Field(ge=0, description="Null withdraws the observation.")
    denominator: float | None = Field(default=None, ge=0)
    as_of: str | None = Field(default=None, description="A date or a time; now by default.")
    group: str | None = Field(default=None, description="Everyone, if empty. A new one is added.")


class StoredObservation(OfAGroup):
    date: date
    region: str
    stream: str
    value: float | None
    denominator: float | None
    as_of: datetime


BODY = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {"type": "array", "items": SentObservation.model_json_schema()}
        },
        "text/csv": {
            "schema": {"type": "string"},
            "example": "date,region,stream,value\n2025-01-31,bronx,ed_ili,73\n",
        },
        "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
    },
}


@router.post(
    "/observations", dependencies=requires(Permission.REPORT), openapi_extra={"requestBody": BODY}
)
async def send_observations(
    monitor: str,
    sending: Annotated[Sending, Query()],
    request: Request,
    response: Response,
    service: Service,
    caller: CurrentCaller,
) -> Receipt:
    """All or nothing. 200 means that the batch is on disk; a repeat changes nothing."""
    body = await body_of(request, sending)

    def take() -> Receipt:
        with reading_for(service, monitor, body, sending, limits=NETWORK_LIMITS) as reading:
            summary = import_reading(
                service, monitor, reading, caller.label, None, is_dry_run=sending.dry_run
            ).summary
        has_notes = reading.notes or reading.row_notes
        is_plain = reading.layout.is_own_form and not (has_notes or summary.flagged)
        if summary.id:
            response.headers["feverline-import"] = str(summary.id)
        return Receipt(
            received=summary.received,
            stored=summary.stored,
            unchanged=summary.unchanged,
            summary=None if is_plain and not sending.dry_run else summary,
        )

    return await in_intake(request, take)


async def body_of(request: Request, sending: Sending) -> bytes:
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type not in ("application/json", "text/csv", *_FILE_TYPES):
        kinds = "application/json, text/csv or, for any other file, application/octet-stream"
        raise HTTPException(415, f"set Content-Type to {kinds}")
    if request.headers.get("content-encoding", "gzip").lower() not in ("gzip", "identity"):
        raise HTTPException(415, "the only Content-Encoding that is read is gzip")
    for name in request.query_params:
        if "-" in name and (meant := name.replace("-", "_")) in Sending.model_fields:
            raise InvalidInputError.because(f"is written {meant} here", field=name)
    if sending.dry_run:
        auditing.changes_nothing(request)
    return await request.body()


async def in_intake(request: Request, take: Callable[[], Answer]) -> Answer:
    turns: Turns = request.app.state.turns
    async with turns.for_a_batch():
        return await asyncio.wrap_future(_INTAKE.submit(copy_context().run, take))


async def _selection(
    region: str | None = None,
    stream: str | None = None,
    group: AnyGroup = None,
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
        region or None, stream or None, first_date or date.min, last_date or date.max, moment, group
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
        # A group that was removed keeps its observations.
        if selection.group not in (None, *map(group_of, monitor.region_ids)):
            selection = replace(selection, group=monitor.group(selection.group))
        rows = observations.page(
            connection,
            monitor,
            selection,
            every_version=every_version,
            after=paging.after,
            limit=paging.fetch,
        )
    return paging.page(
        rows, attrgetter("id"), lambda it: StoredObservation(**with_group(it._asdict(), monitor))
    )
