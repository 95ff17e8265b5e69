"""Some of a monitor's regions, carried from one issue date to the next in memory."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

from feverline.backtesting.comparators import OURS, Comparators, Setting
from feverline.backtesting.paging import NewSignals, Pages
from feverline.detection.episodes import Change
from feverline.detection.excess.memory import ExcessMemory
from feverline.detection.live_map import solved_map
from feverline.domain.arrays import Floats
from feverline.domain.calendar import end_of
from feverline.domain.monitor import Monitor, Region
from feverline.domain.series import Revisions, Series
from feverline.domain.signal import Signal
from feverline.domain.strata import group_of, hierarchy_of, region_of
from feverline.epidemics.registry import registration_of
from feverline.filtering.particle_filter import Cloud
from feverline.filtering.rollback import LoadCloud, Run, Update, no_cloud
from feverline.forecasting.baselines import BASELINES
from feverline.pipeline.clusters import RecentCounts, recent_counts
from feverline.pipeline.filter_regions import Filtered, Member, filter_group
from feverline.pipeline.fusion import Fusion, FusionInput
from feverline.pipeline.model_results import with_series
from feverline.pipeline.region import Outlook, RegionAnalysis, fusion_inputs_of
from feverline.pipeline.results import ComputedResults, FindMap, conclude, forecast_and_assess


@dataclass(frozen=True)
class IssuedForecast:
    """What was said about one stratum on one date. `changes` are those that would have paged."""

    issued: date
    region: str
    data_through: int
    outlook: Outlook
    baselines: Mapping[str, Floats]
    threshold: float
    changes: list[Change]
    signals: list[Signal]
    in_alarm: Mapping[Setting, bool | None]
    recent: RecentCounts | None = None


@dataclass
class _Memory:
    """What the database would hold for a region."""

    region: Region
    revisions: Revisions
    run: Run | None = None
    load_stored: LoadCloud = no_cloud
    clouds: dict[str, Cloud] = field(default_factory=dict)
    excesses: ExcessMemory | None = None
    pages: Pages = field(default_factory=Pages)
    signals: NewSignals = field(default_factory=NewSignals)
    comparators: Comparators = field(default_factory=Comparators)

    def load_cloud(self, digest: str) -> Cloud | None:
        return self.clouds[digest] if digest in self.clouds else self.load_stored(digest)

    def keep(self, update: Update) -> None:
        self.run, wanted = update.run, update.run.checkpoints
        self.clouds = {key: self.clouds[key] for key in wanted.values() if key in self.clouds}
        self.clouds |= {wanted[day]: cloud for day, cloud in update.new_clouds.items()}


class Shard:
    """It must hold everyone beside each group; with a joint model, all of the monitor's strata.

    `stored` gives a region's run and checkpoints to start from, as far as they hold.
    """

    def __init__(
        self,
        monitor: Monitor,
        revisions: Mapping[str, Revisions],
        stored: Callable[[str], tuple[Run, LoadCloud] | None] = lambda _region: None,
    ) -> None:
        self._monitor = monitor
        self._memories = {
            region.key: _Memory(region, revisions[region.key], *(stored(region.key) or ()))
            for region in hierarchy_of(monitor).strata.values()
            if region.key in revisions
        }
        self.filtered: dict[str, Filtered] = {}

    def filter(
        self, issued: date, on_region: Callable[[], None] = lambda: None
    ) -> dict[str, FusionInput]:
        self.refilter(issued, on_region)
        block = [(it.analysis, it.update) for it in self.filtered.values()]
        return dict(zip(self.filtered, fusion_inputs_of(block), strict=True))

    def refilter(self, issued: date, on_region: Callable[[], None] = lambda: None) -> None:
        """Nothing later than `issued` gets past this point."""
        moment, members = end_of(issued), []
        known = {key: it.revisions.known_at(moment) for key, it in self._memories.items()}
        for key, memory in self._memories.items():
            everyone = known[region_of(key)] if group_of(key) else None
            analysis = RegionAnalysis.of(self._monitor, memory.region, known[key], None, everyone)
            if analysis:
                analysis.excess_memory = memory.excesses
                members.append(Member(analysis, memory.run, memory.load_cloud))
        self.filtered = {}
        for group in [members] if registration_of(self._monitor).is_joint else zip(members):
            for key, each in filter_group(group).items():
                self._memories[key].keep(each.update)
                self.filtered[key] = each
                on_region()

    def conclude(self, issued: date, fusion: Fusion) -> list[IssuedForecast]:
        return [
            _conclude(issued, fusion, self._memories[key], each)
            for key, each in self.filtered.items()
        ]

    def results(
        self,
        region: str,
        fusion: Fusion,
        find_map: FindMap = solved_map,
    ) -> ComputedResults:
        """What the worker would have stored after the last `filter`."""
        found = conclude(self.filtered[region], fusion, find_map)
        return replace(found, details=with_series(found.details, self._monitor, found.estimates))


def _conclude(issued: date, fusion: Fusion, memory: _Memory, filtered: Filtered) -> IssuedForecast:
    analysis, series = filtered.analysis, filtered.analysis.series
    _, outlook, assessment = forecast_and_assess(filtered, fusion, solved_map)
    evidence, times = assessment.evidence, (issued.toordinal(), series.target_through)
    memory.excesses = assessment.excesses.memory() if assessment.excesses.remembers else None
    changes = memory.pages.after(evidence, *times)
    # The comparators get the reports as they came, with nothing assumed of them.
    sent = Series.of(analysis.revisions) or series
    return IssuedForecast(
        issued,
        memory.region.key,
        series.target_through,
        outlook,
        {name: rule(sent, outlook.days) for name, rule in BASELINES.items()},
        analysis.thresholds.on(series.target_through).value,
        changes,
        memory.signals.among(assessment.excesses),
        {OURS: memory.pages.is_in_alarm, **memory.comparators.in_alarm(sent, evidence, *times)},
        recent_counts(analysis.monitor, assessment),
    )
