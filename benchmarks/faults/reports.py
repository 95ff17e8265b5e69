"""What the feeds send: a history, and then days in which every third region has an outbreak."""

from datetime import UTC, datetime, timedelta

import numpy as np

STREAMS = ("visits", "calls")
_USUAL, _THRESHOLD, _GROWTH = 50, 120, 1.25
# An outbreak lasts long enough to leave no doubt, however cautious the alarm rule.
_SURGE_DAYS, _FEWEST_OUTBREAK_DAYS = 8, 16


class Reports:
    """`feeds` holds each feed's posts, in order. A post also revises a day of the second stream."""

    def __init__(self, seed: int, regions: int, *, history_days: int, live_days: int, feeds: int):
        random, days = np.random.default_rng(seed), history_days + live_days
        self._today, self._days = datetime.now(UTC).date(), days
        self.regions = [f"r{number:03}" for number in range(regions)]
        self.outbreaks = self.regions[::3]
        self._counts = {}
        for region in self.regions:
            mean = np.full(days, float(_USUAL))
            if region in self.outbreaks:
                onset = random.integers(history_days, days - _FEWEST_OUTBREAK_DAYS + 1)
                mean *= _GROWTH ** np.clip(np.arange(days) - onset + 1, 0, _SURGE_DAYS)
            self._counts[region] = {stream: random.poisson(mean) for stream in STREAMS}
        self.history = self._rows(self.regions, range(history_days))
        self.feeds = [
            [
                self._rows(own, [day]) + self._rows(own, [day - 3], ["calls"], more=2)
                for day in range(history_days, days)
            ]
            for own in (self.regions[first::feeds] for first in range(feeds))
        ]

    @property
    def monitor(self) -> dict:
        since = str(self._today - timedelta(self._days))
        thresholds = [{"region": it, "from": since, "threshold": _THRESHOLD} for it in self.regions]
        return {
            "name": "Faults",
            "target": STREAMS[0],
            "streams": [{"key": key} for key in STREAMS],
            "regions": [
                {"key": key, "population": 500_000, "latitude": 40 + index / 10, "longitude": 0}
                for index, key in enumerate(self.regions)
            ],
            "particles": 200,
            "alarm": {"thresholds": thresholds, "false_alarm_cost": 365},
        }

    def _rows(self, regions, days, streams=STREAMS, more: int = 0) -> list[dict]:
        """Each says when it became known, so that results do not depend on when it arrives."""
        return [
            {
                "date": str(date),
                "region": region,
                "stream": stream,
                "value": float(self._counts[region][stream][day] + more),
                "as_of": f"{date + timedelta(3 if more else 0)}T00:00:00Z",
            }
            for region in regions
            for stream in streams
            for day in days
            for date in [self._today - timedelta(self._days - 1 - day)]
        ]
