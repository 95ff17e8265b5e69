"""Status, estimates, forecasts, peaks and details."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from app.detection.thresholds import Intensity
from app.domain.errors import NotFoundError, quoted
from app.domain.roles import Permission
from app.services import status
from app.services.analysis.verdict import Explanation
from app.services.conclusions import load_details
from app.services.details import ModelResults, StreamValue
from app.services.documents import Estimate, Flag, ForecastPoint, PeakForecast, estimate_on
from app.store import monitors
from app.web.api.paging import Page, Paging
from app.web.dependencies import Service, requires

router = APIRouter(
    prefix="/monitors/{monitor}", tags=["results"], dependencies=requires(Permission.READ)
)


class RegionState(BaseModel):
    region: str
    state: status.State
    probability: float | None = Field(description="That an epidemic is under way.")
    data_through: date | None = Field(description="The target's latest date.")
    stale: bool = Field(description="Also true of a region in alarm whose reports have stopped.")
    sparse: bool = Field(description="Most of the last eight weeks' reports are missing.")
    flags: list[Flag]
    intensity: Intensity | None = Field(description="Null without past epidemics to compare with.")
    warm_up_days_left: int | None
    decision: Explanation | None
    error: str | None = Field(description="Set while this region's results cannot be computed.")


class Status(BaseModel):
    pending: int = Field(description="Regions whose results lag their data.")
    as_of: date
    historical: bool = Field(description="The data ended long ago; `as_of` is its last date.")
    regions: list[RegionState]


@router.get("/status")
def read_status(monitor: str, service: Service) -> Status:
    with service.database.reading() as connection:
        stored = monitors.get(connection, monitor)
        found = status.monitor_status(connection, stored, service.clock())
    regions = [
        RegionState(
            region=each.region.key,
            state=each.state,
            probability=each.probability,
            data_through=each.summary.data_through if each.summary else None,
            stale=each.is_stale,
            sparse=each.summary.is_sparse if each.summary else False,
            warm_up_days_left=each.summary.warm_up_days_left if each.summary else None,
            decision=each.summary.decision if each.summary else None,
            flags=each.summary.flags if each.summary else [],
            intensity=each.summary.intensity if each.summary else None,
            error=each.error,
        )
        for each in found.regions
    ]
    return Status(
        pending=found.pending, as_of=found.as_of, historical=found.is_historical, regions=regions
    )


@router.get("/regions/{region}/estimates")
def read_estimates(
    monitor: str,
    region: str,
    service: Service,
    paging: Paging,
    first_date: Annotated[date | None, Query(alias="from")] = None,
    last_date: Annotated[date | None, Query(alias="to")] = None,
) -> Page[Estimate]:
    """One for each of the target's periods, oldest first."""
    with service.database.reading() as connection:
        stored = monitors.get(connection, monitor)
        track = status.load_track(connection, stored, region)
    if track is None:
        return Page(items=[], next=None)
    first = max((first_date or date.min).toordinal(), (paging.after or 0) + 1)
    last = (last_date or date.max).toordinal()
    period = stored.configuration.target_stream.days
    days = [day for day in track.period_ends(period) if first <= day <= last]
    return paging.page(days, int, lambda day: estimate_on(track, day))


@router.get("/regions/{region}/forecast")
def read_forecast(
    monitor: str, region: str, service: Service, paging: Paging
) -> Page[ForecastPoint]:
    """Quantiles of future reports of the target, for 28 days or 4 weeks."""
    with service.database.reading() as connection:
        forecast = status.load_forecast(connection, monitors.get(connection, monitor), region)
    return paging.slice_of(forecast.items)


@router.get("/regions/{region}/peak")
def read_peak(monitor: str, region: str, service: Service) -> PeakForecast:
    with service.database.reading() as connection:
        peak = status.load_peak(connection, monitors.get(connection, monitor), region)
    if peak is None:
        raise _no_results(region)
    return peak


@router.get("/regions/{region}/model")
def read_model_results(monitor: str, region: str, service: Service) -> ModelResults:
    """What the monitor's model says beyond the level. `seasonal` has nothing here."""
    with service.database.reading() as connection:
        details = load_details(connection, monitors.get(connection, monitor), region)
    if details is None:
        raise _no_results(region)
    return details.model


@router.get("/regions/{region}/streams")
def read_stream_values(
    monitor: str, region: str, service: Service, paging: Paging
) -> Page[StreamValue]:
    """What each stream is worth to today's estimate, where there are several."""
    with service.database.reading() as connection:
        details = load_details(connection, monitors.get(connection, monitor), region)
    return paging.slice_of(details.streams if details else [])


def _no_results(region: str) -> NotFoundError:
    return NotFoundError(f"the region {quoted(region)} has no results yet")
