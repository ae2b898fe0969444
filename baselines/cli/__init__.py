"""The `schedtest` command: it parses, calls the library and prints.

Each subcommand has a module here. This one gathers them into a Typer app, and `main` runs that.
"""

import atexit
import gc
import io
import os
import sys
import warnings
from typing import Annotated, Any

import typer
from threadpoolctl import threadpool_limits
from typer.core import TyperCommand, TyperGroup

from baselines.base.packages import MissingExtraError
from baselines.cli import bench, evaluate, explain, export, listing, output, solve, train, value
from baselines.cli.streams import guarded_streams
from schedtest_gym import InputError, __version__


class _BareFlags:
    """A mixin that keeps Typer's help from showing a flag, even --help, as if it took a <bool>."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Command(_BareFlags, TyperCommand):
    pass


class _Group(_BareFlags, TyperGroup):
    pass


app = typer.Typer(
    cls=_Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("list", cls=_Command)(listing.list_names)
for command in (
    solve.solve,
    explain.explain,
    value.value,
    train.train,
    evaluate.evaluate,
    bench.bench,
    bench.report,
    export.export,
):
    app.command(cls=_Command)(command)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        output.say(f"schedtest-gym {__version__}")
        raise typer.Exit


@app.callback()
def _schedtest(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Scheduling with Testing: solve it, train on it, and measure agents against the optimum."""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    output.note(f"Warning: {message}")


def _use_one_thread() -> None:
    """Keep linear algebra to one thread: more make small matrices up to ten times slower."""
    if "OMP_NUM_THREADS" not in os.environ:
        os.environ["OMP_NUM_THREADS"] = "1"  # for the libraries that load later
        threadpool_limits(1)


def main() -> None:
    """Run the command. An error that the user can cure is printed without a traceback."""
    _use_one_thread()
    atexit.register(gc.freeze)  # skips the last garbage collection, which takes up to a second
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a legacy console lacks many letters
    with guarded_streams(), warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(prog_name="schedtest")
        except (InputError, MissingExtraError, OSError) as error:
            output.note(f"Error: {error}")
            sys.exit(2)
