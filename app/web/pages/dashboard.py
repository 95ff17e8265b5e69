"""The overview and the region page."""

from collections import Counter
from dataclasses import dataclass

from fastapi import APIRouter, Request, Response
from sqlalchemy import Connection

from app.domain.roles import Permission
from app.services import status
from app.services.documents import estimate_on
from app.services.installation import Installation
from app.services.status import MonitorStatus, RegionStatus
from app.store import alarms, monitors, observations, workers
from app.store.observations import Selection
from app.web.charts.region import RegionCharts
from app.web.dependencies import CurrentCaller, Service, requires
from app.web.pages.frame import FramedMonitor
from app.web.rendering import render

router = APIRouter(include_in_schema=False, dependencies=requires(Permission.READ))

_URGENCY = ("alarm", "watch", "stale", "warming_up", "quiet")
_ROWS_ON_HOME_PAGE = 60


@dataclass(frozen=True)
class Board:
    """A monitor's regions, the most urgent first."""

    status: MonitorStatus
    regions: list[RegionStatus]
    counts: Counter[str]
    has_worker: bool


def _board(service: Installation, connection: Connection, key: str) -> Board:
    now = service.clock()
    found = status.monitor_status(connection, monitors.get(connection, key), now.date())
    ordered = sorted(found.regions, key=_urgency)
    counts = Counter[str](each.state for each in ordered)
    return Board(found, ordered, counts, bool(workers.alive(connection, now)))


def _urgency(region: RegionStatus) -> tuple[int, float, str]:
    decision = region.summary.decision if region.summary else None
    height = decision.level / decision.threshold if decision else 0
    return _URGENCY.index(region.state), -height, region.region.label


@router.get("/")
def home(request: Request, service: Service, caller: CurrentCaller) -> Response:
    with service.database.reading() as connection:
        boards = [
            _board(service, connection, key)
            for key in monitors.keys(connection)
            if caller.may_see(key)
        ]
    boards.sort(key=lambda board: (board.status.is_historical, not board.counts["alarm"]))
    return render(request, "overview.html", {"boards": boards, "most_rows": _ROWS_ON_HOME_PAGE})


@router.get("/monitors/{monitor}")
def monitor_page(monitor: str, _: FramedMonitor, request: Request, service: Service) -> Response:
    with service.database.reading() as connection:
        board = _board(service, connection, monitor)
    return render(request, "overview.html", {"boards": [board], "most_rows": len(board.regions)})


@router.get("/monitors/{monitor}/regions/{region}")
def region_page(
    monitor: str, _: FramedMonitor, region: str, request: Request, service: Service
) -> Response:
    with service.database.reading() as connection:
        board = _board(service, connection, monitor)
        stored = board.status.monitor
        track = status.load_track(connection, stored, region)
        forecast = status.load_forecast(connection, stored, region)
        peak = status.load_peak(connection, stored, region)
        episodes = alarms.page(connection, stored.id, region_id=stored.region_id(region))
        escalations = alarms.escalations(connection, [each.id for each in episodes])
        reports = observations.page(connection, stored, Selection(region))
    standing = next(each for each in board.regions if each.region.key == region)
    context = {
        "board": board,
        "standing": standing,
        "episodes": episodes[::-1],
        "escalations": escalations,
        "charts": None,
    }
    if track and peak:
        context |= {
            "charts": RegionCharts(stored.configuration, reports, track, forecast, peak, episodes),
            "peak": peak,
            "forecast": forecast.items,
            "estimate": estimate_on(track, track.last_day),
        }
    return render(request, "region.html", context)


@router.get("/docs")
def api_reference(request: Request) -> Response:
    return render(request, "api.html", {})
