"""Small, made-up monitors and series."""

from datetime import date, timedelta

import numpy as np

from app.detection.episodes import Standing, decide
from app.detection.live_map import stand_in_map
from app.domain.monitor import Monitor
from app.domain.observation import Observation
from app.domain.series import Revisions
from app.services.analysis.fusion import Fusion
from app.services.analysis.group import Member, filter_group
from app.services.analysis.region import RegionAnalysis
from app.services.analysis.track import Track
from app.services.analysis.verdict import Verdict

TODAY = date(2025, 10, 18)


def configuration(regions=("north",), streams=({"key": "visits"},), **more):
    return {
        "name": "Fever",
        "target": streams[0]["key"],
        "streams": list(streams),
        "regions": [{"key": key, "population": 500_000} for key in regions],
    } | more


def rows(values, region="north", stream="visits", end=TODAY, step=1, **more):
    """JSON observations that end on `end`. None leaves a date out."""
    first = end - timedelta(step * (len(values) - 1))
    return [
        {
            "date": (first + timedelta(step * index)).isoformat(),
            "region": region,
            "stream": stream,
            "value": float(value),
        }
        | more
        for index, value in enumerate(values)
        if value is not None
    ]


def observations(*batches):
    return [
        Observation(**(row | {"date": date.fromisoformat(row["date"])}))
        for batch in batches
        for row in batch
    ]


def counts(means, seed=0):
    return np.random.default_rng(seed).poisson(means).tolist()


def rising(quiet_days=60, rising_days=21):
    return counts([50] * quiet_days + [50 * 1.1**day for day in range(rising_days)])


def analyse(batch, region="north", **settings):
    monitor = Monitor.model_validate(configuration(regions=[region], **settings))
    revisions = Revisions.of(monitor.ranked_streams, batch)
    return RegionAnalysis.of(monitor, monitor.regions[0], revisions)


class Analysed:
    """All results for a lone region."""

    def __init__(self, *batches, **settings):
        self.analysis = analysis = analyse(observations(*batches), **settings)
        update = filter_group([Member(analysis)])["north"].update
        self.track = Track.of(update.run)
        self.levels = self.track.rows["level"]
        fusion = Fusion(analysis.monitor, {"north": analysis.bulletin(update)})
        self.outlook = analysis.outlook(update, fusion)
        self.verdict = Verdict(analysis, self.track, fusion, stand_in_map)
        self.changes, _ = decide(self.verdict.evidence, Standing())
        self.alarms = [change.kind for change in self.changes]
