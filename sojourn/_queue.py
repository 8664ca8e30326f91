"""The description of a service: its requests, its servers and how they share work."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal

import numpy as np

from sojourn._errors import (
    InvalidInputError,
    require,
    require_non_negative,
    require_one_of,
    require_positive,
)
from sojourn.laws._law import Law
from sojourn.laws._scipy import as_law

Discipline = Literal["ps", "fcfs", "fb", "srpt"]
Balancer = Literal["random", "round_robin", "least_connections", "power_of_two"]


@dataclass(frozen=True, kw_only=True)
class Variation:
    """Factors on the arrival rate and on sizes, one for each `step` seconds, repeated for ever.

    Each list repeats with its own length. The factors apply as given, and a request takes the
    size factor of the step in which it arrives.
    """

    step: float
    arrival: Sequence[float] | None = None
    service: Sequence[float] | None = None

    def __post_init__(self) -> None:
        require_positive(**{"variation.step": self.step})
        for name, factors in (("arrival", self.arrival), ("service", self.service)):
            require(
                factors is None or (len(factors) and min(factors) >= 0 and sum(factors) > 0),
                f"variation.{name} needs factors of 0 or more, at least one of them above 0.",
            )


@dataclass(frozen=True, kw_only=True)
class Servers:
    """The replicas of a service and how they share work.

    discipline: `ps` shares the cores equally, `fcfs` serves in order of arrival, `fb` serves the
        requests that have had the least service, `srpt` those with the least left.
    permanent_jobs: endless background jobs on each replica; `ps` only.
    speed: sizes are divided by it.
    cores: for each replica; one request uses at most one.
    max_concurrency: each replica's worker pool; further requests wait in order.
    delay: seconds spent off this server, added to each response; a number or a law.
    """

    discipline: Discipline = "ps"
    permanent_jobs: int = 0
    speed: float = 1.0
    cores: int = 1
    replicas: int = 1
    balancer: Balancer = "random"
    max_concurrency: int | None = None
    delay: float | Law = 0.0

    def __post_init__(self) -> None:
        require_one_of(Discipline, discipline=self.discipline)
        require_one_of(Balancer, balancer=self.balancer)
        require_positive(speed=self.speed)
        _require_count("permanent_jobs", self.permanent_jobs, least=0)
        _require_count("cores", self.cores, least=1)
        _require_count("replicas", self.replicas, least=1)
        if self.max_concurrency is not None:
            _require_count("max_concurrency", self.max_concurrency, least=1)
        if isinstance(self.delay, float | Real):
            require_non_negative(delay=float(self.delay))
        else:
            object.__setattr__(self, "delay", as_law(self.delay, "delay"))
        require(
            self.permanent_jobs == 0 or self.discipline == "ps",
            f"permanent_jobs needs discipline ps: under {self.discipline} an endless job takes "
            "the whole core or none of it. Remove permanent_jobs, or lower speed instead.",
        )

    @property
    def usable_cores(self) -> int:
        """The cores of a replica that requests can keep busy: a smaller pool leaves some idle."""
        return min(self.cores, self.max_concurrency or self.cores)


@dataclass(frozen=True, kw_only=True)
class Queue(Servers):
    """Servers, and the Poisson stream of requests that they serve.

    service: the law of the time that one request needs, alone on one core of speed 1. A frozen
        `scipy.stats` distribution serves too.
    arrival_rate: requests a second, over all replicas.
    variation: bursts in arrivals and drift in sizes.

    The other fields are those of `Servers`.
    """

    service: Law
    arrival_rate: float
    variation: Variation | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "service", as_law(self.service, "service"))
        require_non_negative(arrival_rate=self.arrival_rate)

    @property
    def utilization(self) -> float:
        """The long-run share of all cores' time that requests ask for."""
        if self.arrival_rate == 0:
            return 0.0
        work = self.arrival_rate * self.service.mean / self.speed
        return work * _work_factor(self.variation) / (self.cores * self.replicas)

    @property
    def load(self) -> float:
        """Work offered over the most that can be done; a steady state needs less than 1.

        It exceeds `utilization` where a pool keeps requests from some of the cores' time.
        """
        if self.max_concurrency is None:
            return self.utilization
        pool = self.max_concurrency
        served = pool * min(1.0, self.cores / (pool + self.permanent_jobs))
        return self.utilization * self.cores / served


def _require_count(name: str, value: int, *, least: int) -> None:
    if not (isinstance(value, int | Integral) and value >= least):
        raise InvalidInputError(f"{name} is {value}; give a whole number of {least} or more.")


def _work_factor(variation: Variation | None) -> float:
    """The long-run mean of arrival factor times size factor."""
    if variation is None:
        return 1.0
    arrival, service = (
        np.ones(1) if factors is None else np.asarray(factors, dtype=float)
        for factors in (variation.arrival, variation.service)
    )
    # Two cycles pair each index with every index that is equal modulo the lengths' divisor.
    shared = math.gcd(len(arrival), len(service))
    by_class = arrival.reshape(-1, shared).mean(axis=0) * service.reshape(-1, shared).mean(axis=0)
    return float(by_class.mean())
