"""A monitor's overview."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated, Any, Literal
from weakref import WeakKeyDictionary

from fastapi import APIRouter, Depends, Request, Response
from markupsafe import Markup
from sqlalchemy import Connection

from feverline.domain.roles import Permission
from feverline.domain.strata import region_of, stratum_key
from feverline.pipeline.schemas import PeakForecast, Summary
from feverline.services.damage import reading_results
from feverline.services.results import status
from feverline.services.results.drawings import drawing_of
from feverline.services.results.overview import Overview
from feverline.services.results.status import RegionStatus, State
from feverline.web.charts.heat import STEPS, heat_map
from feverline.web.charts.traces import Json
from feverline.web.dependencies import Service, requires
from feverline.web.pages.frame import FramedMonitor, overview_for
from feverline.web.pages.listing import PageNumber, keys_matching, page_of
from feverline.web.pages.recent import LARGE
from feverline.web.pages.whole_area import whole_area_context
from feverline.web.rendering import monitor_path, render, render_text

router = APIRouter(dependencies=requires(Permission.READ))

Order = Literal["urgency", "name", "chance", "trend", "freshness"]

_ORDERS: dict[Order, Callable[[RegionStatus], Any]] = {
    "name": lambda it: it.region.label.casefold(),
    "chance": lambda it: -(it.probability or 0),
    "trend": lambda it: -(it.summary.probability_rising if it.summary else -1),
    "freshness": lambda it: it.summary.data_through if it.summary else date.min,
}
# A large monitor's requests share an overview, and so what is drawn or read for it.
_maps: WeakKeyDictionary[Overview, Markup | None] = WeakKeyDictionary()
_first_heat_maps: WeakKeyDictionary[Overview, Markup | None] = WeakKeyDictionary()
_peaks: WeakKeyDictionary[Overview, dict[str, PeakForecast | None]] = WeakKeyDictionary()


@dataclass(frozen=True)
class _View:
    search: str = ""
    state: State | None = None
    sort: Order = "urgency"
    page: PageNumber = 1
    parent: str = ""


View = Annotated[_View, Depends()]


@router.get("/docs")
def api_reference(request: Request) -> Response:
    return render(request, "api.html", {})


@router.get("/monitors/{monitor}")
def monitor_page(request: Request, service: Service, stored: FramedMonitor, view: View) -> Response:
    regions = stored.configuration.regions
    with reading_results(service) as connection:
        overview = overview_for(request, service, connection)
        chosen = list(overview.regions)
        if view.search:
            group = overview.status.group
            found = {stratum_key(key, group) for key in keys_matching(stored, view.search)}
            chosen = [it for it in chosen if it.region.key in found]
        if view.state:
            chosen = [it for it in chosen if it.state == view.state]
        if view.parent:
            chosen = [it for it in chosen if it.region.parent == stored.region(view.parent).key]
        if view.sort != "urgency":
            chosen.sort(key=_ORDERS[view.sort])
        listing = page_of(chosen, view.page)
        peaks = peaks_of(connection, overview, listing.rows)
        # Thousands of shapes would slow every search and turn of a page.
        is_list_alone = len(regions) > LARGE and view != _View()
        drawing = None if is_list_alone else _map_of(connection, overview)
    # A search or a turn of the page is after the list, which a curve would push down.
    is_curve_wanted = overview.has_results and replace(view, sort="urgency") == _View()
    curve = whole_area_context(request, service, overview) if is_curve_wanted else {}
    figures = curve.pop("figures", {})
    if "csv" in request.query_params:
        figures |= {"map": regions_table(overview.regions), "regions": regions_table(chosen)}
        if whole := heat_map(chosen, overview.data_through):
            figures["weeks"] = whole.figure()
    context = {
        "here": monitor_path(stored.key),
        "overview": overview,
        "view": view,
        "listing": listing,
        "peaks": peaks,
        "drawing": drawing,
        "heat": _heat_map_of(overview, listing.rows, is_first=view == _View()),
        "heat_steps": STEPS,
        "curve": curve,
        "figures": figures,
    }
    return render(request, "overview/monitor.html", context)


def _map_of(connection: Connection, overview: Overview) -> Markup | None:
    if overview not in _maps:
        stored = overview.status.monitor
        drawing = drawing_of(connection, stored)
        context = {
            "drawing": drawing,
            "key": stored.key,
            "states": overview.states,
            "group": overview.status.group,
            "clusters": [each.latest for each in overview.clusters],
        }
        _maps[overview] = Markup(render_text("overview/drawn.html", context)) if drawing else None
    return _maps[overview]


def _heat_map_of(
    overview: Overview, rows: Sequence[RegionStatus], *, is_first: bool
) -> Markup | None:
    if is_first and overview in _first_heat_maps:
        return _first_heat_maps[overview]
    heat = heat_map(rows, overview.data_through)
    context = {"heat": heat, "target": overview.status.monitor.configuration.target_stream}
    drawn = Markup(render_text("overview/heat.html", context)) if heat else None
    if is_first:
        _first_heat_maps[overview] = drawn
    return drawn


def peaks_of(
    connection: Connection, overview: Overview, rows: Sequence[RegionStatus]
) -> dict[str, PeakForecast | None]:
    """A peak means little until something is under way."""
    keys = [each.region.key for each in rows if each.state in ("alarm", "watch")]
    kept = _peaks.setdefault(overview, {})
    for key in (it for it in keys if it not in kept):
        if peak := status.load_peak(connection, overview.status.monitor, key):
            # No list shows them, and they are most of its size.
            peak.date.probabilities.clear()
        kept[key] = peak
    return {key: kept[key] for key in keys}


def _cell(summary: Summary, name: str) -> object:
    is_withheld = "peak" in name and not summary.precedent.peak_can_be_known
    return None if is_withheld else getattr(summary, name)


def regions_table(regions: Sequence[RegionStatus]) -> Json:
    of_summary = (
        "level",
        "probability_rising",
        "intensity",
        "peak_date",
        "probability_peak_passed",
        "data_through",
    )
    header = ("region", "name", "state", "alarm_since", "probability", "threshold", *of_summary)
    rows = [
        (
            *(
                region_of(each.region.key),
                each.region.label,
                each.state,
                each.alarm_since,
                each.probability,
            ),
            each.summary and each.summary.decision and each.summary.decision.threshold,
            *(each.summary and _cell(each.summary, name) for name in of_summary),
        )
        for each in regions
    ]
    return {"table": [header, *rows]}
