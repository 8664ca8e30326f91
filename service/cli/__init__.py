"""The `sojourn` command. Commands import what they need when they run, so --help is instant."""

import typer

from service.cli import calibrate, questions, servers

app = typer.Typer(
    help="Predict a server's response times from queueing theory.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(servers.serve)
app.command()(servers.worker)
app.command()(calibrate.calibrate)
questions.add_to(app)


def main() -> None:
    """Run the command."""
    app(prog_name="sojourn")
