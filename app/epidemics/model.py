"""What forecasts, peaks and alarms need from a model."""

from typing import Protocol

from app.domain.arrays import Floats32
from app.filtering.particle_filter import Cloud, StateSpaceModel


class EpidemicModel(StateSpaceModel, Protocol):
    """An array result holds one value per particle."""

    def level(self, cloud: Cloud, day: int) -> Floats32:
        """The target's expected value for the period ending on `day`, without calendar effects."""

    def growth(self, cloud: Cloud, day: int) -> Floats32:
        """The level's exponential growth rate, per day."""

    def reproduction_number(self, cloud: Cloud) -> Floats32:
        """The effective one."""

    def anomaly(self, cloud: Cloud) -> Floats32:
        """Log transmission, less what the model expected of it."""

    def borrow(self, cloud: Cloud, shared_anomaly: float) -> None:
        """Move the cloud, in place, towards the anomaly that the monitor's regions share."""
