"""Reading results: where each region stands now."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Literal, NamedTuple

from sqlalchemy import Connection

from feverline.detection.episodes import CALM_BELOW
from feverline.domain.monitor import Region
from feverline.domain.reporting_schedule import STALE_AFTER
from feverline.domain.strata import EVERYONE, region_of, stratum_key
from feverline.epidemics.registry import registration_of
from feverline.pipeline.daily_estimates import DailyEstimates
from feverline.pipeline.model_results import Details, with_series
from feverline.pipeline.region import ENGINE_VERSION
from feverline.pipeline.schemas import Forecast, PeakForecast, Summary
from feverline.services import damage
from feverline.store.alarms import alarms
from feverline.store.feeds import freshness
from feverline.store.monitors import monitors
from feverline.store.monitors.monitors import PerConfiguration, StoredMonitor
from feverline.store.results import results
from feverline.store.updates import progress, runs

State = Literal["warming_up", "quiet", "watch", "alarm", "stale"]

HISTORICAL_AFTER = timedelta(days=60)
# By region id, each with the version that it was read at.
_KNOWN_SUMMARIES = PerConfiguration[dict[int, tuple[int | None, Summary]]](lambda _: {})
# Each with its id, and that of the region whose feed it is in.
_STRATA = PerConfiguration(
    lambda it: [
        (region, it.region_ids[key], it.region_ids[region_of(key)])
        for key, region in it.strata.items()
    ]
)


class RegionStatus(NamedTuple):
    region: Region
    state: State
    is_stale: bool
    summary: Summary | None
    alarm_since: date | None
    alarm_reason: str | None
    error: str | None

    @property
    def probability(self) -> float | None:
        """None where it would be an all-clear for a level that cannot be judged."""
        decision = self.summary and self.summary.decision
        return decision.probability if decision and not self.is_unjudged else None

    @property
    def is_unjudged(self) -> bool:
        decision = self.summary and self.summary.decision
        return bool(decision and not decision.threshold_known and decision.probability < CALM_BELOW)


@dataclass(frozen=True)
class MonitorStatus:
    """States hold on `as_of`: today, or the last date of a monitor whose data ended long ago."""

    monitor: StoredMonitor
    as_of: date
    is_historical: bool
    pending: int
    unclaimed: int
    strata: dict[str, RegionStatus]
    group: str = EVERYONE

    @cached_property
    def regions(self) -> list[RegionStatus]:
        """Those of `group`."""
        return [self.strata[stratum_key(key, self.group)] for key in self.monitor.regions]


def monitor_status(connection: Connection, monitor: StoredMonitor, now: datetime) -> MonitorStatus:
    today = now.date()
    summaries = _summaries(connection, monitor)
    open_alarms = alarms.open_by_region(connection, monitor.id)
    latest = max((summary.data_through for summary in summaries.values()), default=today)
    target_id = monitor.stream_ids[monitor.configuration.target]
    # A live feed that has died must stay stale, and not turn into history that looks quiet.
    is_historical = today - latest > HISTORICAL_AFTER and not freshness.was_ever_live(
        connection, target_id
    )
    as_of = latest if is_historical else today
    stale_before = as_of - STALE_AFTER[monitor.configuration.target_stream.period]
    late_after = {} if is_historical else freshness.late_in(connection, target_id, now)

    errors = monitors.errors(connection, monitor.id)

    strata = {}
    for region, region_id, feed_id in _STRATA.of(monitor):
        summary = summaries.get(region_id)
        is_stale = summary is not None and (
            summary.data_through < stale_before
            or summary.data_through <= late_after.get(feed_id, date.min)
        )
        state: State = "stale" if is_stale else summary.state if summary else "warming_up"
        since, reason = open_alarms.get(region_id, (None, None))
        state, error = "alarm" if since else state, errors.get(region_id)
        strata[region.key] = RegionStatus(region, state, is_stale, summary, since, reason, error)
    pending, unclaimed = progress.count_pending(connection, monitor.id)
    return MonitorStatus(monitor, as_of, is_historical, pending, unclaimed, strata)


def load_estimates(
    connection: Connection, monitor: StoredMonitor, region: str
) -> DailyEstimates | None:
    region_id = monitor.region_id(region)
    if run := runs.load(connection, region_id, ENGINE_VERSION):
        return DailyEstimates.of(run)
    if results.versions(connection, {region_id}):
        damage.notice(connection, monitor, region_id)
    return None


def load_summary(connection: Connection, monitor: StoredMonitor, region: str) -> Summary | None:
    return damage.load_part(connection, monitor, monitor.region_id(region), "summary", Summary)


def load_forecast(connection: Connection, monitor: StoredMonitor, region: str) -> Forecast:
    found = damage.load_part(connection, monitor, monitor.region_id(region), "forecast", Forecast)
    return found or Forecast(items=[])


def load_peak(connection: Connection, monitor: StoredMonitor, region: str) -> PeakForecast | None:
    return damage.load_part(connection, monitor, monitor.region_id(region), "peak", PeakForecast)


def load_details(connection: Connection, monitor: StoredMonitor, region: str) -> Details | None:
    details = damage.load_part(connection, monitor, monitor.region_id(region), "details", Details)
    if details is None or not registration_of(monitor.configuration).question:
        return details
    return with_series(details, monitor.configuration, load_estimates(connection, monitor, region))


def _summaries(connection: Connection, monitor: StoredMonitor) -> dict[int, Summary]:
    """By region id. Only those written since the last call are read again."""
    kept = _KNOWN_SUMMARIES.of(monitor)
    # A copy, because another request may be reading from another moment.
    known, versions = dict(kept), results.versions(connection, set(monitor.region_ids.values()))
    changed = [key for key, it in versions.items() if it is None or known.get(key, [0])[0] != it]
    for key, text in results.summaries(connection, changed):
        known.pop(key, None)
        if summary := damage.parsed(connection, monitor, key, Summary, text):
            known[key] = kept[key] = versions[key], summary
    return {key: known[key][1] for key in versions if key in known}
