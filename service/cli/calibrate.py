"""`sojourn calibrate`. Its options are those of the route, whose schema checks their values."""

from typing import Annotated, Any

import typer

from service.cli.questions import ApiKey, AsJson, Url, answering, show

_NOT_FOR_THE_ROUTE = ("log", "url", "api_key", "as_json")


def _reading(summary: str, values: str = "NAME") -> Any:
    return typer.Option(help=summary, metavar=values, rich_help_panel="How to read the log")


def _choosing(summary: str, values: str = "PATTERN") -> Any:
    return typer.Option(help=summary, metavar=values, rich_help_panel="Which requests (repeatable)")


def _known(summary: str, values: str = "N") -> Any:
    return typer.Option(
        help=summary, metavar=values, rich_help_panel="What is known of the servers"
    )


def calibrate(
    context: typer.Context,
    log: Annotated[
        str,
        typer.Argument(
            metavar="LOG",
            help="An access log, a load test's results or a histogram; - reads stdin.",
        ),
    ],
    format: Annotated[str | None, _reading("The kind of log, such as nginx or jmeter.")] = None,
    time_column: Annotated[str | None, _reading("The column of timestamps.")] = None,
    duration_column: Annotated[str | None, _reading("The column of durations.")] = None,
    server_column: Annotated[str | None, _reading("The column that names servers.")] = None,
    route_column: Annotated[str | None, _reading("The column that --route looks at.")] = None,
    metric: Annotated[str | None, _reading("The Prometheus or k6 metric.")] = None,
    duration_unit: Annotated[str | None, _reading("Such as s, ms or us.", "UNIT")] = None,
    time_unit: Annotated[str | None, _reading("For timestamps that are numbers.", "UNIT")] = None,
    timestamps: Annotated[str | None, _reading("What they mark: start or end.", "END")] = None,
    decimal: Annotated[str | None, _reading("point or comma.", "MARK")] = None,
    date_order: Annotated[str | None, _reading("day_first or month_first.", "ORDER")] = None,
    route: Annotated[list[str] | None, _choosing("Describe only these; * is any text.")] = None,
    exclude_route: Annotated[list[str] | None, _choosing("Leave these out.")] = None,
    label: Annotated[list[str] | None, _choosing("Keep rows that match.", "NAME=PATTERN")] = None,
    discipline: Annotated[str | None, _known("ps, fcfs, fb or srpt.", "NAME")] = None,
    cores: Annotated[int | None, _known("The cores of each server.")] = None,
    max_concurrency: Annotated[int | None, _known("Each server's worker pool.")] = None,
    replicas: Annotated[int | None, _known("How many servers there were.")] = None,
    balancer: Annotated[str | None, _known("Such as random or round_robin.", "NAME")] = None,
    arrival_rate: Annotated[float | None, _known("Requests a second.", "RATE")] = None,
    cpu_utilization: Annotated[float | None, _known("As measured, from 0 to 1.", "SHARE")] = None,
    variation: Annotated[bool, typer.Option(help="Put bursts and drift in the queue.")] = True,
    percentiles: Annotated[str | None, typer.Option(help="Such as 50,99,99.9.")] = None,
    thresholds: Annotated[str | None, typer.Option(help="Seconds, such as 0.1,0.5.")] = None,
    url: Url = None,
    api_key: ApiKey = None,
    as_json: AsJson = False,
) -> None:
    """Fit a queue to a log, and test its prediction against that log."""
    options = {
        name: value
        for name, value in context.params.items()
        if name not in _NOT_FOR_THE_ROUTE and value not in (None, (), [])
    }
    with answering(url, api_key, as_json) as answerer:
        from service.cli.files import opened

        with opened(log) as stream:
            body = answerer.calibrate(stream, options)
    show("calibrations", body, as_json)
