"""The `seasonal` model's priors. docs/model.md gives the equations they stand in."""

from pydantic import Field

from app.domain.monitor import Configuration


class SeasonalParameters(Configuration):
    infectious_days: float = Field(default=3.5, ge=1, le=30)
    immunity_days: float = Field(default=240, ge=30, le=36_500)
    immune_share: float = Field(default=0.235, gt=0, le=0.45)
    mixing_exponent: float = Field(default=1.0, ge=0.5, le=3)
    saturation: float = Field(default=0.07, ge=0, le=1)
    seasonal_amplitude: float = Field(default=0.15, ge=0, le=1)
    year_end_dip: float = Field(default=0.11, ge=0, le=1)
    drift_sd: float = Field(default=0.028, gt=0, le=0.2)
    drift_memory_days: float = Field(default=21, ge=1, le=365)
    reporting_sd: float = Field(default=0.03, ge=0, le=0.2)
    background_sd: float = Field(default=0.014, ge=0, le=0.2)
    surprise_probability: float = Field(default=0.01, ge=1e-6, le=0.2)
