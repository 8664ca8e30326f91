"""The commands that ask a question, on this machine or of a server."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from service.cli.answerers import Local, Remote

_File = Annotated[
    str, typer.Argument(metavar="FILE", help="The request, as JSON or YAML; - reads stdin.")
]
_Queue = Annotated[
    Path | None,
    typer.Option(
        help="Take the queue from this file, such as the JSON of `sojourn calibrate`. "
        "The fields of FILE's own queue replace its fields."
    ),
]
Url = Annotated[
    str | None,
    typer.Option(envvar="SOJOURN_URL", help="Ask this server instead of computing here."),
]
ApiKey = Annotated[str | None, typer.Option(envvar="SOJOURN_API_KEY", help="For --url.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the route's body, not a table.")]

_QUESTIONS = {
    "steady-state": ("steady-state", "Response times under a steady load."),
    "tail": ("tail", "The far tail of response times."),
    "transient": ("transient", "Response times after a start, with a backlog, or in a spike."),
    "capacity": ("capacity", "The most load, or the least hardware, that meets a target."),
    "sweep": ("sweeps", "One question at many values of one field."),
    "replay": ("replay", "The response times of given requests."),
}
"""For each command, its route and its help."""


def add_to(app: typer.Typer) -> None:
    """Give the app a command for each question."""
    for name, (route, summary) in _QUESTIONS.items():
        app.command(name, help=summary)(_command(route))
    app.command()(plan)


def _command(route: str) -> Callable[..., None]:
    def ask(
        file: _File,
        queue: _Queue = None,
        url: Url = None,
        api_key: ApiKey = None,
        as_json: AsJson = False,
    ) -> None:
        with answering(url, api_key, as_json) as answerer:
            from service.cli.files import read_request

            body = answerer.ask(route, read_request(file, queue))
        show(route, body, as_json)

    return ask


def plan(
    file: _File,
    forecast: Annotated[
        Path | None, typer.Option(help="A CSV of counts, or a Prometheus range reply.")
    ] = None,
    queue: _Queue = None,
    url: Url = None,
    api_key: ApiKey = None,
    as_json: AsJson = False,
) -> None:
    """The fewest replicas for each step of a forecast."""
    with answering(url, api_key, as_json) as answerer:
        from service.cli.files import read_request

        body = answerer.ask("plans", read_request(file, queue, forecast))
    show("plans", body, as_json)


@contextmanager
def answering(url: str | None, api_key: str | None, as_json: bool) -> Iterator["Local | Remote"]:
    """Give what answers, show its progress, and exit with 1 on a problem."""
    from service.cli.answerers import Local, RefusedError, Remote, as_refusal
    from service.cli.progress import showing_progress
    from service.cli.text import printable

    try:
        with as_refusal(), showing_progress() as progress:
            yield Remote(url, api_key, progress) if url else Local(progress)
    except RefusedError as error:
        if as_json:
            typer.echo(error.problem.model_dump_json().encode())
        typer.echo(f"sojourn: {printable(error.problem.detail)}", err=True)
        raise typer.Exit(1) from None


def show(route: str, body: bytes, as_json: bool) -> None:
    """Print an answer."""
    from service.cli.reports import report

    typer.echo(body if as_json else report(route, body))
