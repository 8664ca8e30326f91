"""What a caller can say about a log and about the servers that wrote it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from sojourn._errors import require, require_one_of, require_positive
from sojourn._question import Question
from sojourn._queue import Balancer, Discipline, Servers
from sojourn._text_numbers import DecimalMark
from sojourn._text_times import DateOrder

Format = Literal[
    "nginx",
    "apache",
    "envoy",
    "haproxy",
    "alb",
    "jmeter",
    "k6",
    "locust",
    "prometheus",
    "csv",
    "jsonl",
    "logfmt",
    "durations",
]
DurationUnit = Literal["s", "ms", "us", "ns"]
TimeUnit = Literal["s", "ms", "us", "ns", "d"]
Timestamps = Literal["start", "end"]

_CHOICES = {
    "format": Format,
    "duration_unit": DurationUnit,
    "time_unit": TimeUnit,
    "timestamps": Timestamps,
    "decimal": DecimalMark,
    "date_order": DateOrder,
}


@dataclass(frozen=True, kw_only=True)
class CalibrationOptions:
    """The options of `POST /v1/calibrations`, with the same names and meanings.

    Whatever is None is read off the file. Where the file does not tell, the error names the option.
    """

    format: Format | None = None
    time_column: str | None = None
    duration_column: str | None = None
    server_column: str | None = None
    route_column: str | None = None
    metric: str | None = None
    duration_unit: DurationUnit | None = None
    time_unit: TimeUnit | None = None
    timestamps: Timestamps | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None

    route: Sequence[str] = ()
    exclude_route: Sequence[str] = ()
    label: Sequence[str] = ()

    discipline: Discipline = "ps"
    cores: int = 1
    max_concurrency: int | None = None
    replicas: int | None = None
    balancer: Balancer | None = None
    arrival_rate: float | None = None
    cpu_utilization: float | None = None

    variation: bool = True
    percentiles: Sequence[float] = (50, 90, 95, 99)
    thresholds: Sequence[float] = ()

    def __post_init__(self) -> None:
        for name, allowed in _CHOICES.items():
            if (value := getattr(self, name)) is not None:
                require_one_of(allowed, **{name: value})
        for name in ("route", "exclude_route", "label"):
            require(not isinstance(getattr(self, name), str), f"{name} must be a list of patterns.")
        if self.arrival_rate is not None:
            require_positive(arrival_rate=self.arrival_rate)
        require(
            self.cpu_utilization is None or 0 < self.cpu_utilization < 1,
            f"cpu_utilization is {self.cpu_utilization}; give a share between 0 and 1, as in 0.4.",
        )
        self.servers()
        self.question()

    def servers(self, replicas: int = 1, balancer: Balancer = "random") -> Servers:
        """The servers described here. The arguments are what the log shows; options prevail."""
        return Servers(
            discipline=self.discipline,
            cores=self.cores,
            max_concurrency=self.max_concurrency,
            replicas=replicas if self.replicas is None else self.replicas,
            balancer=self.balancer or balancer,
        )

    def question(self) -> Question:
        """What `observed` and `backtest` report."""
        return Question(percentiles=self.percentiles, thresholds=self.thresholds)
