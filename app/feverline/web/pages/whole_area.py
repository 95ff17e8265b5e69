"""The curve that a monitor's overview leads with."""

from datetime import datetime
from functools import partial
from threading import Lock
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from fastapi import Request
from sqlalchemy import Connection

from feverline.domain.strata import stratum_key
from feverline.services.damage import reading_results
from feverline.services.installation import Installation
from feverline.services.monitors.notes import notes_about
from feverline.services.observations.summed import WHOLE_AREA
from feverline.services.replays.jobs import Answer, ask_for_whole, wait_between_sums
from feverline.services.replays.whole_area import Curve, curve_in, curve_of
from feverline.services.results.overview import Overview
from feverline.store.monitors.monitors import PerConfiguration
from feverline.web.afterwards import afterwards
from feverline.web.charts.notes import with_notes
from feverline.web.charts.region import RegionCharts
from feverline.web.pages.recent import LARGE

_HEIGHT, _HEADROOM = 340, 3


class _Kept(NamedTuple):
    """`version` is that of the page that it was read for."""

    version: str
    made_at: datetime
    curve: Curve | None


# By stratum.
_CURVES, _SUMMING = PerConfiguration[dict[str, _Kept]](lambda _: {}), Lock()
# During an update, a large monitor's requests share an overview for a few seconds.
_replays: WeakKeyDictionary[Overview, tuple[Answer, Curve | None]] = WeakKeyDictionary()


def whole_area_context(
    request: Request, service: Installation, overview: Overview
) -> dict[str, Any]:
    """For templates/overview/curve.html."""
    stored, group = overview.status.monitor, overview.status.group
    whole, answer = stored.hierarchy.whole, None
    stratum = whole and stratum_key(whole.key, group)
    with reading_results(service) as connection:
        notes = notes_about(connection, stored, [it.key for it in stored.hierarchy.tops])
        curve = _curve(request, service, connection, stratum) if stratum else None
    if not stratum:
        answer, curve = _replayed(request, service, overview)
    label = stored.label_of(stratum) if stratum else WHOLE_AREA
    context = {"label": label, "stratum": stratum, "answer": answer, "results": None}
    if not curve:
        return context
    charts = RegionCharts(stored.configuration.target_stream, *curve, headroom=_HEADROOM)
    notes = [each for each in notes if each.date >= charts.since]
    figure = with_notes(charts.recent() if whole else charts.unwatched(), notes)
    figure["layout"]["height"] = _HEIGHT
    return context | {"results": curve[0], "notes": notes, "figures": {"curve": figure}}


def _replayed(
    request: Request, service: Installation, overview: Overview
) -> tuple[Answer, Curve | None]:
    is_busy, status = request.state.frame.pulse.waiting > 0, overview.status
    if is_busy and overview in _replays:
        return _replays[overview]
    later = partial(afterwards, request)
    answer = ask_for_whole(service, status.monitor, status.group, later, is_busy=is_busy)
    _replays[overview] = found = answer, curve_in(answer.result)
    return found


def _curve(
    request: Request, service: Installation, connection: Connection, stratum: str
) -> Curve | None:
    """Summing a large monitor's reports takes seconds, so its requests share the sum."""
    stored, pulse, now = request.state.frame.monitor, request.state.frame.pulse, service.clock()
    if len(stored.strata) <= LARGE:
        return curve_of(connection, stored, stratum)
    curves = _CURVES.of(stored)

    def holds() -> bool:
        if not ((kept := curves.get(stratum)) and kept.curve):
            return False
        is_recent = pulse.waiting and now - kept.made_at < wait_between_sums(stored)
        return bool(is_recent or kept.version == pulse.version)

    # One request sums. Meanwhile the others show the last curve, if there is one.
    if not holds() and _SUMMING.acquire(blocking=stratum not in curves):
        try:
            if not holds():
                curves[stratum] = _Kept(pulse.version, now, curve_of(connection, stored, stratum))
        finally:
            _SUMMING.release()
    return curves[stratum].curve
