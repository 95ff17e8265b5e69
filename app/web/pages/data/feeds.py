"""Each feed's freshness, gaps, revisions and flags."""

import math
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response

from app.domain.monitor import Region, Stream
from app.domain.roles import Permission
from app.formats.names import folded
from app.services.feed_health import FeedHealth, Mark, health_of
from app.services.freshness import Feed, feeds_of
from app.services.status import HISTORICAL_AFTER
from app.store import batches, flags, observations, pulls
from app.web.dependencies import Service, requires
from app.web.pages.frame import FramedMonitor
from app.web.rendering import render

router = APIRouter(prefix="/monitors/{monitor}/data", dependencies=requires(Permission.READ))

PageNumber = Annotated[int, Query(ge=1, le=10**6)]

_WEEKS_SHOWN = 12
_ROWS = 50


@dataclass(frozen=True)
class FeedRow:
    region: Region
    stream: Stream
    feed: Feed | None
    health: FeedHealth
    marks: list[Mark]
    flags: int


@router.get("")
def feeds_page(
    request: Request,
    service: Service,
    stored: FramedMonitor,
    q: str = "",
    show: Literal["all", "late", "flagged"] = "all",
    page: PageNumber = 1,
) -> Response:
    monitor, now = stored.configuration, service.clock()
    with service.database.reading() as connection:
        feeds = {(it.region, it.stream): it for it in feeds_of(connection, stored, now)}
        # Until a worker has looked at the feeds, their own rows must say where they end.
        ends = [each.data_through for each in feeds.values()]
        last = max(ends) if ends else observations.last_date(connection, stored) or now.date()
        is_historical = now.date() - last > HISTORICAL_AFTER
        first = last - timedelta(weeks=_WEEKS_SHOWN, days=-1)
        flagged = flags.counts(connection, stored, first)
        pairs = [(it, stream) for it in monitor.regions for stream in monitor.ranked_streams]
        late = {key for key, feed in feeds.items() if feed.is_late and not is_historical}
        late &= {(region.key, stream.key) for region, stream in pairs}
        wanted, words = {"late": late, "flagged": flagged}.get(show), folded(q.strip())
        found = [
            (region, stream)
            for region, stream in pairs
            if wanted is None or (region.key, stream.key) in wanted
            if not words or words in folded(f"{region.label} {region.key} {stream.label}")
        ]
        found.sort(key=lambda it: ((it[0].key, it[1].key) not in late, it[0].label.casefold()))
        pages = max(1, math.ceil(len(found) / _ROWS))
        page = min(page, pages)
        shown = found[(page - 1) * _ROWS : page * _ROWS]
        healths = {
            key: health_of(connection, stored, key, (first, last))
            for key in {region.key for region, _ in shown}
        }
        context = {
            "latest_import": next(iter(batches.imports(connection, stored.id, limit=1)), None),
            "failing": [each for each in pulls.of_monitor(connection, stored.id) if each.failures],
        }
    rows = [
        FeedRow(
            region,
            stream,
            feeds.get((region.key, stream.key)),
            health := healths[region.key][stream.key],
            health.marks(first, last),
            flagged.get((region.key, stream.key), 0),
        )
        for region, stream in shown
    ]
    return render(
        request,
        "data/feeds.html",
        context
        | {"rows": rows, "page": page, "pages": pages, "show": show, "weeks": _WEEKS_SHOWN}
        | {"total": len(pairs), "reporting": len(feeds), "late": len(late), "flagged": len(flagged)}
        | {"last": last, "is_historical": is_historical},
    )


@router.get("/regions/{region}")
def feed_page(request: Request, service: Service, stored: FramedMonitor, region: str) -> Response:
    with service.database.reading() as connection:
        context = {
            "region": stored.region(region),
            "feeds": {
                it.stream: it for it in feeds_of(connection, stored, service.clock(), region)
            },
            "healths": health_of(connection, stored, region),
            "flags": flags.newest(connection, stored, region=region, limit=_ROWS),
        }
    return render(request, "data/feed.html", context | {"most": 20})


@router.get("/flags")
def flags_page(
    request: Request, service: Service, stored: FramedMonitor, page: PageNumber = 1
) -> Response:
    with service.database.reading() as connection:
        total = sum(flags.counts(connection, stored).values())
        pages = max(1, math.ceil(total / _ROWS))
        page = min(page, pages)
        rows = flags.newest(connection, stored, offset=(page - 1) * _ROWS, limit=_ROWS)
    context = {"flags": rows, "page": page, "pages": pages}
    return render(request, "data/flags.html", context)
