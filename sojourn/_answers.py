"""The parts that answers share. Fields have the names and meanings of the HTTP API's.

An infinite quantity is None, and a warning says so. An `error` is absolute: the true error stays
within it. For simulation it is the 95% half-width, and for an approximation it is None.
"""

from dataclasses import dataclass

from sojourn._question import Method


@dataclass(frozen=True)
class Notice:
    """A warning that comes with an answer: a stable code and a sentence for people."""

    code: str
    message: str


@dataclass(frozen=True)
class Percentile:
    """The least time that `percentile` percent of responses do not exceed."""

    percentile: float
    value: float | None
    error: float | None


@dataclass(frozen=True)
class Exceedance:
    """The probability that a response takes longer than `threshold`."""

    threshold: float
    probability: float
    error: float | None


@dataclass(frozen=True)
class Atom:
    """A response time that has a probability of its own."""

    value: float
    probability: float


@dataclass(frozen=True, kw_only=True)
class ResponseTime:
    """The law of a response time. Lists keep the order asked; `atoms` rise.

    `mean_error` is given where the mean is estimated, as in simulation.
    """

    mean: float | None
    stddev: float | None
    moments: tuple[float | None, ...]
    percentiles: tuple[Percentile, ...]
    exceedance: tuple[Exceedance, ...]
    atoms: tuple[Atom, ...] = ()
    mean_error: float | None = None


@dataclass(frozen=True, kw_only=True)
class Answer:
    """What every answer has."""

    method: Method
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True, kw_only=True)
class SteadyState(Answer):
    """A queue in the long run.

    mean_jobs: requests on the servers, over all replicas, without permanent jobs.
    jobs_pmf: the law of that number from 0 up, until all but 1e-9 is covered or 10,000 entries
        are given; None where the method does not give it.
    """

    utilization: float | None
    mean_jobs: float | None
    response_time: ResponseTime
    jobs_pmf: tuple[float, ...] | None = None
