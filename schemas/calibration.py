"""`POST /v1/calibrations`: a log goes in, with options in the query, and a queue comes out."""

import inspect
from typing import Annotated, Any, BinaryIO

import numpy as np
from pydantic import BeforeValidator, Field

from schemas.answers import Notice, ResponseTime
from schemas.base import LARGEST, SMALLEST, Reply, Request
from schemas.laws import Law
from schemas.question import MAX_PERCENTILES, MAX_THRESHOLDS
from schemas.queue import MAX_CORES, MAX_REPLICAS, Queue
from sojourn import _queue, calibration, laws
from sojourn._question import Method
from sojourn._text_numbers import DecimalMark
from sojourn._text_times import DateOrder
from sojourn.calibration._answer import Sizes
from sojourn.calibration._options import DurationUnit, Format, Timestamps, TimeUnit

MAX_PATTERNS = 50

_BYTES_PER_SECOND = 1e7
_MODELLING_SECONDS = 2.0


def _split_at_commas(given: object) -> object:
    """Take `percentiles=50,99` as well as `percentiles=50&percentiles=99`."""
    items = given if isinstance(given, list | tuple) else [given]
    return [
        part for item in items for part in (item.split(",") if isinstance(item, str) else [item])
    ]


_Name = Annotated[str, Field(min_length=1, max_length=200)]
_Patterns = Annotated[list[_Name], Field(max_length=MAX_PATTERNS)]
_Commas = BeforeValidator(_split_at_commas)


class CalibrationOptions(Request):
    """How to read a log, and what is known of the servers that wrote it.

    Whatever is left out is read off the file. Where the file does not tell, the error names the
    option to set.
    """

    format: Format | None = None
    """The kind of log. It settles the usual columns, the unit and what the timestamps mark."""
    time_column: _Name | None = None
    """The column or field with each request's timestamp."""
    duration_column: _Name | None = None
    """The column or field with each request's duration."""
    server_column: _Name | None = None
    """The column or field that names the server of each request."""
    route_column: _Name | None = None
    """The column, field or label that `route` and `exclude_route` look at."""
    metric: _Name | None = None
    """The Prometheus or k6 metric that holds the durations."""
    duration_unit: DurationUnit | None = None
    """The unit of the durations."""
    time_unit: TimeUnit | None = None
    """The unit of timestamps that are plain numbers; `d` is a spreadsheet's days."""
    timestamps: Timestamps | None = None
    """Whether a timestamp marks the start or the end of its request."""
    decimal: DecimalMark | None = None
    """The decimal mark, for numbers such as 1,234."""
    date_order: DateOrder | None = None
    """For dates such as 01/02/2024."""
    route: _Patterns = Field(default=[])
    """Describe only these routes; `*` matches any text. The others still share the servers."""
    exclude_route: _Patterns = Field(default=[])
    """Leave out these routes, as if they had never used the servers."""
    label: _Patterns = Field(default=[])
    """`name=pattern`: leave out the rows whose column or label of that name does not match."""
    discipline: _queue.Discipline = "ps"
    """How each server shared its cores."""
    cores: int = Field(default=1, ge=1, le=MAX_CORES)
    """The cores of each server."""
    max_concurrency: int | None = Field(default=None, ge=1, le=100_000)
    """Each server's worker pool."""
    replicas: int | None = Field(default=None, ge=1, le=MAX_REPLICAS)
    """How many servers there were. By default, as the log names them, or 1."""
    balancer: _queue.Balancer | None = None
    """How requests were spread over the servers. By default, as the log shows, or `random`."""
    arrival_rate: float | None = Field(default=None, ge=SMALLEST, le=LARGEST)
    """Requests a second, for a file with no timestamps or with only a sample of the requests."""
    cpu_utilization: float | None = Field(default=None, gt=0, lt=1)
    """The measured share of all cores' time in use. It splits durations into service and delay."""
    variation: bool = True
    """False leaves bursts and drift out of the queue."""
    percentiles: Annotated[list[Annotated[float, Field(ge=0, lt=100)]], _Commas] = Field(
        default=[50.0, 90.0, 95.0, 99.0], max_length=MAX_PERCENTILES
    )
    """For `observed` and `backtest`."""
    thresholds: Annotated[list[Annotated[float, Field(ge=0, le=LARGEST)]], _Commas] = Field(
        default=[], max_length=MAX_THRESHOLDS
    )
    """Times in seconds; `observed` and `backtest` give P(T > threshold) for each."""

    def build(self) -> calibration.CalibrationOptions:
        return calibration.CalibrationOptions(**self.model_dump())


class Rows(Reply):
    """What became of the file's rows. Empty rows and headers are not counted."""

    read: int
    used: int
    skipped: dict[str, int]
    """The rest, by reason."""


class Fit(Reply):
    """A parametric law with the same mean as the queue's `service`, which it can replace."""

    law: Law
    distance: float
    """The greatest gap between the two distribution functions, from 0 to 1."""


class CalibrationAnswer(Reply):
    """A queue that describes the log, and its prediction beside what was observed."""

    queue: Queue
    """Ready to post to the other routes."""
    format: Format
    rows: Rows
    sizes: Sizes
    """`recovered` one by one from start and end times; `fitted` so that the prediction matches;
    or the `durations` as they are, where no arrival rate is known."""
    service_mean: float
    """The mean time in seconds that a request needs, alone on one core."""
    utilization: float
    """The share of all cores' time that `queue` asks for."""
    fits: list[Fit]
    """The best first."""
    observed: ResponseTime
    """The log's own response times. `error` is the 95% half-width for a log of requests, and
    reaches to the far side of the bucket for a histogram."""
    backtest: ResponseTime | None
    """What /v1/steady-state predicts for `queue`. Null where the servers were saturated."""
    method: Method | None
    """The method of the backtest."""
    warnings: list[Notice]


def calibrate(stream: BinaryIO, options: CalibrationOptions) -> CalibrationAnswer:
    """Find the queue that describes a log, and test its prediction against that log."""
    found = calibration.calibrate(stream, options.build())
    fits = [{"law": _as_request(fit.law), "distance": fit.distance} for fit in found.fits]
    return CalibrationAnswer.model_validate(
        vars(found) | {"queue": _as_request(found.queue), "fits": fits}
    )


def cost(size_in_bytes: int, options: CalibrationOptions) -> float:
    """About how many seconds `calibrate` takes. A gzipped file takes longer than its size says."""
    options.build()
    return _MODELLING_SECONDS + size_in_bytes / _BYTES_PER_SECOND


def _as_request(value: Any) -> Any:
    """An engine's queue or law as a request gives it: both name their fields alike."""
    if isinstance(value, laws.Law | _queue.Queue | _queue.Variation):
        names = inspect.signature(type(value)).parameters
        fields = {name: _as_request(getattr(value, name)) for name in names}
        is_law = isinstance(value, laws.Law)
        return fields | ({"type": type(value).__name__.lower()} if is_law else {})
    return np.asarray(value).tolist()
