"""The queue, as requests give it."""

from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from schemas.base import NonNegative, Positive, Request
from schemas.laws import Law
from sojourn import _queue as engine

MAX_CORES = 1024
MAX_REPLICAS = 10_000
MAX_FACTORS = 100_000

_Factors = Annotated[
    list[Annotated[float, Field(ge=0, le=1e6, strict=True)]],
    Field(min_length=1, max_length=MAX_FACTORS),
]


def number_or_object(value: object) -> str:
    """Tell the two forms of a field apart, so that an error speaks of the one that was meant."""
    return "object" if isinstance(value, dict | Request) else "number"


class Variation(Request):
    """Bursts and drift: factors, one for each `step` seconds, repeated for ever."""

    step: Positive
    arrival: _Factors | None = None
    """Factors on the arrival rate."""
    service: _Factors | None = None
    """Factors on the sizes of the requests that arrive in each step."""

    def build(self) -> engine.Variation:
        return engine.Variation(step=self.step, arrival=self.arrival, service=self.service)


class Servers(Request):
    """The replicas of a service and how they share work."""

    discipline: engine.Discipline = "ps"
    """`ps` shares the cores equally, `fcfs` serves in order of arrival, `fb` serves the requests
    that have had the least service, `srpt` those with the least left."""
    permanent_jobs: int = Field(default=0, ge=0, le=1000)
    """Endless background jobs on each replica; `ps` only."""
    speed: float = Field(default=1.0, ge=1e-6, le=1e6, strict=True)
    """Sizes are divided by it."""
    cores: int = Field(default=1, ge=1, le=MAX_CORES)
    """For each replica. One request uses at most one."""
    replicas: int = Field(default=1, ge=1, le=MAX_REPLICAS)
    balancer: engine.Balancer = "random"
    max_concurrency: int | None = Field(default=None, ge=1, le=100_000)
    """Each replica's worker pool; further requests wait in order."""
    delay: Annotated[
        Annotated[NonNegative, Tag("number")] | Annotated[Law, Tag("object")],
        Discriminator(number_or_object),
    ] = 0.0
    """Seconds spent off this server (network, database), added to each response."""

    def server_fields(self) -> dict[str, Any]:
        """These fields as arguments for the engine's `Servers` or `Queue`."""
        fields = {name: getattr(self, name) for name in Servers.model_fields}
        return fields | ({"delay": self.delay.build()} if isinstance(self.delay, Request) else {})


class Queue(Servers):
    """Servers, and the Poisson stream of requests that they serve."""

    service: Law
    """The time in seconds that one request needs, alone on one core of speed 1."""
    arrival_rate: NonNegative
    """Requests a second, over all replicas."""
    variation: Variation | None = None

    def build(self) -> engine.Queue:
        return engine.Queue(
            service=self.service.build(),
            arrival_rate=self.arrival_rate,
            variation=self.variation.build() if self.variation else None,
            **self.server_fields(),
        )
