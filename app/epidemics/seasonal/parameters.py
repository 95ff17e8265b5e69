"""The `seasonal` model's priors. docs/model.md gives the equations they stand in."""

from pydantic import Field

from app.domain.monitor import Configuration


class SeasonalParameters(Configuration):
    infectious_days: float = Field(default=3.5, ge=1, le=30)
    immunity_days: float = Field(default=500, ge=30, le=36_500)
    immune_share: float = Field(default=0.25, ge=0, le=0.45)
    mixing_exponent: float = Field(default=1.2, ge=0.5, le=3)
    seasonal_amplitude: float = Field(default=0.14, ge=0, le=1)
    year_end_dip: float = Field(default=0.2, ge=0, le=1)
    drift_sd: float = Field(default=0.025, gt=0, le=0.2)
    drift_memory_days: float = Field(default=24, ge=1, le=365)
    reporting_sd: float = Field(default=0.02, ge=0, le=0.2)
    background_sd: float = Field(default=0.015, ge=0, le=0.2)
    surprise_probability: float = Field(default=0.01, gt=0, le=0.2)
    sharing: float = Field(default=0.5, ge=0, le=1)
    baseline: float = -0.02
    lead: float = 25
    volatility_spread: float = 0.4
    volatility_days: float = 90
    scale_spread: float = 0.5
    imports: float = 0.004
    background_share: float = 0.7
    jump_share: float = 0.2
    dip_start: float = -4
    dip_days: float = 14
