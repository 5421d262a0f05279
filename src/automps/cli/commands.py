"""The command line. Each command imports its work when it runs, so that --help is quick."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import click

from automps import __version__
from automps.base.errors import AutompsError, AutompsWarning
from automps.cli.signals import Signals, Stopped, handling_signals
from automps.files.dynamics_tables import DYNAMICS, DYNAMICS_KEYS
from automps.files.schema import SolveTable

_Command = TypeVar("_Command", bound=Callable[..., Any])
BAD_INPUT, OUR_FAULT = 2, 1
_NO_THREAD = (
    "The system would not start a thread that this command needs. Raise the limit on processes "
    "or on memory."
)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Print each of our warnings once, without Python's file name and source line."""
    shown: set[str] = set()
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
            if not issubclass(category, AutompsWarning):
                usual(message, category, *where, **more)
            elif str(message) not in shown:
                shown.add(str(message))
                click.echo(f"Warning: {message}", err=True)

        warnings.simplefilter("always", AutompsWarning)
        warnings.showwarning = show
        yield


class _Commands(click.Group):
    """Turns every failure into one message and an exit status."""

    def main(self, args: Any = None, *more: Any, **options: Any) -> Any:
        """With --mpi, only rank 0 gets as far as reading the arguments."""
        command = partial(super().main, args, *more, **options)
        if "--mpi" not in map(str.lower, sys.argv[1:] if args is None else args):
            return command()
        from automps.cli.ranks import on_ranks

        return on_ranks(command)

    def invoke(self, ctx: click.Context) -> None:
        try:
            with handling_signals() as ctx.obj, _plain_warnings():
                super().invoke(ctx)
                return
        except (click.ClickException, click.exceptions.Exit, BrokenPipeError):
            raise
        except Stopped as stop:
            message, status = "Stopped.", stop.status
        except AutompsError as error:
            message, status = str(error), BAD_INPUT
        except MemoryError:
            message, status = "Out of memory. Lower `bond`, or set `memory`.", BAD_INPUT
        except OSError as error:
            message = ": ".join(filter(None, [error.filename, f"{error.strerror or error}."]))
            status = BAD_INPUT
        except Exception as error:
            if os.environ.get("AUTOMPS_TRACEBACK"):
                raise
            message = (
                f"automps failed, through no fault of the input: {type(error).__name__}: {error}\n"
                "Please report this. AUTOMPS_TRACEBACK=1 shows where it happened."
            )
            status = OUR_FAULT
            if isinstance(error, RuntimeError) and "can't start new thread" in str(error):
                message, status = _NO_THREAD, BAD_INPUT
        click.echo(message, err=True)
        ctx.exit(status)


def _with_model(command: _Command) -> _Command:
    command = click.option(
        "--set", "settings", multiple=True, metavar="NAME=VALUE", help="Override a parameter."
    )(command)
    return click.argument("model")(command)


def _with_solve_keys(*keys: str) -> Callable[[_Command], _Command]:
    return _with_keys({key: SolveTable.model_fields[key] for key in keys})


def _with_keys(fields: Mapping[str, Any]) -> Callable[[_Command], _Command]:
    def decorate(command: _Command) -> _Command:
        for key, field in reversed(list(fields.items())):
            flag = "--" + key.replace("_", "-")
            switch = field.annotation == bool | None
            form: dict[str, Any] = {"is_flag": True} if switch else {"metavar": "VALUE"}
            command = click.option(flag, default=None, help=field.description, **form)(command)
        return command

    return decorate


_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
_plot = click.option("--plot", metavar="FILE", help="Plot the result: .png, .svg or .pdf.")
_overwrite = click.option("--overwrite", is_flag=True, help="Replace results that already exist.")


def _with_checkpoints(command: _Command) -> _Command:
    out = "Keep the result: .json, .csv, or .h5 with checkpoints. Repeatable."
    resume = "Continue the run in FILE, or in the .h5 file of --out."
    mpi = "Share the run between the ranks that mpiexec or srun has started."
    decorators: tuple[Any, ...] = (
        click.pass_obj,
        click.option("--mpi", is_flag=True, expose_value=False, help=mpi),
        click.option("-q", "--quiet", is_flag=True, help="Show no progress."),
        _plot,
        _overwrite,
        click.option("--resume", is_flag=False, flag_value="", metavar="[FILE]", help=resume),
        click.option("-o", "--out", multiple=True, metavar="FILE", help=out),
        _json,
    )
    for decorate in decorators:
        command = decorate(command)
    return command


