"""Shatskikh (2017), chapter 3 and appendix A: coupled pools of whole people, SIR or SEIR.

The defaults describe measles before vaccination.
"""

import math
from dataclasses import replace

import numpy as np
from pydantic import Field

from feverline.domain.arrays import Booleans, Floats, Floats32
from feverline.domain.calendar import WEEK, YEAR, date_of
from feverline.domain.monitor import LARGEST_VALUE, Region
from feverline.epidemics.head_count import OWN, SUSCEPTIBLE, HeadCountModel, HeadCountParameters
from feverline.epidemics.historical_profile import HistoricalProfile
from feverline.epidemics.reporting.reports import Reports
from feverline.epidemics.school_year import WEEKS, entry_factor, term_factor
from feverline.filtering.counts import draw_binomials, draw_poissons
from feverline.filtering.kernels import clamp, exp, f32, kernel, log
from feverline.filtering.particle_filter import Cloud, Step
from feverline.filtering.randomness import Purpose, RandomStream

# A particle takes its neighbours to be at the same `RANK` in their posteriors from day to day.
# With their mean instead, a possible outbreak next door would act as a small but certain one.
RANK, ANOMALY, CONTACT_RATE, EXPOSED, INFECTIOUS, FIELDS = range(OWN, OWN + 6)
# Judgements, as are the two below.
_RANKS, _RANK_LASTS_DAYS = 16, 60
_INFECTED = slice(EXPOSED, FIELDS)
# No more than this share may leave a compartment in one leap, or the leap would overshoot.
_LARGEST_LEAP = 0.25
_DRIFT_MEMORY = math.exp(-1 / 45)


class PoolsParameters(HeadCountParameters):
    # From Shatskikh (2017): London's mixing exponent (table 3.1) and the travelling share (section
    # 6.2). `drift_sd` was chosen on four English towns' measles of 1950-53. The rest are
    # judgements, meant for measles before vaccination.
    false_positives: float | None = Field(
        default=0, ge=0, le=LARGEST_VALUE, description="What a report shows with no infections."
    )
    reproduction_number: float = Field(
        default=30, gt=0, le=100, description="The basic one, with everybody susceptible."
    )
    latent_days: float = Field(
        default=8, ge=0, le=365, description="From infection to being infectious; 0 gives SIR."
    )
    infectious_days: float = Field(
        default=5, ge=0.5, le=365, description="The mean time for which a case is infectious."
    )
    mixing_exponent: float = Field(
        default=0.98, ge=0.5, le=1.2, description="Contacts grow as this power of the infectious."
    )
    birth_rate: float = Field(
        default=0.018, ge=0, le=1, description="Births, and deaths, per person and year."
    )
    term_effect: float = Field(
        default=0.2, ge=0, le=0.65, description="How much England's school terms raise contacts."
    )
    school_entry_share: float = Field(
        default=0.4, ge=0, le=1, description="The share of births that joins in September."
    )
    travelling_share: float = Field(
        default=0.02, ge=0, le=1, description="Contacts with other pools, against those within."
    )
    visitors: float = Field(
        default=0, ge=0, le=1e6, description="Infectious visitors from outside the monitor."
    )
    start_days: float = Field(
        default=60, ge=1, le=1e9, description="The mean wait for an introduction to a clean pool."
    )
    starts_elsewhere: float = Field(
        default=1,
        ge=0,
        le=1,
        description="The chance of an introduction in other regions, against the most populous.",
    )
    introduced_cases: int = Field(
        default=1, ge=1, le=1_000_000, description="How many an introduction infects."
    )
    present_at_first: float = Field(
        default=0.9, ge=0, le=1, description="The chance of infection at the first report."
    )
    susceptible_share: float | None = Field(
        default=None,
        gt=0,
        le=1,
        description="At the first report. By default about the share that keeps infection steady.",
    )
    drift_sd: float = Field(
        default=0.05, ge=0, le=0.2, description="The daily drift in the log of the contact rate."
    )


