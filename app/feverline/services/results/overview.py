"""A monitor at a glance: its regions by urgency, and what is wrong with its feeds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cached_property

from sqlalchemy import Connection

from feverline.detection.clusters.tracking import LASTS_DAYS
from feverline.detection.episodes import CALM_BELOW
from feverline.domain.monitor import Stream
from feverline.domain.quality import current_since
from feverline.domain.strata import group_of, region_of
from feverline.services.feeds.freshness import Feed, feeds_of, last_date_of
from feverline.services.notices.webhooks import Failing, failing_endpoints
from feverline.services.results.status import MonitorStatus, RegionStatus, State, monitor_status
from feverline.store.alarms import alarms, clusters, follow_ups
from feverline.store.alarms.clusters import ClusterRecord
from feverline.store.feeds import freshness
from feverline.store.monitors import monitors
from feverline.store.monitors.monitors import StoredMonitor
from feverline.store.notices import webhooks
from feverline.store.observations import flags

URGENCY: tuple[State, ...] = ("alarm", "watch", "stale", "warming_up", "quiet")
# Pages set apart a quiet region whose history is too short to judge its level by.
UNJUDGED = "unjudged"
PROBABLY_RISING = 0.75


@dataclass(frozen=True)
class StreamHealth:
    """`late` has the longest silent first."""

    stream: Stream
    newest: date | None
    reporting: int
    late: list[Feed]


@dataclass(frozen=True)
class Trouble:
    """The regions in alarm or, with none, those on watch."""

    regions: list[RegionStatus]
    probabilities: list[float]
    rising: int
    peaks_to_come: list[date]
    peaks_passed: int
    peaks_unknown: int
    unlike_earlier_seasons: int
    excesses: int

    @cached_property
    def labels(self) -> list[str]:
        return [each.region.label for each in self.regions]


@dataclass(frozen=True)
class PagingFaults:
    """Why this monitor might page nobody. `unheard` and `failed` are alarms' ids."""

    unheard: list[int]
    failed: list[int]
    feed_watch_error: str | None


@dataclass(frozen=True, eq=False)
class Overview:
    """`unanswered` has the id and the region of each alarm that waits to be acknowledged."""

    status: MonitorStatus
    streams: list[StreamHealth]
    failing_endpoints: Sequence[Failing]
    unanswered: Sequence[tuple[int, str]]
    paging_faults: PagingFaults
    flags_since: date
    flagged_keys: frozenset[str]
    clusters: list[ClusterRecord]

    def of_group(self, group: str) -> "Overview":
        if group == self.status.group:
            return self
        return replace(self, status=replace(self.status, group=group))

    @cached_property
    def groups_in_alarm(self) -> list[RegionStatus]:
        """The other groups', which this view would hide."""
        strata, shown = self.status.strata.items(), self.status.group
        return sorted(
            (it for key, it in strata if it.state == "alarm" and group_of(key) != shown),
            key=urgency,
        )

    @cached_property
    def alarms_within(self) -> Counter[str]:
        """By region: those of its groups, and of the regions in it."""
        lineage = self.status.monitor.hierarchy.lineage
        alarmed = (key for key, it in self.status.strata.items() if it.state == "alarm")
        return Counter(it for key in alarmed for it in lineage(key)[0 if group_of(key) else 1 :])

    @cached_property
    def regions(self) -> list[RegionStatus]:
        return sorted(self.status.regions, key=urgency)

    @cached_property
    def counts(self) -> Counter[State]:
        return Counter(each.state for each in self.status.regions)

    @cached_property
    def labels(self) -> dict[str, str]:
        return {key: each.region.label for key, each in self.status.strata.items()}

    @cached_property
    def states(self) -> dict[str, str]:
        """As a map shows them."""
        return {
            region_of(each.region.key): UNJUDGED
            if each.state == "quiet" and each.is_unjudged
            else each.state
            for each in self.status.regions
        }

    @cached_property
    def data_through(self) -> date | None:
        dates = (each.summary.data_through for each in self.status.regions if each.summary)
        return max(dates, default=None)

    @property
    def has_results(self) -> bool:
        return self.data_through is not None

    @property
    def late_feeds(self) -> int:
        return sum(len(each.late) for each in self.streams)

    @cached_property
    def flagged(self) -> list[RegionStatus]:
        return [each for each in self.regions if region_of(each.region.key) in self.flagged_keys]

    @cached_property
    def unjudged(self) -> int:
        """Quiet regions whose history is too short to judge their level by."""
        return list(self.states.values()).count(UNJUDGED)

    @cached_property
    def trouble(self) -> Trouble:
        regions = self.regions[: self.counts["alarm"] or self.counts["watch"]]
        # What a silent region last said is no longer an outlook, and a spike has none.
        current = [
            each.summary
            for each in regions
            if each.summary and not each.is_stale
            if each.alarm_reason not in ("excess", "cluster")
            or (each.probability or 0) >= CALM_BELOW
        ]
        dated = [each for each in current if each.precedent.peak_can_be_known]
        to_come = sorted(it.peak_date for it in dated if it.probability_peak_passed < 0.5)
        return Trouble(
            regions,
            sorted(each.decision.probability for each in current if each.decision),
            sum(each.probability_rising >= PROBABLY_RISING for each in current),
            to_come,
            len(dated) - len(to_come),
            len(current) - len(dated),
            sum(each.precedent.unlike_earlier_seasons for each in current),
            sum(each.alarm_reason == "excess" for each in regions),
        )


