"""Results in the form in which they are stored and served."""

from collections.abc import Sequence
from datetime import date
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field, TypeAdapter
from pydantic_core import from_json, to_json

from feverline.detection.live_map import MapParameters
from feverline.detection.thresholds import Intensity
from feverline.domain.arrays import Floats, known
from feverline.domain.calendar import WEEK, date_of, dates_of
from feverline.domain.quality import CURRENT_FOR_DAYS, first_of_runs
from feverline.domain.rounding import tidied, tidy
from feverline.forecasting.quantiles import BAND_LEVELS, FORECAST_LEVELS, column_of, level_name
from feverline.pipeline.alarm_evidence import AlarmAssessment, Explanation
from feverline.pipeline.daily_estimates import DailyEstimates
from feverline.pipeline.forecast_basis import Makeup, Precedent, makeup_of, precedent_of
from feverline.pipeline.region import Outlook, RegionAnalysis

Quantiles = dict[str, float]

_BAND_NAMES = [level_name(level) for level in BAND_LEVELS]
_FORECAST_NAMES = [level_name(level) for level in FORECAST_LEVELS]
# Judgements: when to watch a region, and what its summary looks back over.
_WATCH_PROBABILITY = 0.2
_WATCH_PROBABILITY_SOON = 0.4
_WATCH_PROBABILITY_OF_RISE = 0.5
_SPARKLINE_WEEKS = 16
_SPARSE_WEEKS = 8


class Estimate(BaseModel):
    """The posterior for one date, given the data up to that date."""

    date: date
    quantiles: Quantiles = Field(description="The target's expected value on an average day.")
    probability: float = Field(
        description="That an epidemic is under way, before a decision allows for the neighbours."
    )
    threshold: float
    growth_rate: Quantiles = Field(description="Of the level, per day.")
    reproduction_number: Quantiles
    infections: Quantiles = Field(
        description="New that day. Reports cannot identify the scale, which comes from the prior."
    )
    probability_rising: float
    effective_sample_size: float | None = Field(description="Null on a day without data.")
    log_likelihood: float | None


class ForecastPoint(BaseModel):
    date: date
    quantiles: Quantiles


class Forecast(BaseModel):
    """A daily target also has `weeks`, which end on Saturdays."""

    items: list[ForecastPoint]
    weeks: list[ForecastPoint] = []
    makeup: Makeup | None = None
    precedent: Precedent = Precedent()


class Spread(BaseModel):
    quantiles: Quantiles


class DateProbability(BaseModel):
    date: date
    probability: float


class DateSpread(BaseModel):
    quantiles: dict[str, date]
    probabilities: list[DateProbability]


class PeakForecast(BaseModel):
    """The highest point of the season, whether past or to come."""

    season_start: date
    season_end: date
    date: DateSpread
    size: Spread
    duration: Spread = Field(description="Days of the season above the epidemic threshold.")
    probability_passed: float
    can_be_known: bool = Field(
        default=True,
        description="False while growth has no precedent. The quantiles then only say that it may "
        "end at any time; do not quote them.",
    )


class Flag(BaseModel):
    """The target's recent quality flags of the kind `fall`, with figures in its units."""

    kind: Literal["sudden_drop"] = "sudden_drop"
    date: date
    before: float
    after: float


class Summary(BaseModel):
    """A region at a glance. Whether it is stale or in alarm is settled when this is read."""

    state: Literal["warming_up", "quiet", "watch"]
    data_through: date
    level: float
    probability_rising: float
    probability_above_soon: float
    decision: Explanation | None
    map_parameters: MapParameters
    intensity: Intensity | None
    flags: list[Flag]
    warm_up_days_left: int
    is_sparse: bool
    weekly_levels: list[float]
    peak_date: date
    probability_peak_passed: float
    judges_excess: bool = False
    precedent: Precedent = Precedent()


_DATED = TypeAdapter(list[DateProbability])


def estimate_on(estimates: DailyEstimates, day: int) -> Estimate:
    return Estimate.model_validate(estimates_on(estimates, [day])[0])


def estimates_on(estimates: DailyEstimates, days: Sequence[int]) -> list[dict[str, Any]]:
    """Each is an `Estimate`'s fields."""
    items = from_json(b"[%s]" % estimates_as_json(estimates, days))
    return [it | {"date": day} for it, day in zip(items, dates_of(days), strict=True)]


