"""Some of a monitor's regions, carried from one issue date to the next in memory."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time

from app.detection.episodes import Change, Standing, decide
from app.detection.live_map import solved_map
from app.domain.arrays import Floats
from app.domain.monitor import Monitor, Region
from app.domain.series import Revisions
from app.filtering.particle_filter import Cloud
from app.filtering.rollback import Run, Update
from app.forecasting.baselines import BASELINES
from app.services.analysis.fusion import Bulletin, Fusion
from app.services.analysis.region import Outlook, RegionAnalysis
from app.services.analysis.track import Track
from app.services.analysis.verdict import Verdict
from app.services.backtest.rivals import OURS, Rivals, Setting


@dataclass(frozen=True)
class Issued:
    """What was said about one region on one date."""

    issued: date
    region: str
    data_through: int
    outlook: Outlook
    baselines: Mapping[str, Floats]
    threshold: float
    changes: list[Change]
    in_alarm: Mapping[Setting, bool]


@dataclass
class _Memory:
    """What the database would hold for a region."""

    region: Region
    revisions: Revisions
    run: Run | None = None
    clouds: dict[str, Cloud] = field(default_factory=dict)
    standing: Standing = field(default_factory=Standing)
    rivals: Rivals = field(default_factory=Rivals)


class Shard:
    def __init__(self, monitor: Monitor, revisions: Mapping[str, Revisions]) -> None:
        self._monitor = monitor
        self._memories = [
            _Memory(region, revisions[region.key])
            for region in monitor.regions
            if region.key in revisions
        ]
        self._filtered: list[tuple[_Memory, RegionAnalysis, Update]] = []

    def filter(self, issued: date) -> dict[str, Bulletin]:
        """Nothing later than `issued` gets past this point."""
        moment = datetime.combine(issued, time.max, UTC)
        self._filtered, bulletins = [], {}
        for memory in self._memories:
            known = memory.revisions.known_at(moment)
            if analysis := RegionAnalysis.of(self._monitor, memory.region, known):
                update = analysis.update(memory.run, memory.clouds.get)
                memory.run = update.run
                memory.clouds = {
                    digest: update.new_clouds[day]
                    if day in update.new_clouds
                    else memory.clouds[digest]
                    for day, digest in update.run.checkpoints.items()
                }
                self._filtered.append((memory, analysis, update))
                bulletins[memory.region.key] = analysis.bulletin(update)
        return bulletins

    def conclude(self, issued: date, fusion: Fusion) -> list[Issued]:
        return [_conclude(issued, fusion, *each) for each in self._filtered]


def _conclude(
    issued: date, fusion: Fusion, memory: _Memory, analysis: RegionAnalysis, update: Update
) -> Issued:
    series, outlook = analysis.series, analysis.outlook(update, fusion)
    evidence = Verdict(analysis, Track.of(update.run), fusion, solved_map).evidence
    is_first = memory.standing.decided_through is None
    changes, memory.standing = decide(evidence, memory.standing)
    is_open = memory.standing.alerted_on is not None
    if is_first:
        # Episodes that were over before the first issue belong to no issue.
        changes = [each for each in changes if each.kind == "raised" and is_open][-1:]
    ours = is_open or any(each.kind == "raised" for each in changes)
    return Issued(
        issued,
        memory.region.key,
        series.target_through,
        outlook,
        {name: rule(series, outlook.days) for name, rule in BASELINES.items()},
        analysis.thresholds.on(series.target_through).value,
        changes,
        {OURS: ours, **memory.rivals.in_alarm(series, evidence)},
    )
