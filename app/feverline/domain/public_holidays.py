"""Public holidays, by ISO 3166 code."""

from functools import lru_cache

import holidays
import numpy as np

from feverline.domain.arrays import Booleans
from feverline.domain.calendar import date_of
from feverline.domain.errors import InvalidInputError, quoted


@lru_cache(maxsize=1024)
def _holidays_in(country: str, year: int) -> tuple[int, ...]:
    nation, _, subdivision = country.partition("-")
    found = holidays.country_holidays(nation, subdiv=subdivision or None, years=year)
    return tuple(each.toordinal() for each in found)


def check_country(country: str) -> None:
    try:
        _holidays_in(country, 2000)
    except NotImplementedError:
        cause = f"no public holidays are known for {quoted(country)}"
        raise InvalidInputError.because(cause, field="country") from None


def holiday_mask(country: str | None, days: range) -> Booleans:
    return _mask(country, days).copy()


# A monitor's regions mostly have the same days.
@lru_cache(maxsize=16)
def _mask(country: str | None, days: range) -> Booleans:
    mask = np.zeros(len(days), np.bool_)
    if country:
        for year in range(date_of(days[0]).year, date_of(days[-1]).year + 1):
            mask[[day - days[0] for day in _holidays_in(country, year) if day in days]] = True
    return mask
