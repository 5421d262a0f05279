"""`--mpi`: rank 0 runs the command, from its arguments on, so it alone prints and writes."""

import os
import signal
import sys
from collections.abc import Callable
from importlib import import_module
from typing import NoReturn

import click

from automps.base.errors import AutompsError
from automps.base.extras import optional_module
from automps.blocks.ranks.messages import packed
from automps.blocks.ranks.serving import Outcome, serve
from automps.blocks.ranks.team import Team
from automps.cli.signals import Signals, stopping_signals

# What MPICH, Open MPI and SLURM tell a process: its rank, and how many there are.
_LAUNCHERS = (
    ("PMI_RANK", "PMI_SIZE"),
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


def on_ranks(command: Callable[[], object]) -> NoReturn:
    """The other ranks end with status 0, so that the launcher's is that of rank 0."""
    team = _world()
    if team.rank:
        _follow(team)
    team.on_signal, status = _pass_on, 1
    try:
        with team.led():
            command()
        status = 0
    except SystemExit as ending:
        status = ending.code if isinstance(ending.code, int) else 1
    except BaseException:
        sys.excepthook(*sys.exc_info())
    if team.is_broken:
        team.abort(status or 1)
    team.announce(packed(Outcome()))
    team.close()
    sys.exit(status)


def _world() -> Team:
    named = ([os.environ.get(name, "") for name in names] for names in _LAUNCHERS)
    rank, size = next((pair for pair in named if all(pair)), ("0", "1"))
    try:
        try:
            world = optional_module("mpi4py.MPI", extra="mpi").COMM_WORLD
        except RuntimeError as error:
            raise AutompsError(
                f"mpi4py finds no MPI library ({str(error).splitlines()[0]}). Load the cluster's "
                "MPI or, on one machine, run: pip install mpich"
            ) from None
        if world.Get_size() == 1 and size != "1":
            raise AutompsError(
                f"{size} ranks were started, but each finds itself alone. Start them with the "
                "launcher of the MPI library that mpi4py uses."
            )
    except AutompsError as error:
        if rank == "0":
            click.echo(f"--mpi: {error}", err=True)
        sys.exit(2 if rank == "0" else 0)
    return Team(world)


def _follow(team: Team) -> NoReturn:
    """A signal is left to rank 0, which needs this rank until it has kept the state."""
    for number in stopping_signals():
        signal.signal(number, lambda number, _: team.unsent_signals.add(number))
    import_module("automps.environments.shared.jobs")  # while rank 0 builds the operator
    serve(team)
    team.close()
    sys.exit(0)


def _pass_on(number: int) -> None:
    """Another rank's signal, which counts at the solver's next step."""
    context = click.get_current_context(silent=True)
    if (signals := context and context.find_object(Signals)) and signals.received is None:
        signals.received = number