def estimates_as_json(estimates: DailyEstimates, days: Sequence[int]) -> bytes:
    """`Estimate`s, with commas between them. Making models of years of them is slow."""
    if not days:
        return b""
    slots = np.array(days, np.int64) - estimates.first_day
    rows = estimates.rows[slots]
    columns = {
        "quantiles": rows["level"],
        "probability": estimates.probability[slots],
        "threshold": rows["threshold"],
        "growth_rate": rows["growth"],
        "reproduction_number": rows["reproduction"],
        "infections": rows["infections"],
        "probability_rising": rows["probability_rising"],
        "effective_sample_size": rows["effective_size"],
        "log_likelihood": rows["log_likelihood"],
    }
    # The first column keeps a place for the date.
    table = np.column_stack([slots, *columns.values()])
    values = tidied(table.ravel())
    values[:: table.shape[1]] = dates_of(days)
    band = dict.fromkeys(_BAND_NAMES)
    blank = {"date": None} | {name: band if it.ndim > 1 else None for name, it in columns.items()}
    form = b",".join([to_json(blank).replace(b"null", b"%s")] * len(days))
    return form % tuple(to_json(values, inf_nan_mode="null")[1:-1].split(b","))


def forecast_of(outlook: Outlook) -> Forecast:
    def points(days: range, quantiles: Floats) -> list[dict[str, Any]]:
        return [
            {"date": date_of(day), "quantiles": dict(zip(_FORECAST_NAMES, row, strict=True))}
            for day, row in zip(days, tidied(quantiles), strict=True)
        ]

    weeks = points(outlook.week_ends, outlook.weekly_quantiles)
    return Forecast.model_validate(
        {
            "items": points(outlook.days, outlook.quantiles),
            "weeks": weeks,
            "makeup": outlook.makeup and makeup_of(outlook.makeup),
            "precedent": precedent_of(outlook.precedent),
        }
    )


def peak_of(outlook: Outlook) -> PeakForecast:
    peak = outlook.peak
    chances = tidied(np.array(list(peak.day_probabilities.values())))
    return PeakForecast(
        season_start=date_of(peak.season[0]),
        season_end=date_of(peak.season[-1]),
        date=DateSpread(
            quantiles=dict(zip(_FORECAST_NAMES, dates_of(peak.day), strict=True)),
            probabilities=_DATED.validate_python(
                [
                    {"date": date_of(day), "probability": chance}
                    for day, chance in zip(peak.day_probabilities, chances, strict=True)
                ]
            ),
        ),
        size=Spread(quantiles=named(FORECAST_LEVELS, peak.size)),
        duration=Spread(quantiles=named(FORECAST_LEVELS, peak.duration)),
        probability_passed=tidy(peak.probability_passed),
        can_be_known=outlook.precedent.peak_can_be_known,
    )


def summary_of(
    analysis: RegionAnalysis,
    estimates: DailyEstimates,
    outlook: Outlook,
    assessment: AlarmAssessment,
) -> Summary:
    series, latest = analysis.series, estimates.rows[estimates.informed_slots[-1]]
    decision = None if assessment.reports_needed else assessment.latest
    is_near = (
        latest["probability_above"] >= _WATCH_PROBABILITY
        or outlook.probability_above_soon >= _WATCH_PROBABILITY_SOON
    )
    if decision:
        is_near |= decision.probability >= _WATCH_PROBABILITY
    if decision and decision.out_of_season:
        is_near |= decision.probability_sharp_rise >= _WATCH_PROBABILITY_OF_RISE
    recent = series.window(series.target_through, _SPARSE_WEEKS * WEEK).target
    medians = estimates.rows["level"][: series.target_through - series.first_day + 1, 2]
    return Summary(
        state="warming_up" if decision is None else "watch" if is_near else "quiet",
        data_through=date_of(series.target_through),
        level=tidy(latest["level"][2]),
        probability_rising=tidy(latest["probability_rising"]),
        probability_above_soon=tidy(outlook.probability_above_soon),
        decision=decision,
        map_parameters=assessment.map.parameters,
        intensity=analysis.thresholds.intensity(series.last_day, latest["level"][2])
        if decision
        else None,
        flags=[
            Flag(date=date_of(drop.day), before=tidy(drop.before), after=tidy(drop.after))
            for drop in first_of_runs(analysis.falls)
            if series.target_through - drop.day < CURRENT_FOR_DAYS
        ],
        warm_up_days_left=assessment.reports_needed * analysis.period,
        is_sparse=2 * len(known(recent)) * analysis.period < len(recent),
        weekly_levels=[tidy(level) for level in medians[::-WEEK][:_SPARKLINE_WEEKS][::-1]],
        peak_date=date_of(outlook.peak.day[column_of(0.5)]),
        probability_peak_passed=tidy(outlook.peak.probability_passed),
        judges_excess=bool(assessment.excesses.is_judged.any()),
        precedent=precedent_of(outlook.precedent),
    )


def named(levels: Floats, values: Floats) -> Quantiles:
    return dict(zip(map(level_name, levels.tolist()), map(tidy, values.tolist()), strict=True))
