"""One region's results as they stood at the end of a past day."""

from base64 import b64decode, b64encode
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np
from pydantic import BaseModel

from app.detection.episodes import Standing, decide
from app.detection.live_map import DetectionMap, MapParameters
from app.domain.calendar import date_of
from app.filtering.rollback import Run
from app.services import maps
from app.services.analysis.fusion import Fusion, regions_needed
from app.services.analysis.track import Track
from app.services.analysis.verdict import Verdict
from app.services.details import Details
from app.services.documents import Forecast, PeakForecast, Summary
from app.services.hindsight.memory import remember, shard_of
from app.services.region_results import Episode, RegionResults
from app.store.database import Database
from app.store.monitors import StoredMonitor
from app.store.packing import pack, unpack


class _Stored(BaseModel):
    summary: Summary
    forecast: Forecast
    peak: PeakForecast
    details: Details
    episodes: list[Episode]
    first_day: int
    track: str


def replay_day(
    database: Database,
    monitor: StoredMonitor,
    region: str,
    day: date,
    on_progress: Callable[[float], None],
) -> dict[str, Any]:
    """Empty if the region had no data by then."""
    needed = regions_needed(monitor.configuration, region)
    shard = shard_of(database, monitor, remember(database, monitor, needed))
    bulletins = shard.filter(day, lambda: on_progress(len(shard.filtered) / (len(needed) + 1)))
    if region not in bulletins:
        return {}

    def find_map(parameters: MapParameters) -> DetectionMap:
        with database.reading() as connection:
            return maps.find_map(connection, parameters)

    found = shard.results(region, Fusion(monitor.configuration, bulletins), find_map)
    rows = np.ascontiguousarray(found.track.rows)
    return _Stored(
        summary=found.summary,
        forecast=found.forecast,
        peak=found.peak,
        details=found.details,
        episodes=_episodes(found.verdict),
        first_day=found.track.first_day,
        track=b64encode(pack(rows.view(np.float32).reshape(len(rows), -1))).decode(),
    ).model_dump(mode="json")


def results_in(document: dict[str, Any]) -> RegionResults | None:
    if not document:
        return None
    stored = _Stored.model_validate(document)
    if (summaries := unpack(b64decode(stored.track))) is None:
        return None
    track = Track.of(Run(stored.first_day, summaries, {}))
    return RegionResults(
        stored.summary, track, stored.forecast, stored.peak, stored.details, stored.episodes
    )


def _episodes(verdict: Verdict) -> list[Episode]:
    episodes: list[Episode] = []
    for change in decide(verdict.evidence, Standing())[0]:
        if change.kind == "raised":
            explanation = verdict.explain(change.entry, is_about_a_rise=change.reason == "rise")
            episodes.append(
                Episode(raised=date_of(change.day), reason=change.reason, explanation=explanation)
            )
        elif change.kind == "escalated":
            episodes[-1].escalations.append(date_of(change.day))
        else:
            episodes[-1].cleared = date_of(change.day)
    return episodes
