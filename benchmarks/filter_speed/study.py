"""What every contender is given, and how it answers. The peers' environments import this too."""

import json
import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any

Array = Any
SUB_STEPS = 10
# What a posterior is described by: each day's mean of these.
MOMENTS = ("infected", "infected_squared", "transmission", "recovery", "mixing")


@dataclass(frozen=True)
class Study:
    """`reports` has a row for each day and a column for each stream, as shares of the people."""

    particles: int
    population: int
    priors: list[list[float]]
    first_infected: list[float]
    gain: float
    noise: float
    exponent: float
    surprise: float
    reports: list[list[float]]

    def first_state(self, luck: Array) -> tuple[Array, ...]:
        """Susceptible, infected and the three rates, from four uniform numbers."""
        fewest, most = self.first_infected
        infected = fewest / self.population * (most / fewest) ** luck[3]
        rates = (low + (high - low) * luck[row] for row, (low, high) in enumerate(self.priors))
        return 1 - infected, infected, *rates

    def sub_step(self, xp: ModuleType, state: Array, noise: Array) -> tuple[Array, Array]:
        """The new susceptible and infected shares. `xp` is NumPy or JAX's version of it."""
        susceptible, infected, transmission, recovery, mixing = state
        exposure = infected * (1 / SUB_STEPS)
        infections, recoveries = transmission * exposure * susceptible**mixing, recovery * exposure
        infections += xp.sqrt(infections * (1 / self.population)) * noise[0]
        recoveries += xp.sqrt(recoveries * (1 / self.population)) * noise[1]
        return (
            xp.clip(susceptible - infections, 0, 1),
            xp.clip(infected + infections - recoveries, 0, 1),
        )

    def log_likelihood(self, xp: ModuleType, infected: Array, reports: Array) -> Array:
        """Log-normal noise on a power of the infected, or else an outlier, in each stream."""
        signal, total = self.gain / self.noise * infected**self.exponent, 0
        log_expected = xp.log(signal + math.exp(0.5))
        for report in reports:
            seen = report / self.noise
            log_noise = xp.log(xp.maximum(seen - signal, 1e-20))
            usual = xp.exp(-0.5 * log_noise**2 - log_noise)
            miss = xp.log(seen + 0.5) - log_expected
            unusual = self.surprise / math.pi / (seen + 0.5) / (1 + miss**2)
            total += xp.log((1 - self.surprise) / math.sqrt(math.tau) * usual + unusual)
        return total


# From a seed, and whether to keep the moments: the log-likelihood, and the moments by day.
Filter = Callable[[int, bool], tuple[float, Array]]


def serve(build: Callable[[Study], Filter]) -> None:
    """Read a study from standard input, and then run one filter for each further line."""
    run = build(Study(**json.loads(input())))
    for line in sys.stdin:
        seed, is_described = json.loads(line)
        started = time.process_time()
        log_likelihood, moments = run(seed, is_described)
        cpu = time.process_time() - started
        days = [list(map(float, day)) for day in moments]
        answer = {"log_likelihood": float(log_likelihood), "moments": days, "cpu": cpu}
        print(json.dumps(answer), flush=True)
