"""A region's page: now, or as it stood on an earlier date."""

from collections.abc import Collection
from datetime import date, timedelta
from typing import Any, Literal, get_args

from fastapi import APIRouter, Request, Response
from sqlalchemy import Connection

from feverline.domain.calendar import end_of
from feverline.domain.monitor import Region
from feverline.domain.reporting_schedule import STALE_AFTER
from feverline.domain.roles import Permission
from feverline.domain.series import Revisions
from feverline.domain.strata import stratum_key
from feverline.services.damage import reading_results
from feverline.services.feeds.freshness import feeds_of
from feverline.services.installation import Installation
from feverline.services.monitors.notes import notes_about
from feverline.services.replays.jobs import ask_for_day
from feverline.services.replays.known_data import is_assumed, load_backdated
from feverline.services.replays.time_travel import results_in
from feverline.services.results import status
from feverline.services.results.overview import Overview, urgency
from feverline.services.results.region_page import (
    RegionResults,
    Reported,
    load_results,
    reported_by_stream,
)
from feverline.services.results.status import RegionStatus
from feverline.store.monitors.monitors import StoredMonitor
from feverline.store.observations import flags
from feverline.store.replays import requests
from feverline.web.charts import checks
from feverline.web.charts.model_panels import model_figures
from feverline.web.charts.notes import with_notes
from feverline.web.charts.region import RegionCharts
from feverline.web.charts.traces import Json
from feverline.web.dependencies import Service, requires
from feverline.web.pages.frame import FramedMonitor, overview_for
from feverline.web.pages.listing import past_date
from feverline.web.pages.overview import peaks_of
from feverline.web.rendering import render

router = APIRouter(dependencies=requires(Permission.READ))

_MOST_DOUBTS, _MOST_CHILDREN = 4, 10

Tab = Literal["outlook", "peak", "parts", "history", "streams", "model", "checks"]


@router.get("/monitors/{monitor}/regions/{region}")
def region_page(
    request: Request,
    service: Service,
    stored: FramedMonitor,
    region: str,
    as_of: str = "",
    group: str = "",
    tab: Tab = "outlook",
) -> Response:
    # A chart's CSV has the same address whichever tab it is on.
    tabs = get_args(Tab) if "csv" in request.query_params else (tab,)
    place, monitor, now = stored.region(region, group), stored.configuration, service.clock()
    with reading_results(service) as connection:
        overview = overview_for(request, service, connection)
        whole, relatives = overview.status, _relatives(connection, overview, region)
        (revisions,) = load_backdated(connection, stored, [place.key]).values()
        results = load_results(connection, stored, place.key)
        feeds = [] if whole.is_historical else feeds_of(connection, stored, now, region)
        since = overview.flags_since
        doubts = flags.newest(connection, stored, region=region, since=since, limit=_MOST_DOUBTS)
        notes = notes_about(connection, stored, [place.key])
    reported = reported_by_stream(monitor, place, revisions)
    context: dict[str, Any] = {
        "monitor": monitor,
        "whole": whole,
        "standing": whole.strata[place.key],
        **relatives,
        "first_date": min(reported[monitor.target].values, default=None),
        "feeds": {each.stream: each for each in feeds},
        "doubts": doubts,
        "past": None,
        "tab": tab,
        "today": now.date(),
    }
    if as_of:
        day = past_date(as_of, now.date(), "as_of")
        context |= _as_it_stood(
            service, stored, place, day, revisions, reported[monitor.target], tabs
        )
        notes = [each for each in notes if each.date <= day]
    else:
        context |= _panels(stored, results, reported, tabs)
    for name in {"recent", "history"} & context["figures"].keys():
        with_notes(context["figures"][name], notes)
    return render(request, "region/page.html", context | {"notes": notes})


def _relatives(connection: Connection, overview: Overview, region: str) -> dict[str, Any]:
    """Its groups, the most urgent of the regions in it, and the clusters that it is in."""
    whole, hierarchy = overview.status, overview.status.monitor.hierarchy
    groups = [whole.strata[key] for key in hierarchy.strata_in([region])[1:]]
    keys = [stratum_key(key, whole.group) for key in hierarchy.children.get(region, ())]
    children = sorted((whole.strata[key] for key in keys), key=urgency)[:_MOST_CHILDREN]
    return {
        "overview": overview,
        "region_key": region,
        "groups": groups,
        "children": children,
        "child_count": len(keys),
        "peaks": peaks_of(connection, overview, [*groups, *children]),
        "clusters": [each for each in overview.clusters if region in each.latest.regions],
    }


