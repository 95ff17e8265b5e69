"""What forecasts, peaks and alarms need from a model."""

from typing import Protocol

from app.domain.arrays import Floats32
from app.filtering.particle_filter import Cloud, StateSpaceModel
from app.filtering.randomness import RandomStream


class EpidemicModel(StateSpaceModel, Protocol):
    """An array result holds one value per particle."""

    last_data_day: int

    def level(self, cloud: Cloud, day: int) -> Floats32:
        """The target's expected value for the period ending on `day`, without calendar effects."""

    def growth(self, cloud: Cloud, day: int) -> Floats32:
        """The level's exponential growth rate, per day."""

    def reproduction_number(self, cloud: Cloud) -> Floats32:
        """The effective one."""

    def infections(self, cloud: Cloud, day: int) -> Floats32:
        """New infections that day, reported or not."""

    def foresee(self, cloud: Cloud, days: range, random: RandomStream, known_through: int) -> None:
        """Like `move`, but with only what had been learned by the day `known_through`."""
