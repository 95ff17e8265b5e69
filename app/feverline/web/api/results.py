"""Status, estimates, forecasts, peaks and details."""

import time
from dataclasses import replace
from datetime import date
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field
from pydantic_core import to_json

from feverline.detection.thresholds import Intensity
from feverline.domain.errors import NotFoundError, quoted
from feverline.domain.roles import Permission
from feverline.domain.strata import region_of
from feverline.pipeline.alarm_evidence import Explanation
from feverline.pipeline.forecast_basis import Makeup, Precedent
from feverline.pipeline.model_results import ModelResults, StreamValue
from feverline.pipeline.schemas import (
    Estimate,
    Flag,
    ForecastPoint,
    PeakForecast,
    estimates_as_json,
)
from feverline.services.damage import reading_results
from feverline.services.results import status
from feverline.services.results.status import load_details
from feverline.store.monitors import monitors
from feverline.store.monitors.monitors import PerConfiguration
from feverline.web.api.groups import OneGroup
from feverline.web.api.paging import Page, Paging
from feverline.web.dependencies import Service, requires
from feverline.web.pages.recent import MANY_WAITING

router = APIRouter(
    prefix="/monitors/{monitor}", tags=["results"], dependencies=requires(Permission.READ)
)


# Each region's status and its JSON. Most of a large monitor's are as at the last request.
_WRITTEN = PerConfiguration[dict[str, tuple[status.RegionStatus, bytes]]](lambda _: {})
# By group. During a large update requests share an answer, which says that it is not the last word.
_WHILE_BUSY, _BUSY_SECONDS = PerConfiguration[dict[str, tuple[float, bytes]]](lambda _: {}), 1.0


class RegionState(BaseModel):
    region: str
    state: status.State
    probability: float | None = Field(
        description="That an epidemic is under way, given neighbours. Null while warming up, and "
        "in place of a low one while no threshold is known."
    )
    threshold_known: bool = Field(
        description="If false, the history is too short to judge the level by, and `quiet` only "
        "says that it has not risen."
    )
    data_through: date | None = Field(description="The target's latest date.")
    stale: bool = Field(description="Also true of a region in alarm whose reports have stopped.")
    sparse: bool = Field(description="Most of the last eight weeks' reports are missing.")
    flags: list[Flag]
    intensity: Intensity | None = Field(description="Null without past epidemics to compare with.")
    precedent: Precedent | None
    warm_up_days_left: int | None
    decision: Explanation | None
    error: str | None = Field(description="Set while this region's results cannot be computed.")


class Status(BaseModel):
    pending: int = Field(description="Regions whose results lag their data.")
    as_of: date
    historical: bool = Field(description="The data ended long ago; `as_of` is its last date.")
    regions: list[RegionState]


class ForecastPage(Page[ForecastPoint]):
    makeup: Makeup | None = Field(description="Null for a model that forecasts alone.")
    precedent: Precedent


@router.get("/status", response_model=Status)
def read_status(monitor: str, service: Service, group: OneGroup = None) -> Response:
    with reading_results(service) as connection:
        stored = monitors.get(connection, monitor)
        shown, started = stored.group(group), time.monotonic()
        if (kept := _WHILE_BUSY.of(stored).get(shown)) and started - kept[0] < _BUSY_SECONDS:
            return Response(kept[1], media_type="application/json")
        found = status.monitor_status(connection, stored, service.clock())
    written = _WRITTEN.of(stored)
    regions = []
    for each in replace(found, group=shown).regions:
        last = written.get(each.region.key)
        if last is None or last[0] != each:
            last = written[each.region.key] = each, _state_of(each).model_dump_json().encode()
        regions.append(last[1])
    head = Status(
        pending=found.pending, as_of=found.as_of, historical=found.is_historical, regions=[]
    )
    body = b"".join([to_json(head).removesuffix(b"]}"), b",".join(regions), b"]}"])
    if found.pending > MANY_WAITING:
        _WHILE_BUSY.of(stored)[shown] = started, body
    return Response(body, media_type="application/json")


def _state_of(found: status.RegionStatus) -> RegionState:
    summary = found.summary
    return RegionState(
        region=region_of(found.region.key),
        state=found.state,
        probability=found.probability,
        threshold_known=bool(summary and summary.decision and summary.decision.threshold_known),
        data_through=summary.data_through if summary else None,
        stale=found.is_stale,
        sparse=summary.is_sparse if summary else False,
        warm_up_days_left=summary.warm_up_days_left if summary else None,
        decision=summary.decision if summary else None,
        flags=summary.flags if summary else [],
        intensity=summary.intensity if summary else None,
        precedent=summary.precedent if summary else None,
        error=found.error,
    )


@router.get("/regions/{region}/estimates", response_model=Page[Estimate])
def read_estimates(
    monitor: str,
    region: str,
    service: Service,
    paging: Paging,
    first_date: Annotated[date | None, Query(alias="from")] = None,
    last_date: Annotated[date | None, Query(alias="to")] = None,
    group: OneGroup = None,
) -> Response:
    """One for each of the target's periods, oldest first."""
    with reading_results(service) as connection:
        stored = monitors.get(connection, monitor)
        estimates = status.load_estimates(connection, stored, stored.region(region, group).key)
    first = max((first_date or date.min).toordinal(), (paging.after or 0) + 1)
    last = (last_date or date.max).toordinal()
    ends = estimates.period_ends(stored.configuration.target_stream.days) if estimates else ()
    days = paging.page([day for day in ends if first <= day <= last], int, int)
    items = estimates_as_json(estimates, days.items) if estimates else b""
    body = b'{"items":[%s],"next":%s}' % (items, to_json(days.next))
    return Response(body, media_type="application/json")


@router.get("/regions/{region}/forecast")
def read_forecast(
    monitor: str, region: str, service: Service, paging: Paging, group: OneGroup = None
) -> ForecastPage:
    """Quantiles of future reports of the target, for 28 days or 4 weeks."""
    with reading_results(service) as connection:
        stored = monitors.get(connection, monitor)
        forecast = status.load_forecast(connection, stored, stored.region(region, group).key)
    page = paging.slice_of(forecast.items)
    return ForecastPage(**dict(page), makeup=forecast.makeup, precedent=forecast.precedent)


@router.get("/regions/{region}/peak")
def read_peak(monitor: str, region: str, service: Service, group: OneGroup = None) -> PeakForecast:
    with reading_results(service) as connection:
        stored = monitors.get(connection, monitor)
        peak = status.load_peak(connection, stored, stored.region(region, group).key)
    if peak is None:
        raise _no_results(region)
    return peak


@router.get("/regions/{region}/model")
def read_model_results(
    monitor: str, region: str, service: Service, group: OneGroup = None
) -> ModelResults:
    """What the monitor's model says beyond the level. `seasonal` has nothing here."""
    with reading_results(service) as connection:
        stored = monitors.get(connection, monitor)
        details = load_details(connection, stored, stored.region(region, group).key)
    if details is None:
        raise _no_results(region)
    return details.model


@router.get("/regions/{region}/streams")
def read_stream_values(
    monitor: str, region: str, service: Service, paging: Paging, group: OneGroup = None
) -> Page[StreamValue]:
    """What each stream is worth to today's estimate, where there are several."""
    with reading_results(service) as connection:
        stored = monitors.get(connection, monitor)
        details = load_details(connection, stored, stored.region(region, group).key)
    return paging.slice_of(details.streams if details else [])


def _no_results(region: str) -> NotFoundError:
    return NotFoundError(f"the region {quoted(region)} has no results yet")