class PoolsModel(HeadCountModel):
    signal_width = _RANKS

    def __init__(self, parameters: PoolsParameters, region: Region, reports: Reports) -> None:
        self._priors = priors = parameters
        # With births nearly everybody is infected once; without, about half of the susceptible.
        attack_rate = priors.birth_rate or (priors.susceptible_share or 1) / 2
        super().__init__(_INFECTED, parameters, attack_rate, region, reports)
        self._is_sir = priors.latent_days < 0.5
        shortest = min(priors.infectious_days, math.inf if self._is_sir else priors.latent_days)
        self._leaps = math.ceil(1 / (shortest * _LARGEST_LEAP))
        weeks = np.arange(WEEKS + 1, dtype=np.float64)
        self._contact_rates = term_factor(weeks, priors.term_effect) * self._mean_contact_rate
        self._births = entry_factor(weeks, priors.school_entry_share) * priors.birth_rate / YEAR

    def draw(self, size: int, random: RandomStream) -> Cloud:
        priors, day = self._priors, self._series.first_day
        noise = random.normals(range(day, day + 1), Purpose.DRAW, size)[0]
        steady = np.exp(0.25 * noise[2]) / priors.reproduction_number
        cloud = self._first_cloud(noise, priors.susceptible_share or steady)
        cloud[ANOMALY] = priors.drift_sd / math.sqrt(1 - _DRIFT_MEMORY**2) * noise[3]
        cloud[CONTACT_RATE] = self._mean_contact_rate
        luck = random.uniforms(day, Purpose.DRAW, size, block=1)
        cloud[RANK], is_clean = np.floor(_RANKS * luck[1]), luck[0] > priors.present_at_first
        cloud[SUSCEPTIBLE] += is_clean * cloud[_INFECTED].sum(axis=0)
        cloud[EXPOSED : self._recent.stop, is_clean] = 0
        return cloud

    def signal(self, step: Step) -> Floats:
        """The mean share that is infectious, in each of `_RANKS` equally likely cases."""
        infectious = replace(step, cloud=step.cloud[INFECTIOUS:FIELDS]).evenly_weighted()[0]
        starts = np.arange(_RANKS + 1) * len(infectious) // _RANKS
        totals = np.add.reduceat(np.sort(infectious), starts[:-1], dtype=np.float64)
        shares: Floats = totals / np.diff(starts) / self._population
        return shares

    def exposure_to(self, neighbour: Region) -> float:
        """Eq. 3.27: a large town's travellers spread out, so a small one gets its share by size."""
        return min(self._population, neighbour.population)

    def own_state(self, cloud: Cloud) -> tuple[float, Floats32]:
        infected = cloud[_INFECTED].sum(axis=0)
        return float((infected > 0).mean()), infected

    def reproduction_number(self, cloud: Cloud) -> Floats32:
        priors = self._priors
        crowding = np.maximum(cloud[INFECTIOUS], 1) ** (priors.mixing_exponent - 1)
        rate = cloud[CONTACT_RATE] * crowding * cloud[SUSCEPTIBLE] / self._population
        number: Floats32 = rate * priors.infectious_days
        return number

    def growth(self, cloud: Cloud, day: int) -> Floats32:
        """The root of (1 + r latent)(1 + r infectious) = R."""
        latent, infectious = self._priors.latent_days, self._priors.infectious_days
        excess, total = self.reproduction_number(cloud) - 1, latent + infectious
        root = np.sqrt(np.maximum(total**2 + 4 * latent * infectious * excess, 0))
        return np.asarray(
            2 * excess / (total + root) * self._epidemic_share(cloud, day), np.float32
        )

    @property
    def _mean_contact_rate(self) -> float:
        return self._priors.reproduction_number / self._priors.infectious_days

    def _advance(
        self, cloud: Cloud, day: int, profile: HistoricalProfile, random: RandomStream
    ) -> None:
        priors, size, leaps = self._priors, cloud.shape[1], self._leaps
        noise = random.normals(range(day, day + 1), Purpose.MOVE, size)[0]
        self._follow_gain(cloud, profile)
        self._move_background(cloud, profile, noise[0], day)
        week = min((date_of(day).timetuple().tm_yday - 1) // WEEK + 1, WEEKS)
        new = self._today(cloud, day)
        _start_day(cloud, new, noise[1], priors.drift_sd, float(self._contact_rates[week]))
        heard = (priors.travelling_share * self.neighbour_signals.on(day)).astype(np.float32)
        travellers = heard[cloud[RANK].astype(np.int64)]
        for leap in range(leaps):
            luck = random.uniforms(day, Purpose.CHANCE, size, block=2 * leap)
            more = random.uniforms(day, Purpose.CHANCE, size, block=2 * leap + 1)
            _leap(
                cloud,
                new,
                luck,
                more[0],
                1 / leaps / self._population,
                priors.mixing_exponent,
                priors.visitors,
                travellers,
                0.0 if self._is_sir else 1 / priors.latent_days / leaps,
                1 / priors.infectious_days / leaps,
                float(self._births[week]) * self._population / leaps,
                priors.birth_rate / YEAR / leaps,
            )
        scale = 1 if self.neighbour_signals.is_largest else priors.starts_elsewhere
        _end_day(cloud, new, more[1:], scale / priors.start_days, priors.introduced_cases)

    def _sustain(self, cloud: Cloud, infections: Floats32, is_rise: Booleans) -> None:
        priors = self._priors
        cloud[EXPOSED] = 0 if self._is_sir else np.round(infections * priors.latent_days)
        cloud[INFECTIOUS] = np.round(infections * priors.infectious_days)
        # A rise shows that there were people left to infect.
        enough = math.floor(self._population / priors.reproduction_number)
        cloud[SUSCEPTIBLE, is_rise] = np.maximum(cloud[SUSCEPTIBLE, is_rise], enough)


@kernel
def _start_day(
    cloud: Floats32, new: Floats32, noise: Floats32, drift_sd: float, contact_rate: float
) -> None:
    anomaly, rate = cloud[ANOMALY], cloud[CONTACT_RATE]
    for k in range(len(new)):
        anomaly[k] = f32(_DRIFT_MEMORY) * anomaly[k] + f32(drift_sd) * noise[k]
        rate[k], new[k] = f32(contact_rate) * exp(anomaly[k]), 0


@kernel
def _end_day(cloud: Floats32, new: Floats32, luck: Floats32, chance: float, cases: int) -> None:
    """A few ranks are drawn anew, and a pool that is free of infection may have its start."""
    for k in range(len(new)):
        if luck[1, k] * _RANK_LASTS_DAYS < 1:
            cloud[RANK, k] = np.floor(_RANKS * luck[2, k])
        if luck[0, k] < chance and cloud[EXPOSED, k] + cloud[INFECTIOUS, k] == 0:
            introduced = min(cloud[SUSCEPTIBLE, k], f32(cases))
            cloud[SUSCEPTIBLE, k] -= introduced
            cloud[INFECTIOUS, k] = introduced
            new[k] += introduced


@kernel
def _leap(
    cloud: Floats32,
    new: Floats32,
    luck: Floats32,
    luck_of_death: Floats32,
    per_contact: float,
    mixing_exponent: float,
    visitors: float,
    travellers: Floats32,
    onset: float,
    recovery: float,
    births: float,
    death: float,
) -> None:
    """One binomial leap. With no `onset`, the newly infected are infectious at once."""
    susceptible, exposed, infectious = cloud[SUSCEPTIBLE], cloud[EXPOSED], cloud[INFECTIOUS]
    contact_rate, particles = cloud[CONTACT_RATE], range(cloud.shape[1])
    rows = np.empty((3, cloud.shape[1]), np.float32)
    infected, drawn, chance = rows[0], rows[1], rows[2]
    for k in particles:
        local = infectious[k] + f32(visitors)
        local = exp(f32(mixing_exponent) * log(local)) if local > f32(1e-9) else f32(0)
        force = contact_rate[k] * f32(per_contact) * (local + travellers[k])
        chance[k] = clamp(force, f32(0), f32(1))
    draw_binomials(infected, susceptible, chance, luck[0])
    chance[:] = f32(recovery + death)
    draw_binomials(drawn, infectious, chance, luck[1])
    for k in particles:
        infectious[k] -= drawn[k]
    for k in particles:
        new[k] += infected[k]
        susceptible[k] -= infected[k]
    if onset:
        chance[:] = f32(onset)
        draw_binomials(drawn, exposed, chance, luck[2])
        for k in particles:
            exposed[k] += infected[k] - drawn[k]
            infected[k] = drawn[k]
    for k in particles:
        infectious[k] += infected[k]
    if death:
        dead, born = infected, drawn
        chance[:] = f32(death)
        draw_binomials(dead, susceptible, chance, luck_of_death)
        chance[:] = f32(births)
        draw_poissons(born, chance, luck[3])
        for k in particles:
            susceptible[k] += born[k] - dead[k]