def _as_it_stood(
    service: Installation,
    stored: StoredMonitor,
    region: Region,
    day: date,
    revisions: Revisions,
    afterwards: Reported,
    tabs: Collection[Tab],
) -> dict[str, Any]:
    monitor = stored.configuration
    reported = reported_by_stream(monitor, region, revisions.known_at(end_of(day)))
    answer = (
        ask_for_day(service, stored, region.key, day) if reported[monitor.target].values else None
    )
    results = results_in(answer.result) if answer and answer.result else None
    with service.database.reading() as connection:
        recorded = requests.last_decision(connection, stored.region_id(region.key), end_of(day))
    week = timedelta(weeks=1)
    steps = {"Week before": day - week, "Week after": day + week} if answer else {}
    past = {
        "date": day,
        "answer": answer,
        "steps": [(words, it) for words, it in steps.items() if it <= service.clock().date()],
        "is_assumed": is_assumed(revisions, end_of(day)),
        "recorded": recorded,
        "held": results and _held(results, afterwards),
    }
    standing = _standing_then(stored, region, results, day)
    panels = _panels(stored, results, reported, tabs, afterwards)
    return panels | {"past": past, "standing": standing, "feeds": {}, "doubts": []}


def _standing_then(
    stored: StoredMonitor, region: Region, results: RegionResults | None, day: date
) -> RegionStatus:
    standing = RegionStatus(region, "warming_up", False, None, None, None, None)
    if results is None:
        return standing
    summary, period = results.summary, stored.configuration.target_stream.period
    is_stale = summary.data_through < day - STALE_AFTER[period]
    state: status.State = "stale" if is_stale else summary.state
    standing = standing._replace(state=state, is_stale=is_stale, summary=summary)
    if results.episodes and not (last := results.episodes[-1]).cleared:
        return standing._replace(state="alarm", alarm_since=last.raised, alarm_reason=last.reason)
    return standing


def _held(results: RegionResults, afterwards: Reported) -> list[bool]:
    """For each forecast date that has since been reported: whether the 95% band held it."""
    return [
        point.quantiles["0.025"] <= afterwards.values[point.date] <= point.quantiles["0.975"]
        for point in results.forecast.items
        if point.date in afterwards.values
    ]


def _panels(
    stored: StoredMonitor,
    results: RegionResults | None,
    reported: dict[str, Reported],
    tabs: Collection[Tab],
    afterwards: Reported | None = None,
) -> dict[str, Any]:
    if results is None:
        return {"results": None, "figures": {}}
    monitor = stored.configuration
    charts = RegionCharts(monitor.target_stream, results, reported[monitor.target], afterwards)
    figures: dict[str, Json] = {}
    context = {"results": results, "figures": figures, "reported": reported}
    if "outlook" in tabs:
        figures["recent"] = charts.recent()
    if "history" in tabs:
        figures["history"] = charts.history()
    if "peak" in tabs and results.peak.can_be_known:
        figures |= {"peak-date": charts.peak_weeks(), "peak-size": charts.peak_sizes()}
    if "streams" in tabs:
        for number, stream in enumerate(monitor.ranked_streams[1:], start=2):
            figures[f"stream-{number}"] = charts.further(stream, reported[stream.key])
    if "model" in tabs:
        figures["reproduction"] = charts.reproduction()
        if results.details:
            figures |= model_figures(results.details.model, monitor.target_stream, charts.since)
    if "checks" not in tabs:
        return context
    detectors, fits = checks.detectors(charts), checks.fits(charts, reported, monitor.particles)
    figures |= {
        "detectors": checks.detector_strips(charts, detectors),
        "fit": checks.fit_chart(fits),
    }
    surprises = [each for each in fits if each.is_surprising]
    return context | {"detectors": detectors, "fits": fits, "surprises": surprises}
