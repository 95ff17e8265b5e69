"""The region page's figures."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from sqlalchemy import Row

from app.domain.calendar import WEEK, date_of
from app.domain.monitor import Monitor, Stream
from app.forecasting.quantiles import BAND_LEVELS, level_name
from app.services.analysis.track import Track
from app.services.analysis.verdict import tidy
from app.services.documents import Forecast, PeakForecast
from app.web.charts import traces
from app.web.charts.traces import ALARM, ESTIMATE, FORECAST, INK, Json, colour

_RECENT = {"day": timedelta(weeks=16), "week": timedelta(weeks=40)}


@dataclass(frozen=True)
class RegionCharts:
    monitor: Monitor
    reports: Sequence[Row[Any]]
    track: Track
    forecast: Forecast
    peak: PeakForecast
    episodes: Sequence[Row[Any]]

    def recent(self) -> Json:
        since = date_of(self.track.last_day) - _RECENT[self.monitor.target_stream.period]
        return self._target(since, height=420, dot=5)

    def history(self) -> Json:
        return self._target(date.min, height=320, dot=2.5)

    def further_streams(self) -> list[tuple[Stream, Json]]:
        figures = []
        for stream in self.monitor.ranked_streams[1:]:
            dots = traces.points("Reported", *self._reported(stream, date.min), size=3)
            figures.append((stream, {"data": [dots], "layout": traces.layout(stream, 220)}))
        return figures

    def peak_weeks(self) -> Json:
        """The chance that the peak falls in each week, counted from the target's last date."""
        anchor = self.forecast.items[0].date - timedelta(self.monitor.target_stream.days)
        weeks: dict[date, float] = defaultdict(float)
        for each in self.peak.date.probabilities:
            weeks[each.date + timedelta((anchor - each.date).days % WEEK)] += each.probability
        bars = {
            "type": "bar",
            "name": "Chance",
            "x": traces.iso(list(weeks)),
            "y": list(weeks.values()),
            "width": 6 * 86_400_000,
            "marker": {"color": [colour(FORECAST if it > anchor else ESTIMATE) for it in weeks]},
        }
        layout = traces.layout(Stream(key="Chance of peaking that week", kind="share"), 250)
        shown = [week for week, chance in weeks.items() if chance >= 0.005] + [anchor]
        margin = timedelta(weeks=2)
        layout["xaxis"]["range"] = traces.iso([min(shown) - margin, max(shown) + margin])
        return {"data": [bars], "layout": layout}

    def _target(self, since: date, height: int, dot: float) -> Json:
        stream, track = self.monitor.target_stream, self.track
        days = [day for day in track.period_ends(stream.days) if day >= since.toordinal()]
        rows = track.rows[[day - track.first_day for day in days]]
        dates = [date_of(day) for day in days]
        bands = [[tidy(value) for value in row] for row in rows["level"]]
        thresholds = [tidy(value) for value in rows["threshold"]]
        ahead = [
            [point.quantiles[level_name(level)] for level in BAND_LEVELS]
            for point in self.forecast.items
        ]
        future = [point.date for point in self.forecast.items]
        reported_dates, reported = self._reported(stream, since)
        threshold = {
            "name": "Epidemic threshold",
            "x": traces.iso([*dates, future[-1]]),
            "y": thresholds + thresholds[-1:],
            "mode": "lines",
            "line": {"width": 1.2, "dash": "dot", "shape": "hv", "color": colour(INK)},
        }
        # The far edge of the forecast may be cut off, so that it does not flatten the data.
        seen = max([*reported, *thresholds, *(row[3] for row in bands + ahead)])
        top = 1.06 * max(seen, min(1.6 * seen, max(row[4] for row in ahead)))
        layout = traces.layout(stream, height, top)
        layout["xaxis"]["range"] = traces.iso([dates[0], future[-1]])
        layout["shapes"] = self._alarm_periods(since)
        data = [
            *traces.fan("Underlying level", dates, bands, ESTIMATE),
            *traces.fan("Forecast of reports", future, ahead, FORECAST),
            threshold,
            traces.points("Reported", reported_dates, reported, dot),
        ]
        return {"data": data, "layout": layout}

    def _reported(self, stream: Stream, since: date) -> tuple[list[date], list[float]]:
        rows = [row for row in self.reports if row.stream == stream.key and row.date >= since]
        if stream.kind != "share":
            return [row.date for row in rows], [row.value for row in rows]
        rows = [row for row in rows if row.denominator]
        return [row.date for row in rows], [tidy(row.value / row.denominator) for row in rows]

    def _alarm_periods(self, since: date) -> list[Json]:
        still_open = date_of(self.track.last_day + 1)
        periods = [(each.raised, each.cleared or still_open) for each in self.episodes]
        return [
            {
                "type": "rect",
                "name": "In alarm",
                "showlegend": index == 0,
                "yref": "paper",
                "x0": start.isoformat(),
                "x1": end.isoformat(),
                "y0": 0,
                "y1": 1,
                "fillcolor": colour(ALARM, 0.1),
                "line": {"width": 0},
                "layer": "below",
            }
            for index, (start, end) in enumerate(each for each in periods if each[1] >= since)
        ]