def overview_of(connection: Connection, monitor: StoredMonitor, now: datetime) -> Overview:
    status = monitor_status(connection, monitor, now)
    late = [] if status.is_historical else feeds_of(connection, monitor, now, only_late=True)
    late.sort(key=lambda feed: (feed.data_through, feed.region))
    streams = [
        StreamHealth(
            stream,
            *freshness.coverage(connection, monitor.stream_ids[stream.key]),
            late=[each for each in late if each.stream == stream.key],
        )
        for stream in monitor.configuration.ranked_streams
    ]
    waiting = alarms.unanswered(connection, monitor.id).items()
    unanswered = [(alarm, region) for alarm, region in waiting if region in monitor.strata]
    failing = failing_for(connection, monitor, now)
    faults, last = paging_faults(connection, monitor, now), last_date_of(connection, monitor, now)
    since = current_since(last)
    flagged = frozenset(key for key, _ in flags.counts(connection, monitor, since))
    found = current_clusters(connection, status)
    return Overview(status, streams, failing, unanswered, faults, since, flagged, found)


def current_clusters(connection: Connection, status: MonitorStatus) -> list[ClusterRecord]:
    """Those that may yet be seen again: the latest first, and then the strongest."""
    monitor, summaries = status.monitor, (each.summary for each in status.strata.values())
    last = max((each.data_through for each in summaries if each), default=status.as_of)
    since = last - timedelta(LASTS_DAYS[monitor.configuration.target_stream.days])
    found = clusters.page(connection, monitor.id, dates=(since, date.max))
    return sorted(found, key=lambda it: (it.latest.last_date, it.latest.score), reverse=True)


def paging_faults(connection: Connection, monitor: StoredMonitor, now: datetime) -> PagingFaults:
    return PagingFaults(
        [each.id for each in follow_ups.unheard(connection, now, monitor.id)],
        [each.id for each in follow_ups.failed(connection, now, monitor.id)],
        monitors.feed_watch_errors(connection).get(monitor.key),
    )


def failing_for(connection: Connection, monitor: StoredMonitor, now: datetime) -> list[Failing]:
    """The failing webhooks that this monitor pages, or escalates to."""
    known = {each.id: each for each in webhooks.page(connection)}
    reached = {each.id for each in known.values() if each.monitor_id in (None, monitor.id)}
    while further := {to for it in reached if (to := known[it].escalate_to) is not None} - reached:
        reached |= further
    return [each for each in failing_endpoints(connection, now) if each.id in reached]


def urgency(region: RegionStatus) -> tuple[int, float, str]:
    """By state, and then by the level against the threshold."""
    decision = region.summary.decision if region.summary else None
    height = decision.level / decision.threshold if decision else 0
    return URGENCY.index(region.state), -height, region.region.label