@click.group(
    cls=_Commands,
    context_settings={
        "help_option_names": ["-h", "--help"],
        "token_normalize_func": lambda token: token.lower().replace("_", "-"),
    },
)
@click.version_option(__version__, prog_name="automps")
def automps() -> None:
    """Patterns to minimal matrix product operators, and their lowest states."""


@automps.command()
@click.argument("name", required=False)
@click.option("-o", "--out", metavar="FILE", help="The model file to write. By default NAME.toml.")
@click.option("--overwrite", is_flag=True, help="Replace files that already exist.")
def example(**arguments: Any) -> None:
    """Write the starter model NAME, or list the starters."""
    from automps.cli.example import example

    example(**arguments)


@automps.command()
@_with_model
@_with_solve_keys(*SolveTable.model_fields)
@_with_checkpoints
def solve(signals: Signals, /, **arguments: Any) -> None:
    """Find the lowest states of MODEL."""
    from automps.cli.solve import solve

    solve(signals, **arguments)


def _add_dynamics(table: str, purpose: str) -> None:
    @automps.command(table, help=purpose)
    @_with_model
    @_with_keys(DYNAMICS[table].model_fields)
    @_with_checkpoints
    def command(signals: Signals, /, **arguments: Any) -> None:
        from automps.cli.dynamics import dynamics

        dynamics(table, signals, **arguments)


_add_dynamics("evolve", "Evolve the [state] of MODEL in time, and measure it.")
_add_dynamics("thermal", "Cool MODEL, for its thermodynamics at each temperature.")
_add_dynamics("spectral", "Find a spectral function of the ground state of MODEL.")


@automps.command()
@_with_model
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="NAME=VALUES",
    help="A parameter, bond, boundary_bond, length or charge: g=0:2:21 or S=0,1. Repeatable.",
)
@click.option(
    "--job",
    type=click.Choice(["solve", *DYNAMICS], False),
    help="What to run. By default solve, unless MODEL has the table of one of the others.",
)
@_with_keys(DYNAMICS_KEYS | SolveTable.model_fields)
@click.option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster, not a local one.")
@click.option("--workers", type=int, help="The size of the local cluster. By default, one a core.")
@_json
@click.option(
    "-o", "--out", metavar="FILE.csv", help="The rows to write or complete: MODEL-scan.csv."
)
@_overwrite
@_plot
@click.option(
    "--derive",
    multiple=True,
    metavar="NAME=FORMULA",
    help='A column from several points: "mu=energy(N+1)-energy". Repeatable.',
)
@click.option("--column", default="energy", metavar="NAME", help="What to plot and print: energy.")
@click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
def scan(**arguments: Any) -> None:
    """Solve MODEL at each point of a grid, on Dask."""
    from automps.cli.scan import scan

    scan(**arguments)


@automps.command()
@_with_model
@_json
@click.option("--ranks", type=click.IntRange(1, 4096), help="Estimate what each MPI rank needs.")
@_with_solve_keys("bond")
@click.option("--dense", metavar="FILE.npy", help="Write the operator as a matrix.")
@click.option("-o", "--out", multiple=True, metavar="FILE", help="Keep it: .h5, .json or .csv.")
@_overwrite
def mpo(**arguments: Any) -> None:
    """Build the operator of MODEL, and print its bond dimensions."""
    from automps.cli.mpo import mpo

    mpo(**arguments)


@automps.command()
@_with_model
@_with_solve_keys("boundary_bond", "seed", "threads")
@_json
@click.option("-o", "--out", multiple=True, metavar="FILE", help="Keep it: .json, .csv or .h5.")
@_overwrite
@_plot
def expect(**arguments: Any) -> None:
    """Measure the [state] of MODEL."""
    from automps.cli.expect import expect

    expect(**arguments)


@automps.command()
@_with_model
@click.option("-o", "--out", required=True, metavar="FILE", help="The .svg, .png or .dot to write.")
@click.option(
    "--kind",
    type=click.Choice(
        ["automaton", "diagram", "agent", "network", "expectation", "lattice"], False
    ),
    help="What to draw. By default the first that fits of a lattice other than the plain"
    " square one, agent, automaton, diagram and network.",
)
@click.option("--state", is_flag=True, help="Draw [state] instead of [hamiltonian].")
@click.option("--walk", metavar="WALK", help="Highlight a walk of the diagram: its word or number.")
@click.option(
    "--site", type=int, help="Contract an expectation into environments around this site."
)
def draw(**arguments: Any) -> None:
    """Draw the automaton, diagram, agent, network or lattice of MODEL."""
    from automps.cli.draw import draw

    draw(**arguments)
