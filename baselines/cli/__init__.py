"""The `schedtest` command: it parses, calls the library and prints."""

import os
import sys

import typer

from baselines.base.extras import MissingExtraError
from baselines.cli import bench, evaluate, export, solve, train, value
from schedtest_gym import InputError

app = typer.Typer(
    help="Scheduling with Testing: solve it, train on it, and measure agents against the optimum.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    solve.solve,
    value.value,
    train.train,
    evaluate.evaluate,
    bench.bench,
    bench.report,
    export.export,
):
    app.command()(command)


def main() -> None:
    """Run the command, and print what the user can cure without a traceback."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # tiny networks only lose time to more threads
    try:
        app(prog_name="schedtest")
    except (InputError, MissingExtraError, OSError) as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2)
